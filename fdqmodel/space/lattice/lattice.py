"""A lattice in a domain: its nodes, and the chords that they lie on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdqmodel.geometry import Domain, line_chords, on_boundary, wall_tolerance
from fdqmodel.geometry.ragged import expand
from fdqmodel.support.arrays import Array


@dataclass(frozen=True)
class Chords:
    """The chords along one axis. Lengths are in spacings."""

    members: Array  # the nodes strictly between the ends, chord after chord
    counts: Array  # how many each chord has
    gaps: Array  # (2, chords): from each end to the nearest member
    ends: Array  # (2, chords): the nodes at the ends

    @cached_property
    def starts(self) -> Array:
        return np.cumsum(self.counts) - self.counts


@dataclass(frozen=True)
class Lattice:
    """Nodes come in this order: interior, lattice points on a wall, other ends of chords."""

    intervals: Array  # across the bounding box, for each axis
    spacing: Array
    points: Array
    index: Array  # (lattice points, dim): their whole-number coordinates
    interior: int
    chords: tuple[Chords, ...]


@dataclass(frozen=True)
class _Spans:
    """The chords along one axis that hold a lattice point. A key numbers a lattice point."""

    through: Array  # a point on each chord's line
    walls: Array  # (2, chords): the coordinates of the ends
    gaps: Array
    counts: Array
    member_keys: Array
    end_keys: Array  # (2, chords): −1 where the end is no lattice point


def build_lattice(domain: Domain, intervals: Array) -> Lattice:
    """A count of `intervals` that is not whole puts the last line beyond the bounding box."""
    lower, upper = domain.bounds
    spacing, whole = (upper - lower) / intervals, np.ceil(intervals).astype(int)
    upper, intervals = upper + (whole - intervals) * spacing, whole
    ticks = [np.linspace(a, b, n + 1) for a, b, n in zip(lower, upper, intervals, strict=True)]
    shape = tuple(intervals + 1)
    spans = [_spans(domain, ticks, axis) for axis in range(domain.dim)]

    def located(keys: Array) -> tuple[Array, Array]:
        index = np.column_stack(np.unravel_index(keys, shape)).astype(np.int32)
        return index, np.column_stack([tick[i] for tick, i in zip(ticks, index.T, strict=True)])

    # A point is interior if it is strictly inside a chord of every axis.
    candidates = spans[-1].member_keys
    places = [find(candidates, span.member_keys) for span in spans[:-1]]
    places.append(np.arange(len(candidates)))
    votes = sum(np.bincount(place + 1, minlength=len(candidates) + 1)[1:] for place in places)
    inner = np.append(votes == domain.dim, False)
    for place in places:
        # So is a re-entrant corner, which shows by the wall that runs on from it.
        suspects = place[np.roll(~inner[place], 1) | np.roll(~inner[place], -1)]
        suspects = suspects[inner[suspects]]
        inner[suspects] = ~on_boundary(domain, located(candidates[suspects])[1])

    on_wall = [span.member_keys[~inner[place]] for span, place in zip(spans, places, strict=True)]
    wall_keys = np.unique(np.concatenate(on_wall + [s.end_keys[s.end_keys >= 0] for s in spans]))
    interior, numbers = int(inner.sum()), np.cumsum(inner) - 1
    index, lattice_points = located(np.concatenate([candidates[inner[:-1]], wall_keys]))
    points, chords = [lattice_points], []
    for axis, (span, place) in enumerate(zip(spans, places, strict=True)):
        members, outer = numbers[place], ~inner[place]
        members[outer] = interior + np.searchsorted(wall_keys, span.member_keys[outer])
        ends = interior + np.searchsorted(wall_keys, span.end_keys)
        side, chord = np.nonzero(span.end_keys < 0)
        ends[side, chord] = sum(map(len, points)) + np.arange(len(chord))
        points.append(span.through[chord])
        points[-1][:, axis] = span.walls[side, chord]
        chords.append(Chords(members, span.counts, span.gaps, ends))
    return Lattice(intervals, spacing, np.vstack(points), index, interior, tuple(chords))


def find(ordered: Array, keys: Array) -> Array:
    """Where each key is in an ascending array, or −1."""
    if not len(ordered):
        return np.full(keys.shape, -1)
    places = np.minimum(np.searchsorted(ordered, keys), len(ordered) - 1)
    return np.where(ordered[places] == keys, places, -1)


def _spans(domain: Domain, ticks: list[Array], axis: int) -> _Spans:
    shape = [len(tick) for tick in ticks]
    lines = np.indices([1 if a == axis else n for a, n in enumerate(shape)]).reshape(len(shape), -1)
    through = np.column_stack([tick[i] for tick, i in zip(ticks, lines, strict=True)])
    line, *ends = line_chords(domain, axis, through)
    walls = np.array(ends)

    spacing = (ticks[axis][-1] - ticks[axis][0]) / (shape[axis] - 1)
    lo, hi = (walls - ticks[axis][0]) / spacing
    snap = wall_tolerance(domain) / spacing
    first, last = np.ceil(lo - snap).astype(int), np.floor(hi + snap).astype(int)
    on_lattice = np.array([first - lo <= snap, hi - last <= snap])
    start, stop = first + on_lattice[0], last + 1 - on_lattice[1]
    kept = (first <= last) & (start <= stop)
    line, start, stop = line[kept], start[kept], stop[kept]

    base = np.asarray(np.ravel_multi_index(tuple(lines), shape))[line]
    stride = int(np.prod(shape[axis + 1 :]))
    chord, station = expand(start, stop)
    on_lattice = on_lattice[:, kept]
    return _Spans(
        through=through[line],
        walls=walls[:, kept],
        gaps=np.where(on_lattice, 1.0, [start - lo[kept], hi[kept] - (stop - 1)]),
        counts=stop - start,
        member_keys=base[chord] + stride * station,
        end_keys=np.where(on_lattice, base + stride * np.array([start - 1, stop]), -1),
    )
