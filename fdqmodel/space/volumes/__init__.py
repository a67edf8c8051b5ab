"""Finite volumes on the lattice: each cut cell balances the fluxes through its faces."""
