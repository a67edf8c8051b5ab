"""What drives a linear system from its start: shapes in space, times piecewise polynomials."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebpts2
from numpy.polynomial.polynomial import polyvander
from scipy.linalg import qr

from fdqmodel.discrete.subspace.shapes import DoesNotPay
from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.stepping.features.timeline import MARGIN, Timeline
from fdqmodel.support.arrays import Array, irregular_weights
from fdqmodel.support.machine import memory_limit

_SHARES = (1 + chebpts2(6)) / 2  # of a piece; with five, a kink at some places would fit a cubic
_SUMS = 10  # of a function over its points, which tell up to nine shapes apart
_PIECES = 170  # at least, so that the probes' curves have 1,000 instants
_SHORTEST = 1e-11  # of t: a piece that holds a jump which the scan has missed
_MOST = 50  # pieces for each of the first ones; a kink that the scan has missed takes about 20
_CHECKS = 16  # instants at which the system's own forcing is compared


class Record:
    """The forcing at any time, as a sum of that at a few instants. It is the same on any basis."""

    def __init__(self, timeline: Timeline, is_complex: bool, tolerance: float) -> None:
        if not all(signal.drives and signal.is_whole for signal in timeline.signals):
            raise DoesNotPay
        self._signals = [signal.widened(_SUMS, is_complex) for signal in timeline.signals]
        self._columns = np.cumsum([0, *(signal.width for signal in self._signals)])
        self._tolerance = tolerance
        self.edges, values = self._pieces(timeline)
        times = _instants(self.edges[:-1], self.edges[1:]).ravel()
        values = values.reshape(len(times), -1)
        for signal, (first, last) in zip(self._signals, pairwise(self._columns), strict=True):
            if len(signal.points) >= _SUMS == len(_telling(values[:, first:last], tolerance)):
                raise DoesNotPay  # the data move
        chosen = _telling(values, tolerance)
        basis, triangle = np.linalg.qr(values[chosen].T)
        amounts = np.linalg.solve(triangle, (values @ basis).T).T
        left_out = np.abs(values - amounts @ values[chosen]).reshape(len(self.edges) - 1, -1)
        self._shown = times[[0, *chosen]]
        rows = ((irregular_weights(_CHECKS) - 0.5) * len(times)).astype(int)
        self._checks = list(zip(times[rows].tolist(), amounts[rows], strict=True))
        amounts = np.insert(amounts, 0, 1, axis=1).reshape(-1, len(_SHARES), 1 + len(chosen))
        for degree in 0, 1, 3:
            self.misfits = _misfits(amounts, degree, self.edges[:-1], self.edges[1:])
            if self.misfits.max() <= tolerance:
                break
        self.misfits[:, 1:] += left_out.max(axis=1, keepdims=True)
        # (pieces, powers, shapes): polynomials in the share of a piece, up to about 1
        self.amounts = _fitted(amounts, degree)

    def shapes(self, system: DiscreteSystem) -> Array:
        """(shapes, fields, unknowns): times their amounts, they add up to −F(t, start)."""
        first, *others = map(system.forcing, self._shown.tolist())
        changes = np.reshape(others, (-1, *first.shape)) - first
        heights = np.abs(changes).max(axis=0, initial=0)
        for part in system.is_fixed, ~system.is_fixed:
            heights = np.where(part, (heights * part).max(axis=1, keepdims=True), heights)
        allowed = 30 * self._tolerance * heights + 1e-13 * np.abs(first)
        # Data that no signal stands for would show here.
        for t, amounts in self._checks:
            rest = system.forcing(t) - first - np.tensordot(amounts, changes, 1)
            if not (np.abs(rest) <= allowed).all():
                raise DoesNotPay
        return np.array([-system.residual(float(self._shown[0]), system.start), *changes])

    def _pieces(self, timeline: Timeline) -> tuple[Array, Array]:
        """Their edges, and the signals' changes as (pieces, `_SHARES`, sums), scaled to about 1.

        Pieces are halved until cubics follow those, and whatever the scan saw between them.
        """
        t_end = timeline.t_end
        stops = np.union1d(timeline.jumps.clip(0, t_end), [0, *timeline.kept])
        numbers = np.append(0, np.cumsum(np.ceil(np.diff(stops) / t_end * _PIECES)))
        edges = np.interp(np.arange(numbers[-1] + 1), numbers, stops)
        starts = edges[:-1]
        ends = edges[1:]
        scanned = np.empty(0) if timeline.is_staircase else timeline.times
        done: list[tuple[Array, Array]] = []
        while len(starts):
            count = len(starts) + sum(len(each) for each, _ in done)
            is_endless = count > _MOST * len(edges) or ends[0] < _SHORTEST**2 * t_end
            if is_endless or 1e3 * count * self._columns[-1] > memory_limit():
                raise DoesNotPay
            times = _instants(starts, ends)
            owners = times[:, 0].searchsorted(scanned) - 1
            is_inside = (owners >= 0) & (scanned < times[owners, -1])
            scanned = scanned[is_inside]
            owners = owners[is_inside]
            values = np.hstack([signal(np.append(times, scanned)) for signal in self._signals])
            if not np.isfinite(values).all():
                raise DoesNotPay
            if not done:
                first = values[0].copy()
                # A change is known no better than the rounding of what it changes.
                heights = np.abs(values - first).max(axis=0) + 1e-5 * np.abs(first) + 1e-300
                heights = np.maximum.reduceat(heights, self._columns[:-1])
                heights = np.repeat(heights, np.diff(self._columns))
            values, seen = np.split((values - first) / heights, [times.size])
            values = values.reshape(*times.shape, -1)
            lows, highs = times[owners][:, [0, -1]].T
            powers = polyvander((scanned - lows) / (highs - lows), 3)
            missed = np.einsum("tp,tps->ts", powers, _fitted(values, 3)[owners]) - seen
            misfits = _misfits(values, 3, starts, ends).max(axis=1)
            np.maximum.at(misfits, owners, np.abs(missed).max(axis=1))
            is_done = (misfits <= self._tolerance) | (ends - starts <= _SHORTEST * ends)
            done.append((starts[is_done], values[is_done]))
            middles = (starts + ends)[~is_done] / 2
            starts = np.column_stack([starts[~is_done], middles]).ravel()
            ends = np.column_stack([middles, ends[~is_done]]).ravel()
        starts, values = map(np.concatenate, zip(*done, strict=True))
        order = np.argsort(starts)
        return np.append(starts[order], t_end), values[order]


def _instants(starts: Array, ends: Array) -> Array:
    """(pieces, `_SHARES`), kept clear of the jumps."""
    lows = starts + MARGIN * ends
    return np.asarray(lows[:, None] + np.outer(ends * (1 - MARGIN) - lows, _SHARES))


def _fitted(values: Array, degree: int) -> Array:
    return np.asarray(np.linalg.pinv(polyvander(_SHARES, degree)) @ values)


def _misfits(values: Array, degree: int, starts: Array, ends: Array) -> Array:
    """(pieces, columns), beyond what the rounding of t explains."""
    rests = np.abs(polyvander(_SHARES, degree) @ _fitted(values, degree) - values).max(axis=1)
    lengths = (1 - starts / ends)[:, None]
    rounding = 1e-15 / lengths * np.abs(values[:, -1] - values[:, 0])
    return np.asarray(np.maximum(rests - rounding, 0) * (lengths > _SHORTEST))


def _telling(values: Array, tolerance: float) -> Array:
    """A few rows, of which all others are sums with factors of at most about 1."""
    rows = np.flatnonzero(np.diff(values, axis=0, prepend=0).any(axis=1))
    if not len(rows):
        return rows
    triangle, order = qr(values[rows].T, mode="r", pivoting=True)
    return rows[order[: np.count_nonzero(np.abs(triangle.diagonal()) > tolerance)]]
