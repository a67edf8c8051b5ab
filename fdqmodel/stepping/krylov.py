"""Anderson's acceleration: GMRES in a form that works from true residuals.

It therefore bears a preconditioner in single precision, and corrects its own rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdqmodel.support.arrays import Array

TOLERANCE = 1e-10  # on the last correction, relative to the change being solved for
_ROUNDING = 2e-15  # relative to u
_NOISE = 1e-7  # relative to u: a correction this small that stops shrinking is rounding error
NOTHING = 1e-140  # a correction whose square would soon underflow
_RESTART = 40


@dataclass(frozen=True)
class Outcome:
    u: Array
    iterations: int
    converged: bool


def accelerate(
    correction: Callable[[Array], Array],
    guess: Array,
    before: Array,
    limit: int,
    complex_linear: bool,
    tolerance: float = TOLERANCE,
    base: float = 0.0,
) -> Outcome:
    """The u, one row a field, at which `correction`, a preconditioned residual, vanishes.

    The tolerance is relative to u − `before`, so errors do not add up over many short steps.
    Terms such as |u|²u are not `complex_linear`, so real and imaginary parts go separately.
    If u is itself a change, `base` is the size of what it changes, which sets the rounding error.
    """

    def flat(values: Array) -> Array:
        return values.ravel() if complex_linear else values.ravel().view(float)

    u, sizes = flat(guess), []
    differences, moves = np.empty((2, _RESTART, len(u)), u.dtype)
    gram, kept = np.zeros((_RESTART, _RESTART), u.dtype), 0
    products = np.zeros(_RESTART, u.dtype)
    previous: tuple[Array, Array] | None = None
    for iteration in range(1, limit + 1):
        current = u.view(guess.dtype).reshape(guess.shape)
        change = correction(current)
        moved, errors = current + change, _largest(change)
        if not np.isfinite(size := errors.max()):
            break
        sizes.append(size)
        heights = _largest(moved) + base
        # Each field counts by its own size, down to what rounding in the largest leaves of it.
        wanted = tolerance * _largest(moved - before) + _ROUNDING * heights.max() + NOTHING
        stalled = len(sizes) > 8 and min(sizes[-4:]) > 0.9 * min(sizes[:-4])
        if (errors <= wanted).all() or (stalled and size <= _NOISE * heights.max()):
            return Outcome(moved, iteration, True)

        step, ahead = flat(change), flat(moved)
        u = ahead
        if previous is not None:
            kept %= _RESTART
            newest = np.subtract(step, previous[0], out=differences[kept])
            newest /= size
            if not (length := np.linalg.norm(newest)):
                break
            newest /= length
            np.subtract(ahead, previous[1], out=moves[kept])
            moves[kept] /= length * size
            column = (differences[: kept + 1] @ newest.conj()).conj()
            gram[: kept + 1, kept], gram[kept, : kept + 1] = column, column.conj()
            # The step moved along the newest difference, which gives its other products for free.
            products[:kept] += length * size * column[:kept]
            products[kept] = np.vdot(newest, step)
            kept += 1
            u = (
                ahead
                - np.linalg.lstsq(gram[:kept, :kept], products[:kept], 1e-13)[0] @ moves[:kept]
            )
        previous = step, ahead
    return Outcome(u.view(guess.dtype).reshape(guess.shape), iteration, False)


def _largest(rows: Array) -> Array:
    rows = rows.view(float)
    return np.maximum(rows.max(axis=1), -rows.min(axis=1))
