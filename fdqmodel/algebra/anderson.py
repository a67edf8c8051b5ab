"""Anderson's acceleration: GMRES in a form that works from true residuals.

It therefore bears a preconditioner in single precision, and corrects its own rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdqmodel.support.arrays import Array, largest

TOLERANCE = 1e-10  # on the last correction, relative to the change being solved for
_ROUNDING = 2e-15  # relative to u
_NOISE = 1e-7  # relative to u: a correction this small that stops shrinking is rounding error
NOTHING = 1e-140  # a correction whose square would soon underflow
_RESTART = 40
_FEW, _QUICK = 3, 0.03  # differences, if that many iterations gain this factor


class Outcome(NamedTuple):
    u: Array
    iterations: int
    converged: bool


class Goal(NamedTuple):
    """When an iteration is over."""

    before: Array  # the tolerance is relative to u less this, so errors of short steps stay small
    tolerance: float = TOLERANCE
    is_complex_linear: bool = False  # |u|²u is not, and its real and imaginary parts go separately
    base: float = 0.0  # if u is itself a change, the size of what it changes: that sets rounding
    enough: Array | float = 0.0  # a correction that is small enough in any case


def accelerate(
    correction: Callable[[Array], Array], guess: Array, goal: Goal, limit: int
) -> Outcome:
    """The u, one row a field, at which `correction`, a preconditioned residual, vanishes."""
    before, tolerance, complex_linear, base, enough = goal

    def flat(values: Array) -> Array:
        return values.ravel() if complex_linear else values.ravel().view(float)

    u, sizes = flat(guess), []
    differences, moves = np.empty((2, _RESTART, len(u)), u.dtype)
    gram, kept, slot = np.zeros((_RESTART, _RESTART), u.dtype), 0, 0
    products = np.zeros(_RESTART, u.dtype)
    heights = spans = np.zeros(len(guess))
    previous: tuple[Array, Array] | None = None
    for iteration in range(1, limit + 1):
        current = u.view(guess.dtype).reshape(guess.shape)
        change = correction(current)
        moved, errors = current + change, largest(change)
        if not np.isfinite(size := errors.max()):
            break
        sizes.append(size)
        if (errors >= 1e-3 * spans).any():  # else these have settled
            heights, spans = largest(moved) + base, largest(moved - before)
        # Each field counts by its own size, down to what rounding in the largest leaves of it.
        wanted = tolerance * spans + _ROUNDING * heights.max() + NOTHING + enough
        stalled = len(sizes) > 8 and min(sizes[-4:]) > 0.9 * min(sizes[:-4])
        if (errors <= wanted).all() or (stalled and size <= _NOISE * heights.max()):
            return Outcome(moved, iteration, True)

        step, ahead = flat(change), flat(moved)
        u = ahead
        if previous is not None:
            # While the iteration is quick, a few differences serve as well as all of them.
            is_quick = kept == _FEW and size < _QUICK * sizes[-1 - _FEW]
            slot = (slot + 1) % _FEW if is_quick else kept % _RESTART
            kept = kept if is_quick else slot + 1
            newest = np.subtract(step, previous[0], out=differences[slot])
            move = np.subtract(ahead, previous[1], out=moves[slot])
            unit = 1.0 if 1e-100 < size < 1e100 else size  # its square must stay in range
            if unit != 1:
                newest /= unit
                move /= unit
            column = (differences[:kept] @ newest.conj()).conj()
            if not column[slot]:
                break
            gram[:kept, slot], gram[slot, :kept] = column, column.conj()
            # The step moved along the newest difference, which gives its other products for free.
            products[:kept] += unit * column
            products[slot] = np.vdot(newest, step)
            scales = np.abs(gram.diagonal()[:kept]) ** -0.5
            scaled = gram[:kept, :kept] * scales * scales[:, None]
            shares = scales * np.linalg.lstsq(scaled, scales * products[:kept], 1e-13)[0]
            u = shares @ moves[:kept]
            np.subtract(ahead, u, out=u)
        previous = step, ahead
    return Outcome(u.view(guess.dtype).reshape(guess.shape), iteration, False)
