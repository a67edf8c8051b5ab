"""Locating the jumps and kinks of a signal, to the last digit."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fdqmodel.support.arrays import Array

_FAINT = 1e-10  # of the values nearby: a second difference that may be rounding
_ROUNDING = 3e-14  # likewise, one that surely is
_SMOOTH = 1.5  # on halving, second differences fall like the power 2; at a kink 1; at a jump 0
_LEVELS = 8  # of halving that a kink must outlast; checkpoints record the instants so found


def singular_instants(signal: Callable[[Array], Array], times: Array, values: Array) -> Array:
    """From the `values` at evenly spaced `times`.

    Wherever fourth differences are as large as the second, three instants close in on the largest
    second difference, until that proves smooth or they meet.
    """
    second = np.abs(np.diff(values, 2, axis=0)).max(axis=1)
    fourth = np.pad(np.abs(np.diff(values, 4, axis=0)).max(axis=1), 1, constant_values=np.inf)
    middles = np.flatnonzero(fourth > 0.4 * second) + 1
    triples = middles[:, None] + np.arange(-1, 2)
    places, found = times[triples], values[triples]
    sizes, first = np.abs(found).max(axis=(1, 2)), second[middles - 1]
    alive = first > _FAINT * np.maximum(sizes, _FAINT * np.abs(values).max())
    instants = [np.empty(0)]
    for level in range(1, 80):
        places, found, sizes, first = places[alive], found[alive], sizes[alive], first[alive]
        if not len(places):
            break
        quarters = (places[:, :2] + places[:, 1:]) / 2
        places = np.insert(places, [1, 2], quarters, axis=1)
        found = np.insert(found, [1, 2], signal(quarters.ravel()).reshape(len(places), 2, -1), 1)
        bends = np.abs(np.diff(found, 2, axis=1)).max(axis=2)
        rows, best = np.arange(len(places))[:, None], bends.argmax(axis=1)[:, None] + np.arange(3)
        places, found, bend = places[rows, best], found[rows, best], bends.max(axis=1)
        is_rough = bend > first * 2 ** (-_SMOOTH * level) / 4
        has_met = places[:, 2] - places[:, 0] <= 4 * np.spacing(places[:, 1])
        is_done = has_met | (bend <= _ROUNDING * sizes)
        instants.append(places[is_done & is_rough & (level >= _LEVELS), 1])
        alive = is_rough & ~is_done
    return np.concatenate(instants)
