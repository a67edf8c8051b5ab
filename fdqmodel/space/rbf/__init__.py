"""Differential quadrature on scattered nodes, with radial basis functions."""
