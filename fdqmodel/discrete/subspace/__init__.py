"""A linear run with constant coefficients, taken in a small subspace that holds all of it."""
