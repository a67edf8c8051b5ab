"""Anderson's acceleration: GMRES in a form that works from true residuals.

It therefore bears a preconditioner in single precision, and corrects its own rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdqmodel.support.arrays import Array, largest

TOLERANCE = 1e-10  # on the last correction, relative to the change being solved for
_ROUNDING = 2e-15  # relative to u: ten last digits
_NOISE = 1e-7  # relative to u: a correction this small that stops shrinking is rounding error
NOTHING = 1e-140  # a correction whose square would soon underflow
_FASTEST = 0.02  # the least ratio of corrections to rely on, since a slow part may be hidden
_RESTART = 40  # differences that are kept, as is usual for GMRES


class Outcome(NamedTuple):
    u: Array
    iterations: int
    converged: bool


class Goal(NamedTuple):
    """When an iteration is over."""

    before: Array | float  # the tolerance is relative to u less this, for the sake of short steps
    tolerance: float = TOLERANCE
    is_complex_linear: bool = False  # |u|²u is not, and its real and imaginary parts go separately
    base: float = 0.0  # if u is itself a change, the size of what it changes: that sets rounding
    enough: Array | float = 0.0  # a correction that is small enough in any case
    is_regular: bool = False  # if each correction is about as much smaller as the last one was


def accelerate(
    correction: Callable[[Array], Array], guess: Array, goal: Goal, limit: int
) -> Outcome:
    """The u, one row a field, at which `correction`, a preconditioned residual, vanishes."""
    before, tolerance, complex_linear, base, enough, is_regular = goal

    def flat(values: Array) -> Array:
        return values.ravel() if complex_linear else values.ravel().view(float)

    u = flat(guess)
    sizes = []
    differences, moves = np.empty((2, _RESTART, len(u)), u.dtype)
    gram = np.zeros((_RESTART, _RESTART), u.dtype)
    kept = 0
    products = np.zeros(_RESTART, u.dtype)
    previous: tuple[Array, Array] | None = None
    for iteration in range(1, limit + 1):
        current = u.view(guess.dtype).reshape(guess.shape)
        change = correction(current)
        moved = current + change
        errors = largest(change)
        if not np.isfinite(size := errors.max()):
            break
        sizes.append(size)
        height = largest(moved).max() + base
        # Each field counts by its size, down to what rounding in the largest leaves of it.
        wanted = tolerance * largest(moved - before) + _ROUNDING * height + NOTHING + enough
        stalled = len(sizes) > 8 and min(sizes[-4:]) > 0.9 * min(sizes[:-4])
        if is_regular and iteration == 2:
            errors *= min(max(2 * size / sizes[0], _FASTEST), 1)
        if (errors <= wanted).all() or (stalled and size <= _NOISE * height):
            return Outcome(moved, iteration, True)

        step = flat(change)
        u = ahead = flat(moved)
        if previous is not None:
            slot = kept % _RESTART
            kept = slot + 1
            newest = np.subtract(step, previous[0], out=differences[slot])
            move = np.subtract(ahead, previous[1], out=moves[slot])
            unit = 1.0 if 1e-100 < size < 1e100 else size  # its square must stay in range
            if unit != 1:
                newest /= unit
                move /= unit
            column = (differences[:kept] @ newest.conj()).conj()
            if not column[slot]:
                break
            gram[:kept, slot] = column
            gram[slot, :kept] = column.conj()
            # The step moved along the newest difference, which gives its other products for free.
            products[:kept] += unit * column
            products[slot] = np.vdot(newest, step)
            scales = np.abs(gram.diagonal()[:kept]) ** -0.5
            scaled = gram[:kept, :kept] * scales * scales[:, None]
            if not np.isfinite(scaled + scales * products[:kept]).all():  # it has run away
                break
            shares = scales * np.linalg.lstsq(scaled, scales * products[:kept], 1e-13)[0]
            u = shares @ moves[:kept]
            np.subtract(ahead, u, out=u)
        previous = step, ahead
    return Outcome(u.view(guess.dtype).reshape(guess.shape), iteration, False)
