"""Differential quadrature along the chords of a lattice, for up to millions of nodes."""
