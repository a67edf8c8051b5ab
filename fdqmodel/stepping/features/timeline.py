"""Where a run's steps must end, and how long they may be if they are to see the data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import legvander

from fdqmodel.discrete.signals import Signal
from fdqmodel.errors import FdqError, warn
from fdqmodel.stepping.features.jumps import singular_instants
from fdqmodel.support.arrays import Array

SAMPLES = 10_240  # over the run, so that a feature longer than t_end / 10,000 holds one
_EARLY_SAMPLES = 200  # over the first hundredth of the run, and so on, for pulses at its start
_MARGIN = 1e-13  # of t: data are never evaluated closer to a jump, whose side rounding decides
_LOST = 3e-5  # of a signal's integral, at a pole: the default accuracy
_HIGHLIGHTS = 4  # of the shortest stretches between jumps, which other instants would miss
_DEGREE = 6  # of a polynomial whose integral a step of order 5 still gets about right
_NEGLIGIBLE = 1e-7  # of a signal's integral so far; with 0, smooth data take 60 times the steps


class Timeline:
    def __init__(self, signals: Sequence[Signal], kept: Array, breaks: Sequence[float]) -> None:
        self.kept = kept
        self.t_end = t_end = float(kept[-1])
        self._kept = kept[kept > 0]
        grids = [_grid(t_end, SAMPLES)] + [
            _grid(t_end / 10**decade, _EARLY_SAMPLES)
            for decade in range(2, 10)
            if decade < 5 or t_end / 10**decade > 0.01 * self._kept[0]
        ]
        times = np.concatenate(grids) if signals else np.empty(0)
        scans = [signal(times) for signal in signals]
        found = [np.array(breaks)]
        for signal, scan in zip(signals, scans, strict=True):
            found.append(signal.compared(t_end))
            parts = np.split(scan, np.cumsum([len(grid) for grid in grids[:-1]]))
            found += [singular_instants(signal, *pair) for pair in zip(grids, parts, strict=True)]
        self.jumps = _merged(found, self._kept)
        self._stops = np.union1d(self.jumps, self._kept)
        self._edges = np.concatenate([[0], self.jumps, [math.inf]])
        self._silent = []
        shown = {signal.data for signal, scan in zip(signals, scans, strict=True) if scan.any()}
        for signal, scan in zip(signals, scans, strict=True):
            if signal.data not in shown and not self._shows(signal):
                self._silent.append(signal.data)
            shown.add(signal.data)
            if signal.is_given:
                self._check_poles(signal, np.abs(scan[: SAMPLES + 1]).mean(axis=0) * t_end)

        self._peaks: dict[object, float] = {
            signal.data: float(times[np.abs(scan).max(axis=1).argmax()])
            for signal, scan in zip(signals, scans, strict=True)
        }
        order = np.argsort(times)
        self._times = times[order]
        self.samples = np.hstack([np.empty((len(times), 0)), *scans])[order]
        drives = np.repeat([signal.drives for signal in signals], 2).astype(bool)
        levels = np.abs(self.samples[:, drives])
        self._levels = (levels / (levels.max(axis=0, initial=0) + 1e-300)).max(axis=1, initial=0)
        self._masses = np.cumsum(np.abs(self.samples) * np.diff(self._times, prepend=0)[:, None], 0)
        cells = [(0.0, math.inf)]
        if signals:
            edges = np.union1d(np.minimum(self._edges, t_end), [t_end])
            cells = [cell for pair in pairwise(edges) for cell in self._cells(*pair)]
        self._starts, self._longest = np.array(cells).T

    def warn_of_silence(self) -> None:
        for data in self._silent:
            warn(
                f"{data.label} depends on t, but was 0 at every node and instant tried. If it has "
                f"a pulse shorter than t_end / 10,000 = {self.t_end / 1e4:g}, give its "
                "start and end as breaks=[start, end]; if it is meant to be 0, write 0."
            )

    def highlights(self, data: Iterable[object] | None = None) -> list[float]:
        """Instants that show these data, or all: at their peaks, and between jumps."""
        edges = np.union1d(np.minimum(self._edges, self.t_end), [self.t_end])
        middles = (edges[:-1] + 0.618 * np.diff(edges))[np.argsort(np.diff(edges))]
        peaks = [self._peaks[each] for each in data or self._peaks if each in self._peaks]
        return [*peaks, *middles[:_HIGHLIGHTS], *middles[_HIGHLIGHTS:][-2:]]

    def next_stop(self, t: float) -> float:
        return float(self._stops[self._stops.searchsorted(t, "right")])

    def next_kept(self, t: float) -> float:
        return float(self._kept[self._kept.searchsorted(t, "right")])

    def last_jump(self, t: float) -> float:
        return float(self._edges[self._edges.searchsorted(t, "right") - 1])

    def jumps_at(self, t: float) -> bool:
        return bool(self._edges[self._edges.searchsorted(t)] == t)

    def within(self, start: float, times: Sequence[float]) -> list[float]:
        """The `times` of a step from `start`, kept clear of the jumps on either side."""
        place = self._edges.searchsorted(start, "right")
        low, high = self._edges[place - 1] * (1 + _MARGIN), self._edges[place] * (1 - _MARGIN)
        return [float(min(max(t, low), high)) for t in times]

    def longest_step(self, t: float, wanted: float) -> float:
        """Up to `wanted`. A step may reach a stretch that needs shorter ones, but not enter it."""
        first, last = self._starts.searchsorted([t, min(t + wanted, self.next_stop(t))], "right")
        cells = slice(first - 1, last)
        return float(np.maximum(self._longest[cells], self._starts[cells] - t).min(initial=wanted))

    def coming_peak(self, t: float, until: float, share: float) -> float | None:
        """When the driving data peak, if they are now not 0 but below this `share` of that."""
        now, last = self._times.searchsorted([t, until])
        if last <= now + 1 or not self._levels[now] < share:
            return None
        peak = now + int(self._levels[now:last].argmax())
        rises = self._levels[now + 1] > 0 and self._levels[now] < share * self._levels[peak]
        return float(self._times[peak]) if rises else None

    def _cells(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Stretches with their longest steps: halved until a polynomial follows the samples."""
        first, last = self._times.searchsorted([start * (1 + _MARGIN), end * (1 - _MARGIN)])
        count, length = last - first, end - start
        if count < 3 or self._is_plain(slice(first, last), start, end):
            yield start, length * (1 + 1e-6)
        elif count < 4 * _DEGREE:
            yield start, length / count
        else:
            yield from self._cells(start, start + length / 2)
            yield from self._cells(start + length / 2, end)

    def _is_plain(self, rows: slice, start: float, end: float) -> bool:
        values = self.samples[rows]
        places = 2 * (self._times[rows] - start) / (end - start) - 1
        degree = _DEGREE if len(values) >= 2 * _DEGREE else 1
        basis = np.linalg.qr(legvander(places, degree))[0]
        parts = basis.T @ values
        hidden = np.abs(values - basis @ parts).max(axis=0)
        kept = self._kept[min(int(self._kept.searchsorted(end)), len(self._kept) - 1)]
        mass = self._masses[max(int(self._times.searchsorted(kept)) - 1, 0)]
        return bool((hidden <= _NEGLIGIBLE * mass / (end - start)).all())

    def _check_poles(self, signal: Signal, masses: Array) -> None:
        """What a signal that is infinite at a jump puts within the margin of it is lost."""
        offsets = 1 + _MARGIN * np.array([-1000, -10, 1000, 10])
        instants = np.minimum(np.outer(self.jumps, offsets), self.t_end * offsets[1])
        far, near = np.abs(signal(instants.ravel())).reshape(-1, 2, 2).swapaxes(0, 1)
        lost = near * np.repeat(self.jumps, 2)[:, None] * 10 * _MARGIN
        if len(poles := np.nonzero((near > 5 * far) & (lost > _LOST * masses))[0]):
            raise FdqError(
                f"{signal.data.label} is too singular at t = {self.jumps[poles[0] // 2]:.8g} to be "
                "integrated. Make it finite there, for example with np.minimum."
            )

    def _shows(self, signal: Signal) -> bool:
        """Whether a signal that the scan found silent is not 0 between two jumps."""
        edges = np.minimum(self._edges, self.t_end)
        if signal((edges[:-1] + edges[1:]) / 2).any():
            return True
        # Boundary data are often a whole solution, which vanishes on the wall alone.
        within = signal.inside()
        return within is not None and bool(within(_grid(edges[-1], 5)).any())


def _grid(end: float, count: int) -> Array:
    """Even instants from just after 0 to just before `end`, that miss every round number."""
    return np.linspace(0.00618 * end / count, end * (1 - 0.00382 / count), count + 1)


def _merged(found: list[Array], kept: Array) -> Array:
    """In order. One that is a kept instant or an earlier find, up to rounding, becomes that."""
    jumps = np.empty(0)
    for instants in found:
        instants = np.sort(instants)
        instants = instants[np.diff(instants, prepend=-1.0) > 4 * _MARGIN * instants]
        if not len(instants):
            continue
        known = np.union1d(jumps, kept)
        after = np.minimum(known.searchsorted(instants * (1 - 4 * _MARGIN)), len(known) - 1)
        is_known = np.abs(known[after] - instants) <= 4 * _MARGIN * instants
        jumps = np.union1d(jumps, np.where(is_known, known[after], instants))
    return jumps
