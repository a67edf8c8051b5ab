"""A source with an edge that moves, and so jumps at one node after another.

Each of those jumps is faint, and a run that stopped for all would take thousands of steps. Instead
a step takes the cubic that fits the source over its length, which has the same moments.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import legvander

from fdqmodel.discrete.signals import Signal
from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.support.arrays import Array

FAINT = 0.1  # of a signal: the largest jump that counts as an edge passing a node
# Times the accuracy: the most error that an edge excuses. On 513 nodes, a patch that crosses 300 of
# them errs by 6e-4 in 66 steps, and by 1e-3 in the 2,700 that land on every jump.
_EXCUSED = 200
_OVERRATED = 30  # by a step's estimate: the response to what the fit misses
_SAMPLES = 0.12  # in a step, times the root of the accuracy; more do not lower that error
_FEWEST = 40  # jumps; fewer are landed on in about as many steps
_TRIED = 8  # of them, of which most must lie at different nodes


def has_a_moving_edge(signal: Signal, before: Array, after: Array) -> bool:
    """From the instants on either side of each place where its scan is rough."""
    if not signal.is_source or len(before) < _FEWEST:
        return False
    tried = np.linspace(0, len(before) - 1, _TRIED).astype(int)
    places = {signal.leaping_point(float(before[k]), float(after[k]), FAINT) for k in tried}
    return len(places - {None}) > _TRIED / 2


def fitted_forcing(
    system: DiscreteSystem, start: float, step: float, accuracy: float
) -> Callable[[float], Array]:
    """The cubic, where u is free."""
    count = max(math.ceil(_SAMPLES / math.sqrt(accuracy)), 12)
    places = (2 * np.arange(count) + 1) / count - 1
    parts = np.zeros((4, *system.start.shape), system.start.dtype)
    for place, weights in zip(places, np.linalg.pinv(legvander(places, 3)).T, strict=True):
        parts += weights[:, None, None] * system.forcing(start + step * (place + 1) / 2)

    def forcing(t: float) -> Array:
        fitted = np.tensordot(legvander(2 * (t - start) / step - 1, 3)[0], parts, 1)
        return np.where(system.is_fixed, system.forcing(t), fitted)

    return forcing


def excused(
    system: DiscreteSystem,
    fit: Callable[[float], Array],
    times: list[float],
    respond: Callable[[Array], Array],
    u: Array,
    accuracy: float,
) -> Array:
    """A size for each field to judge a step by. What the `fit` misses of an edge is like an error
    in space, and a smaller one in time does not count."""
    missed = np.max([np.abs(system.forcing(t) - fit(t)) for t in times], axis=0)
    blur = _OVERRATED * np.abs(respond(missed.astype(u.dtype))).max(axis=1)
    return np.asarray(np.minimum(blur / accuracy, _EXCUSED * np.abs(u).max(axis=1)))
