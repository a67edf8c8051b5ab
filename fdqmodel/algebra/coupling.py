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


def is_dissipative(slopes: Array) -> bool:
    """Whether in some units of the fields, Gershgorin's bounds show that nothing is amplified.

    That is so if the slopes' comparison matrix is an M-matrix, and then diffusion cannot upset it.
    """
    comparison = -np.abs(slopes)
    np.einsum("nii->in", comparison)[:] = diagonal_slopes(slopes).real
    lowest = eigenvalues(comparison).real.min(axis=1)
    return bool((lowest >= -1e-14 * np.abs(slopes).max(axis=(1, 2))).all())


def growth_rates(slopes: Array, floor: float) -> Array:
    """How fast the reactions alone would amplify a disturbance at each node; 0 below `floor`."""
    # The bound spares most unknowns their eigenvalues.
    suspects = np.flatnonzero((growth_bounds(slopes) > floor).any(axis=0))
    fastest = np.zeros(len(slopes))
    fastest[suspects] = -np.minimum.reduce(list(eigenvalues(slopes[suspects]).real.T))
    return np.where(fastest > floor, fastest, 0.0)


def _reaches(feeds: Array) -> Array:
    """`feeds[i, j]` says whether field j acts on field i, and this whether it does in the end."""
    return np.linalg.matrix_power(feeds | np.eye(len(feeds), dtype=bool), len(feeds))


def in_a_circle(feeds: Array) -> Array:
    """Whether each pair of fields act on each other in the end."""
    reaches = _reaches(feeds)
    return np.asarray(reaches & reaches.T)


def in_order_of_feeding(feeds: Array) -> list[Array]:
    """The groups of fields in a circle, each after those that feed it."""
    firsts = np.unique((circles := in_a_circle(feeds)).argmax(axis=1))
    order = np.argsort(_reaches(feeds)[firsts].sum(axis=1), kind="stable")
    return [np.flatnonzero(circles[first]) for first in firsts[order]]


def colours(feeds: Array) -> list[list[int]]:
    """Sets of fields that feed no field together, so that one difference serves each set."""
    found: list[list[int]] = []
    for number, column in enumerate(feeds.T):
        free = (each for each in found if not feeds[column][:, each].any())
        if (chosen := next(free, None)) is None:
            found.append(chosen := [])
        chosen.append(number)
    return found


def chained_inverse(
    groups: Sequence[Array], inverses: Sequence[Inverse], slopes: Array | None, feeds: Array
) -> Inverse:
    """From each group's own inverse, by forward substitution."""
    links = []
    for group in groups:
        feeders = set(np.nonzero(feeds[group])[1].tolist()) - set(group.tolist())
        links.append([(j, slopes[:, group, j].T) for j in sorted(feeders) if slopes is not None])

    def solve(residual: Array) -> Array:
        rows: dict[int, Array] = {}
        for group, inverse, into in zip(groups, inverses, links, strict=True):
            right = residual.take(group, axis=0)
            for feeder, slope in into:
                right = right - slope * rows[feeder]
            rows.update(zip(group.tolist(), inverse.solve(right), strict=True))
        return np.array([rows[number] for number in range(len(rows))])

    is_exact = all(each.is_exact for each in inverses)
    return Inverse(solve, is_exact, all(each.is_cheap for each in inverses))


def eliminated_inverse(invert: Callable[[Array], Inverse], blocks: Array, moving: int) -> Inverse:
    """Where one field alone moves, the others are eliminated exactly, unknown by unknown.

    `invert` is that field's for any shift, and `blocks` are all else: (unknowns, fields, fields).
    """
    still = np.delete(np.arange(blocks.shape[1]), moving)
    among = blocks[:, still[:, None], still]
    if len(still) == 1 and not among.all():
        raise np.linalg.LinAlgError
    inverted = (1 / among if len(still) == 1 else np.linalg.inv(among)).transpose(1, 2, 0)
    into = blocks[:, moving, still].T
    back = np.einsum("ijn,nj->in", inverted, blocks[:, still, moving])
    inverse = invert(blocks[:, moving, moving] - (into * back).sum(axis=0))

    def solve(residual: Array) -> Array:
        alone = np.einsum("ijn,jn->in", inverted, residual.take(still, axis=0))
        moved = inverse.solve(residual[moving] - (into * alone).sum(axis=0))
        u = np.empty(residual.shape, moved.dtype)
        u[moving] = moved
        u[still] = alone - back * moved
        return u

    return inverse._replace(solve=solve)


def coupled_inverse(
    inverters: Sequence[Callable[[Array], Inverse]],
    shift: Array,
    slopes: Array | None,
    is_fixed: Array,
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
    shifts = np.where(is_fixed, 0, pivots)
    inverses = [invert(row) for invert, row in zip(inverters, shifts, strict=True)]

    def solve(residual: Array) -> Array:
        if len(residual) == 1:
            return inverses[0].solve(residual[0])[None]
        if coupling is not None:
            residual = pivots * np.einsum("ijn,jn->in", coupling, residual)
        return np.array([each.solve(row) for each, row in zip(inverses, residual, strict=True)])

    return inverses[0]._replace(solve=solve) if len(shift) == 1 else Inverse(solve, False)
