"""Where axis-parallel lines meet a closed surface of segments (2D) or triangles (3D).

Two kinds of meeting are kept apart. A *crossing* is decided by a tie rule that gives neighbouring
facets the same answer for their shared edge, so crossings always pair up into chords. A *contact*
is a stretch of the line within the tolerance of a facet; contacts close the set, adding the lines
that run along a wall or only touch it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fdqmodel.geometry.ragged import expand_in_batches
from fdqmodel.support.arrays import Array

_TINY = 1e-300
# Unit coordinates lie in [-1, 1], so `stride * group + coordinate` sorts by group first.
_GROUP_STRIDE = 4.0


class Hits(NamedTuple):
    """One row for each meeting of a line and a facet."""

    line: Array
    facet: Array
    lo: Array
    hi: Array
    crossing: Array  # its coordinate, or NaN for a mere contact


def find_hits(facets: Array, axis: int, lines: Array, tolerance: float) -> Hits:
    """All meetings of the lines with `facets`, an (n, dim, dim) array of their corners."""
    dim = facets.shape[2]
    across = [other for other in range(dim) if other != axis]
    found = [Hits(*np.empty((2, 0), dtype=int), *np.empty((3, 0)))]
    if len(lines) == 0:
        return found[0]
    corners = np.ascontiguousarray(facets.T)  # coordinate, corner, facet
    shadows, feet = corners[across], lines.T[across]
    pair_up = _pairs_with_segments if dim == 2 else _pairs_with_triangles
    for facet, line in pair_up(shadows, feet, 2 * tolerance):
        offsets = shadows.take(facet, axis=2) - feet.take(line, axis=1)[:, None]
        heights = corners[axis].take(facet, axis=1)
        meet = _meet_segments if dim == 2 else _meet_triangles
        crosses, height, lo, hi = meet(offsets, heights, tolerance)
        touches = lo <= hi
        # A facet seen edge-on has no well-defined crossing, but any point of its contact serves.
        height = np.where(touches, np.clip(height, lo, hi), height)
        lo, hi = np.where(touches, lo, height), np.where(touches, hi, height)
        columns = (line, facet, lo, hi, np.where(crosses, height, np.nan))
        met = np.flatnonzero(crosses | touches)
        found.append(Hits(*(column[met] for column in columns)))
    return Hits(*(np.concatenate(column) for column in zip(*found, strict=True)))


def sorted_crossings(hits: Hits) -> Array:
    """The rows that are crossings, in order along each line: entry, exit, entry, exit..."""
    rows = np.flatnonzero(~np.isnan(hits.crossing))
    return rows[np.lexsort((hits.crossing[rows], hits.line[rows]))]


def merge_into_spans(hits: Hits, tolerance: float) -> tuple[Array, Array, Array]:
    """The union (line, lo, hi) of the contacts and of the stretches from entry to exit."""
    rows = sorted_crossings(hits)
    reach = hits.hi.copy()
    reach[rows[::2]] = np.maximum(hits.hi[rows[::2]], hits.crossing[rows[1::2]])
    # Starts and ends may be sorted apart: a gap is where the k-th end precedes start k + 1.
    by_start = np.lexsort((hits.lo, hits.line))
    line, lo = hits.line[by_start], hits.lo[by_start]
    hi = reach[np.lexsort((reach, hits.line))]
    opens = np.ones(len(line), dtype=bool)
    opens[1:] = (line[1:] != line[:-1]) | (lo[1:] > hi[:-1] + tolerance)
    return line[opens], lo[opens], hi[np.roll(opens, -1)]


def _pairs_with_segments(shadows: Array, feet: Array, pad: float) -> Iterator[tuple[Array, Array]]:
    order = np.argsort(feet[0])
    start = np.searchsorted(feet[0, order], shadows[0].min(axis=0) - pad)
    stop = np.searchsorted(feet[0, order], shadows[0].max(axis=0) + pad)
    for facet, rank in expand_in_batches(start, stop):
        yield facet, order[rank]


def _pairs_with_triangles(shadows: Array, feet: Array, pad: float) -> Iterator[tuple[Array, Array]]:
    """Candidate (facet, line) pairs, by scanning each triangle over strips of sorted lines.

    Unlike bounding boxes, this stays tight round the long thin triangles of CAD exports.
    """
    extent = np.ptp(shadows, axis=1).sum(axis=1)
    if extent[0] < extent[1]:
        shadows, feet = shadows[::-1], feet[::-1]
    (u, v), count = shadows, feet.shape[1]
    per_strip = int(np.sqrt(count)) + 1
    order = np.argsort(feet[1])
    bottom = feet[1, order[::per_strip]] - pad
    top = np.maximum.reduceat(feet[1, order], np.arange(0, count, per_strip)) + pad
    keys = _GROUP_STRIDE * (np.arange(count) // per_strip) + feet[0, order]
    by_key = np.argsort(keys)
    keys, order = keys[by_key], order[by_key]
    v_min, v_max = v.min(axis=0), v.max(axis=0)
    strips = np.searchsorted(top, v_min), np.searchsorted(bottom, v_max, side="right")
    for facet, strip in expand_in_batches(*strips):
        left, right = _extent_in_strip(
            u.take(facet, axis=1), v.take(facet, axis=1), bottom[strip], top[strip]
        )
        start = np.searchsorted(keys, _GROUP_STRIDE * strip + left - pad)
        stop = np.searchsorted(keys, _GROUP_STRIDE * strip + right + pad)
        for row, rank in expand_in_batches(start, stop):
            candidate, line = facet[row], order[rank]
            level = feet[1, line]
            near = (level >= v_min[candidate] - pad) & (level <= v_max[candidate] + pad)
            yield candidate[near], line[near]


def _extent_in_strip(u: Array, v: Array, bottom: Array, top: Array) -> tuple[Array, Array]:
    left, right = np.full(len(top), 1.0), np.full(len(top), -1.0)
    for a, b in ((0, 1), (1, 2), (2, 0)):
        run, rise = u[b] - u[a], v[b] - v[a]
        rise[np.abs(rise) < _TINY] = _TINY
        overlaps = (np.maximum(v[a], v[b]) >= bottom) & (np.minimum(v[a], v[b]) <= top)
        for level in (bottom, top):
            end = u[a] + run * np.clip((level - v[a]) / rise, 0, 1)
            np.minimum(left, end, out=left, where=overlaps)
            np.maximum(right, end, out=right, where=overlaps)
    return left, right


def _meet_segments(offsets: Array, heights: Array, tolerance: float) -> tuple[Array, ...]:
    u = offsets[0]
    crosses = (u[0] > 0) != (u[1] > 0)
    share = u[0] / np.where(crosses, u[0] - u[1], 1)
    height = heights[0] + share * (heights[1] - heights[0])
    return crosses, height, *_range_where(np.abs(u) <= tolerance, heights)


def _meet_triangles(offsets: Array, heights: Array, tolerance: float) -> tuple[Array, ...]:
    u, v = offsets
    following, opposite = [1, 2, 0], [2, 0, 1]
    next_u, next_v = u[following], v[following]
    # Reversing an edge negates this exactly, so both of its triangles judge it alike.
    area = u * next_v - v * next_u
    passes_right = ((v > 0) != (next_v > 0)) & np.where(next_v > 0, area > 0, area < 0)
    crosses = np.logical_xor.reduce(passes_right)
    weight = np.abs(area)
    rise = (weight * (heights[opposite] - heights[0])).sum(axis=0)
    height = heights[0] + rise / (weight.sum(axis=0) + _TINY)

    lo, hi = np.full(len(height), np.inf), np.full(len(height), -np.inf)
    # No edge is longer than 2, so only these lines can be within the tolerance of one.
    close = np.flatnonzero(weight.min(axis=0) <= 2 * tolerance)
    u, v, heights = u[:, close], v[:, close], heights[:, close]
    du, dv = u[following] - u, v[following] - v
    share = np.clip(-(u * du + v * dv) / (du**2 + dv**2 + _TINY), 0, 1)
    distances = np.vstack([np.hypot(u, v), np.hypot(u + share * du, v + share * dv)])
    levels = np.vstack([heights, heights + share * (heights[following] - heights)])
    lo[close], hi[close] = _range_where(distances <= tolerance, levels)
    return crosses, height, lo, hi


def _range_where(chosen: Array, values: Array) -> tuple[Array, Array]:
    return (
        np.where(chosen, values, np.inf).min(axis=0),
        np.where(chosen, values, -np.inf).max(axis=0),
    )
