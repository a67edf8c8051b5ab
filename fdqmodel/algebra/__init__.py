"""Iterations, factorisations and the multigrid cycle, on plain arrays."""
