"""Locating the jumps and kinks of a signal, to the last digit."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from fdqmodel.support.arrays import Array

_FAINT = 1e-10  # of the values nearby: a second difference that may be rounding
_ROUNDING = 3e-14  # likewise, one that surely is
_SMOOTH = 1.5  # on halving, second differences fall like the power 2; at a kink 1; at a jump 0
_LEVELS = 8  # of halving that a kink must outlast; checkpoints record the instants so found
_IN_ORDER = [0, 3, 1, 4, 2]  # three instants and the two between them


def singular_instants(
    signal: Callable[[Array], Array], scans: Sequence[tuple[Array, Array]], faint: float = 0.0
) -> list[Array]:
    """For each scan, of evenly spaced times and the values then; `faint` ones are left out.

    Wherever fourth differences are as large as the second, three instants close in on the largest
    second difference, until that proves smooth or they meet.
    """
    suspects = [suspects_in(*scan, faint) for scan in scans]
    places, found, sizes, first = map(np.concatenate, zip(*suspects, strict=True))
    owners = np.repeat(range(len(scans)), [len(each[0]) for each in suspects])
    instants = np.full(len(places), np.nan)
    alive = np.arange(len(places))
    for level in range(1, 80):
        if not len(alive):
            break
        quarters = (places[:, :2] + places[:, 1:]) / 2
        values = signal(quarters.ravel()).reshape(len(places), 2, -1)
        places = np.hstack([places, quarters])[:, _IN_ORDER]
        found = np.hstack([found, values])[:, _IN_ORDER]
        bends = np.abs(np.diff(found, 2, axis=1)).max(axis=2)
        bend = bends.max(axis=1)
        best = np.arange(len(places))[:, None], bends.argmax(axis=1)[:, None] + np.arange(3)
        places = places[best]
        is_rough = bend > first[alive] * 2 ** (-_SMOOTH * level) / 4
        has_met = places[:, 2] - places[:, 0] <= 4 * np.spacing(places[:, 1])
        is_done = has_met | (bend <= _ROUNDING * sizes[alive])
        is_found = is_done & is_rough & (level >= _LEVELS)
        instants[alive[is_found]] = places[is_found, 1]
        goes_on = is_rough & ~is_done
        alive = alive[goes_on]
        places = places[goes_on]
        found = found[best][goes_on]
    return [instants[(owners == number) & ~np.isnan(instants)] for number in range(len(scans))]


def suspects_in(
    times: Array, values: Array, faint: float = 0.0
) -> tuple[Array, Array, Array, Array]:
    """Triples of instants, their values, the sizes of those, and their second differences."""
    second = _larger(np.diff(values, 2, axis=0))
    fourth = np.pad(_larger(np.diff(values, 4, axis=0)), 1, constant_values=np.inf)
    triples = np.flatnonzero(fourth > 0.4 * second)[:, None] + np.arange(3)
    sizes = np.abs(values[triples]).max(axis=(1, 2))
    first = second[triples[:, 0]]
    counts = first > max(faint, _FAINT) * np.maximum(sizes, _FAINT * np.abs(values).max())
    return times[triples[counts]], values[triples[counts]], sizes[counts], first[counts]


def _larger(pairs: Array) -> Array:
    """NumPy is twenty times as slow to reduce along so short an axis."""
    return np.asarray(np.maximum(*np.abs(pairs).T))
