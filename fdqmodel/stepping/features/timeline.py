"""Where a run's steps must end, and how long they may be if they are to see the data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, pairwise

import numpy as np
from numpy.polynomial.legendre import legvander

from fdqmodel.discrete.signals import Signal
from fdqmodel.errors import FdqError, warn
from fdqmodel.stepping.features.edges import FAINT, has_a_moving_edge
from fdqmodel.stepping.features.jumps import singular_instants, suspects_in
from fdqmodel.support.arrays import Array

SAMPLES = 10_240  # over the run, so that a feature longer than t_end / 10,000 holds one
_EARLY_SAMPLES = 200  # over the first hundredth of the run, and so on, for pulses at its start
MARGIN = 1e-13  # of t: data are never evaluated closer to a jump, whose side rounding decides
_BESIDE = 1 + MARGIN * np.array([-1000, -10, 1000, 10])  # of a jump: far and near, on either side
_LOST = 3e-5  # of a signal's integral, at a pole: the default accuracy
_HIGHLIGHTS = 4  # of the shortest stretches between jumps, which other instants would miss
_PATH = 64  # instants that show where a moving edge goes, so that all its way is averaged
_DEGREE = 6  # of a polynomial whose integral a step of order 5 still gets about right
_NEGLIGIBLE = 1e-7  # of a signal's integral so far; with 0, smooth data take 60 times the steps


class Timeline:
    def __init__(
        self,
        signals: Sequence[Signal],
        kept: Array,
        breaks: Sequence[float],
        averages: bool = False,
    ) -> None:
        """If steps may take `averages` of a source with a moving edge, its jumps are left out."""
        self.signals = signals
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
        cuts = np.cumsum([len(grid) for grid in grids[:-1]])
        found = []
        self.averaged = np.zeros(len(signals), bool)
        self.is_staircase = True  # whether all signals are constant between the jumps
        for number, (signal, scan) in enumerate(zip(signals, scans, strict=True)):
            found.append([known := signal.compared(t_end)])
            if not _is_a_staircase(signal, known, times, scan):
                self.is_staircase = False
                parts = list(zip(grids, np.split(scan, cuts), strict=True))
                if averages and signal.is_source:
                    before, _, after = suspects_in(*parts[0])[0].T
                    self.averaged[number] = has_a_moving_edge(signal, before, after)
                found[-1] += singular_instants(signal, parts, FAINT * self.averaged[number])
        self.jumps = _merged([np.array(breaks), *chain(*found)], self._kept)
        self._stops = np.union1d(self.jumps, self._kept)
        self._edges = np.concatenate([[0], self.jumps, [math.inf]])
        self._silent = []
        self._extremes: dict[object, list[float]] = {}
        shown = {signal.data for signal, scan in zip(signals, scans, strict=True) if scan.any()}
        for signal, scan, own in zip(signals, scans, found, strict=True):
            if signal.data not in shown and not self._shows(signal):
                self._silent.append(signal.data)
            shown.add(signal.data)
            if signal.is_given:
                jumps = np.unique(np.concatenate([breaks, *own]))
                instants = np.minimum(np.outer(jumps, _BESIDE), t_end * _BESIDE[1]).ravel()
                beside = signal(instants)
                masses = np.abs(scan[: SAMPLES + 1]).mean(axis=0) * t_end
                _check_poles(signal, jumps, beside, masses)
                means = np.append(scan[:, 0], beside[:, 0])
                extremes = np.append(times, instants)[[means.argmin(), means.argmax()]]
                self._extremes.setdefault(signal.data, []).extend(extremes.tolist())

        self._peaks: dict[object, float] = {
            signal.data: float(times[np.abs(scan).argmax() // 2])
            for signal, scan in zip(signals, scans, strict=True)
        }
        order = np.argsort(times)
        self.times = times[order]
        self.samples = np.hstack([np.empty((len(times), 0)), *scans])[order]
        edges = np.union1d(np.minimum(self._edges, t_end), [t_end])
        self._stretches = edges
        middles = (edges[:-1] + 0.618 * np.diff(edges))[np.argsort(np.diff(edges))]
        self._middles = [*middles[:_HIGHLIGHTS], *middles[_HIGHLIGHTS:][-2:]]

    def warn_of_silence(self) -> None:
        for data in self._silent:
            warn(
                f"{data.label} depends on t, but was 0 at every node and instant tried. If it has "
                f"a pulse shorter than t_end / 10,000 = {self.t_end / 1e4:g}, give its "
                "start and end as breaks=[start, end]; if it is meant to be 0, write 0."
            )

    def highlights(self, data: Iterable[object] | None = None) -> list[float]:
        """Instants that show these data, or all: at their peaks, and between jumps."""
        peaks = [self._peaks[each] for each in data or self._peaks if each in self._peaks]
        moving = [
            each.data for each, is_so in zip(self.signals, self.averaged, strict=True) if is_so
        ]
        path = _grid(self.t_end, _PATH).tolist() if set(moving) & set(data or ()) else []
        return [*peaks, *self._middles, *path]

    def extremes(self, data: object) -> list[float]:
        """When these data are lowest and highest, on average over their points."""
        return self._extremes.get(data, [])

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
        low, high = self._edges[place - 1] * (1 + MARGIN), self._edges[place] * (1 - MARGIN)
        return [float(min(max(t, low), high)) for t in times]

    def longest_step(self, t: float, wanted: float) -> float:
        """Up to `wanted`. A step may reach a stretch that needs shorter ones, but not enter it."""
        starts, longest = self._limits
        first, last = starts.searchsorted([t, min(t + wanted, self.next_stop(t))], "right")
        cells = slice(first - 1, last)
        return float(np.maximum(longest[cells], starts[cells] - t).min(initial=wanted))

    def coming_peak(self, t: float, until: float, share: float) -> float | None:
        """When the driving data peak, if they are now not 0 but below this `share` of that."""
        now, last = self.times.searchsorted([t, until])
        if last <= now + 1 or not self._levels[now] < share:
            return None
        peak = now + int(self._levels[now:last].argmax())
        rises = self._levels[now + 1] > 0 and self._levels[now] < share * self._levels[peak]
        return float(self.times[peak]) if rises else None

    @cached_property
    def _levels(self) -> Array:
        drives = np.repeat([signal.drives for signal in self.signals], 2).astype(bool)
        levels = np.abs(self.samples[:, drives])
        return np.asarray((levels / (levels.max(0, initial=0) + 1e-300)).max(axis=1, initial=0))

    @cached_property
    def _masses(self) -> Array:
        return np.cumsum(np.abs(self.samples) * np.diff(self.times, prepend=0)[:, None], 0)

    @cached_property
    def _limits(self) -> Array:
        """The starts of the cells, and their longest steps."""
        if not self.signals:
            return np.array([[0.0], [math.inf]])
        cells = [cell for pair in pairwise(self._stretches) for cell in self._cells(*pair)]
        return np.array(cells).T.copy()

    def _cells(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """Stretches with their longest steps: halved until a polynomial follows the samples."""
        first, last = self.times.searchsorted([start * (1 + MARGIN), end * (1 - MARGIN)])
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
        places = 2 * (self.times[rows] - start) / (end - start) - 1
        degree = _DEGREE if len(values) >= 2 * _DEGREE else 1
        basis = np.linalg.qr(legvander(places, degree))[0]
        parts = basis.T @ values
        hidden = np.abs(values - basis @ parts).max(axis=0)
        kept = self._kept[min(int(self._kept.searchsorted(end)), len(self._kept) - 1)]
        mass = self._masses[max(int(self.times.searchsorted(kept)) - 1, 0)]
        sizes = np.abs(values).max(axis=0).reshape(-1, 2).max(axis=1)
        hidden -= np.repeat(FAINT * self.averaged * sizes, 2)
        return bool((hidden <= _NEGLIGIBLE * mass / (end - start)).all())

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


def _check_poles(signal: Signal, jumps: Array, beside: Array, masses: Array) -> None:
    """What a signal that is infinite at a jump puts within the margin of it is lost."""
    far, near = np.abs(beside).reshape(-1, 2, 2).swapaxes(0, 1)
    lost = near * np.repeat(jumps, 2)[:, None] * 10 * MARGIN
    if len(poles := np.nonzero((near > 5 * far) & (lost > _LOST * masses))[0]):
        raise FdqError(
            f"{signal.data.label} is too singular at t = {jumps[poles[0] // 2]:.8g} to be "
            "integrated. Make it finite there, for example with np.minimum."
        )


def _is_a_staircase(signal: Signal, known: Array, times: Array, scan: Array) -> bool:
    """Whether it is constant between its `known` jumps, so that no search could find others."""
    if not len(known):
        return False
    sides = signal(np.append(times[0], np.outer(known, [1 - MARGIN, 1 + MARGIN])))
    levels = sides[::2]
    return np.array_equal(sides[1::2], levels[:-1]) and np.array_equal(
        levels[known.searchsorted(times)], scan
    )


def _merged(found: list[Array], kept: Array) -> Array:
    """In order. One that is a kept instant or an earlier find, up to rounding, becomes that."""
    instants = np.concatenate([kept, *map(np.sort, found)])
    order = np.argsort(instants)
    rising = instants[order]
    firsts = np.flatnonzero(np.diff(rising, prepend=-1.0) > 4 * MARGIN * rising)
    is_found = np.maximum.reduceat(order, firsts) >= len(kept)
    return np.asarray(instants[np.minimum.reduceat(order, firsts)[is_found]])
