"""Fractional derivatives of the test functions, by Gauss-Jacobi quadrature along the paths."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gamma, roots_jacobi

from fdqmodel.space.rbf.basis import Basis
from fdqmodel.support.arrays import Array

_MOST_POINTS = 4096
_SHORTEST_PATH = 1e-9  # in local units; a shorter one starts on its own wall


def path_derivatives(
    basis: Basis, local: Array, reach: Array, axis: int, alpha: float, kind: str
) -> Array:
    """One-sided derivatives of every test function: one row a point.

    Each path runs from its point to the wall at the signed distance `reach`, so a negative reach
    gives the left derivative. On the wall itself, terms that would be infinite are left out.
    """
    lengths = np.where(np.abs(reach) > _SHORTEST_PATH, np.abs(reach), 0.0)
    rows = path_integrals(basis, local, reach, axis, alpha, 2)
    if kind == "caputo":
        return rows

    walls = local.copy()
    walls[:, axis] += reach
    distance = np.where(lengths > 0, lengths, np.inf)
    slope_factor = -np.sign(reach) * distance ** (1 - alpha) / gamma(2 - alpha)
    rows += slope_factor[:, None] * basis.derivatives(walls, axis, 1)
    if kind == "riemann-liouville":
        rows += (distance**-alpha / gamma(1 - alpha))[:, None] * basis.derivatives(walls)
    return rows


def path_integrals(
    basis: Basis, local: Array, reach: Array, axis: int, alpha: float, order: int
) -> Array:
    """J^(2−α) of every test function's derivative of this order: 2 for Caputo, 1 for the flux."""
    count = len(basis.centres)
    rows = np.zeros((len(local), basis.size))
    across = cdist(np.delete(local, axis, 1), np.delete(basis.centres, axis, 1), "sqeuclidean")
    for row, point_count in enumerate(_point_counts(basis, np.abs(reach))):
        fractions, weights = _rule(int(point_count), alpha)
        stations = local[row, axis] + reach[row] * fractions
        for part in basis.chunks(len(stations)):
            along = np.subtract.outer(stations[part], basis.centres[:, axis])
            if order == 1:
                values = along * basis.kernel.slope(along**2 + across[row])
            else:
                along *= along
                values = basis.kernel.curvature(along + across[row], along)
            rows[row, :count] += weights[part] @ values

    if len(basis.exponents):
        fractions, weights = _rule(max(1, (int(basis.exponents.max()) + 2 - order) // 2), alpha)
        for fraction, weight in zip(fractions, weights, strict=True):
            moved = local.copy()
            moved[:, axis] += reach * fraction
            rows[:, count:] += weight * basis.polynomials(moved, axis, order)
    rows *= np.where(np.abs(reach) > _SHORTEST_PATH, np.abs(reach), 0.0)[:, None] ** (2 - alpha)
    return rows


def _point_counts(basis: Basis, lengths: Array) -> Array:
    """Enough points to integrate a smooth kernel to rounding, or to resolve a spline's nodes."""
    if basis.width is not None:
        wanted = 12 + 7 * lengths / basis.width
    else:
        # In 1D every path runs through the splines' kinks.
        per_node = 4 if basis.centres.shape[1] == 1 else 2
        wanted = 8 + per_node * lengths / basis.spacing
    # Few distinct counts, since each rule is an eigenvalue problem.
    rounded = np.ceil(2 ** (np.ceil(4 * np.log2(wanted)) / 4))
    return np.minimum(rounded, _MOST_POINTS)


@lru_cache(maxsize=256)
def _rule(count: int, alpha: float) -> tuple[Array, Array]:
    nodes, weights = roots_jacobi(count, 0, 1 - alpha)
    return (1 + nodes) / 2, weights / (2 ** (2 - alpha) * gamma(2 - alpha))
