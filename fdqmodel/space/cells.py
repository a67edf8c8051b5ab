"""Integrals over the cells of a node set."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import roots_sh_jacobi

from fdqmodel.arrays import Array


def simplex_volumes(points: Array, simplices: Array) -> Array:
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    return np.linalg.det(edges) / math.factorial(points.shape[1])


def simplex_rule(dim: int, count: int) -> tuple[Array, Array]:
    """Barycentric points, and weights that sum to 1, exact to degree 2·count − 1."""
    coordinates, weights = np.ones((1, 1)), np.ones(1)
    for level in range(dim):
        # Each simplex is a cone over the one before.
        heights, factors = roots_sh_jacobi(count, level + 1, level + 1)
        base = (heights[:, None, None] * coordinates).reshape(-1, level + 1)
        coordinates = np.column_stack([base, 1 - base.sum(axis=1)])
        weights = np.outer(factors / factors.sum(), weights).ravel()
    return coordinates, weights
