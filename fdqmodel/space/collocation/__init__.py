"""Collocation on the lattice: the equation holds at each interior node."""
