"""Anderson's acceleration: GMRES in a form that works from true residuals.

It therefore bears a preconditioner in single precision, and corrects its own rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdqmodel.arrays import Array

TOLERANCE = 1e-10  # on the last correction, relative to the change being solved for
_ROUNDING = 2e-15  # relative to u
_NOISE = 1e-7  # relative to u: a correction this small that stops shrinking is rounding error
_RESTART = 40


@dataclass(frozen=True)
class Outcome:
    u: Array
    iterations: int
    converged: bool


def accelerate(
    correction: Callable[[Array], Array], guess: Array, before: Array, limit: int
) -> Outcome:
    """The u at which `correction`, a preconditioned residual, vanishes.

    The tolerance is relative to u − `before`, so errors do not add up over many short steps.
    """
    u, sizes = guess, []
    differences, moves = np.empty((2, _RESTART, len(u)), u.dtype)
    gram, kept = np.zeros((_RESTART, _RESTART), u.dtype), 0
    previous: tuple[Array, Array] | None = None
    for iteration in range(1, limit + 1):
        step = correction(u)
        ahead, size = u + step, _largest(step)
        if not np.isfinite(size):
            break
        sizes.append(size)
        height = _largest(ahead)
        stalled = len(sizes) > 8 and min(sizes[-4:]) > 0.9 * min(sizes[:-4])
        if size <= TOLERANCE * _largest(ahead - before) + _ROUNDING * height or (
            stalled and size <= _NOISE * height
        ):
            return Outcome(ahead, iteration, True)

        u = ahead
        if previous is not None:
            kept %= _RESTART
            difference = (step - previous[0]) / size
            if not (length := np.linalg.norm(difference)):
                break
            np.divide(difference, length, out=differences[kept])
            np.divide(ahead - previous[1], length * size, out=moves[kept])
            kept += 1
            products = (
                np.stack([differences[kept - 1], step]).conj() @ differences[:kept].T
            ).conj()
            gram[:kept, kept - 1], gram[kept - 1, :kept] = products[0], products[0].conj()
            u = ahead - np.linalg.lstsq(gram[:kept, :kept], products[1], 1e-13)[0] @ moves[:kept]
        previous = step, ahead
    return Outcome(u, iteration, False)


def _largest(values: Array) -> float:
    if np.iscomplexobj(values):
        values = values.view(float)
    return float(max(values.max(), -values.min()))
