"""Integrals over the cells of a node set."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import roots_sh_jacobi

from fdqmodel.support.arrays import Array

# VTK goes round each face of a cube. Bit a of each corner here is its side along axis a.
VTK_CORNERS = np.array([0, 1, 3, 2, 4, 5, 7, 6])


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


def outer_facets(points: Array, simplices: Array) -> tuple[Array, Array]:
    """The facets that belong to one simplex only, and their areas times their outward normals."""
    corners = simplices.shape[1]
    facets = np.concatenate([np.delete(simplices, corner, axis=1) for corner in range(corners)])
    _, first, counts = np.unique(np.sort(facets), axis=0, return_index=True, return_counts=True)
    opposite, cell = np.divmod(first[counts == 1], len(simplices))
    gradients = hat_gradients(points, simplices[cell])[np.arange(len(cell)), :, opposite]
    volumes = simplex_volumes(points, simplices[cell])[:, None]
    return facets[first[counts == 1]], -(corners - 1) * volumes * gradients


def hat_gradients(points: Array, simplices: Array) -> Array:
    """(simplex, axis, corner): the gradients of the barycentric coordinates."""
    sides = np.linalg.inv(points[simplices[:, 1:]] - points[simplices[:, :1]])
    return np.concatenate([-sides.sum(axis=2, keepdims=True), sides], axis=2)
