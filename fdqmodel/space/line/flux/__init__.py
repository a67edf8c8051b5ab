"""The conservation form on the cells of a lattice: flux walls, k=, Advection and Delta."""
