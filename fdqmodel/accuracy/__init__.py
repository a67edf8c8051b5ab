"""Refinement: solving to a tolerance, and convergence studies."""
