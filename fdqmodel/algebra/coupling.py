"""Fields that are coupled unknown by unknown, through `slopes` of shape (unknowns, fields, fields).

Values have one row a field.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from fdqmodel.algebra.factors import Inverse
from fdqmodel.support.arrays import Array


def relative(slopes: Array, scales: Array) -> Array:
    """Each field's row of the Jacobian over its scale, and 0 where that is 0."""
    scales = scales.T[:, :, None]
    return np.divide(slopes, scales, out=np.zeros_like(slopes), where=scales != 0)


def eigenvalues(matrices: Array) -> Array:
    """LAPACK is slow on many small matrices, and two fields are the usual system."""
    if matrices.shape[1] != 2:
        return matrices[:, 0] if matrices.shape[1] == 1 else np.linalg.eigvals(matrices)
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    return ((a + d) / 2 + np.outer([-1, 1], np.sqrt((a - d) ** 2 / 4 + b * c + 0j))).T


def diagonal_slopes(slopes: Array) -> Array:
    return np.asarray(np.einsum("nii->in", slopes))


def growth_bounds(slopes: Array) -> Array:
    """Gershgorin's, for the rates at which the reactions amplify a disturbance."""
    diagonal = diagonal_slopes(slopes)
    return np.asarray(np.einsum("nij->in", np.abs(slopes)) - np.abs(diagonal) - diagonal.real)


def growth_rates(slopes: Array, floor: float) -> Array:
    """How fast the reactions alone would amplify a disturbance at each node; 0 below `floor`."""
    # The bound spares most unknowns their eigenvalues.
    suspects = np.flatnonzero((growth_bounds(slopes) > floor).any(axis=0))
    fastest = np.zeros(len(slopes))
    fastest[suspects] = -np.minimum.reduce(list(eigenvalues(slopes[suspects]).real.T))
    return np.where(fastest > floor, fastest, 0.0)


def coupled_inverse(
    inverters: Sequence[Callable[[Array], Inverse]], shift: Array, slopes: Array | None
) -> Inverse:
    """An approximate inverse of shift + A + slopes, from each field's inverse for any shift.

    The fields are first eliminated against each other at each unknown, which more than halves
    the solves of a fast sorption.
    """
    pivots = shift if slopes is None else shift + diagonal_slopes(slopes)
    coupling = None
    if slopes is not None and len(shift) > 1 and shift.any(axis=1).all():
        blocks = slopes + np.where(shift == 0, 1, shift).T[:, :, None] * np.eye(len(shift))
        with suppress(np.linalg.LinAlgError):
            if diagonal_slopes(inverted := np.linalg.inv(blocks)).all():
                coupling = np.ascontiguousarray(inverted.transpose(1, 2, 0))
                pivots = 1 / diagonal_slopes(inverted)
    inverses = [invert(row) for invert, row in zip(inverters, pivots, strict=True)]

    def solve(residual: Array) -> Array:
        if len(residual) == 1:
            return inverses[0].solve(residual[0])[None]
        if coupling is not None:
            residual = pivots * np.einsum("ijn,jn->in", coupling, residual)
        return np.array([each.solve(row) for each, row in zip(inverses, residual, strict=True)])

    return Inverse(solve, all(each.is_exact for each in inverses))
