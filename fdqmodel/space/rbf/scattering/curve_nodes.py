"""Nodes along polylines: their corners at the scale of the spacing, and even steps between.

Lengths are in spacings. The limits are just off round values, so that rounding never decides.
"""

import math
from itertools import pairwise

import numpy as np

from fdqmodel.space.rbf.scattering.spreading import keep_apart
from fdqmodel.support.arrays import Array

_SLIGHT_TURN = np.radians(13.0)
_CLEAR_TURN = np.radians(37.0)
_ABRUPT_TURN = np.radians(63.0)
_DETAIL = 0.26
_CORNER_GAP = 0.61
_HAIRPIN_GAP = 0.45


def is_closed(curve: Array) -> bool:
    """Whether the polyline ends where it starts."""
    return bool((curve[0] == curve[-1]).all())


def arc_lengths(curve: Array) -> Array:
    """The distance along the polyline to each vertex."""
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(curve, axis=0), axis=1)))


def coarse_arc_lengths(curve: Array, spacing: float) -> Array:
    """Like `arc_lengths`, but blind to wiggles much smaller than the spacing."""
    vertices, kept = curve.tolist(), [0]
    for index in range(1, len(vertices) - 1):
        if math.dist(vertices[index], vertices[kept[-1]]) > _DETAIL * spacing:
            kept.append(index)
    kept.append(len(vertices) - 1)
    fine = arc_lengths(curve)
    return np.interp(fine, fine[kept], arc_lengths(curve[kept]))


def nodes_on_curve(curve: Array, spacing: float) -> tuple[Array, Array]:
    """The corners, and the nodes between them. A loop too small to resolve gets one node."""
    closed, arc = is_closed(curve), coarse_arc_lengths(curve, spacing)
    if closed and arc[-1] < spacing:
        return curve[:1], curve[:0]
    corners = _corners(curve, arc, spacing)
    if closed:
        stops = arc[corners] if len(corners) else np.zeros(1)
        stops = np.append(stops, stops[0] + arc[-1])
    else:
        corners = np.unique([0, *corners, len(curve) - 1])
        stops = arc[corners]
    lengths = np.diff(stops)
    steps = np.maximum(np.round(lengths / spacing), 1).astype(int)
    while closed and steps.sum() < 3:
        steps[np.argmax(np.round(lengths / steps / spacing, 3))] += 1
    stretches = []
    for (start, stop), count in zip(pairwise(stops), steps, strict=True):
        points = _points_at(curve, arc, np.linspace(start, stop, count + 1))
        advance = np.linalg.norm(np.diff(points, axis=0), axis=1)
        stretches.append(points[1:-1][advance[:-1] > _HAIRPIN_GAP * (stop - start) / count])
    return curve[corners if len(corners) else [0]], np.vstack(stretches)


def _points_at(curve: Array, arc: Array, positions: Array) -> Array:
    if is_closed(curve):
        positions = positions % arc[-1]
    return np.column_stack([np.interp(positions, arc, values) for values in curve.T])


def _corners(curve: Array, arc: Array, spacing: float) -> Array:
    index = np.arange(0 if is_closed(curve) else 1, len(curve) - 1)
    sides = np.diff(curve, axis=0)
    turn = _angle(sides[index - 1], sides[index])
    index, turn = index[turn > _SLIGHT_TURN], turn[turn > _SLIGHT_TURN]
    if len(index) == 0:
        return index
    behind = _points_at(curve, arc, arc[index] - _CORNER_GAP * spacing)
    ahead = _points_at(curve, arc, arc[index] + _CORNER_GAP * spacing)
    broad_turn = _angle(curve[index] - behind, ahead - curve[index])
    long_side = np.linalg.norm(sides, axis=1) > spacing
    before, after = long_side[index - 1], long_side[index]
    # Both corners at the end of a thin strip count, however close they are.
    certain = (before & after) | ((before | after) & (turn > _ABRUPT_TURN))
    ranked = np.lexsort((-np.round(broad_turn, 3), ~certain))
    ranked = ranked[(certain | (broad_turn > _CLEAR_TURN))[ranked]]
    radii = np.where(certain[ranked], 0, _CORNER_GAP * spacing)
    return np.sort(index[ranked][keep_apart(curve[index[ranked]], radii)])


def _angle(first: Array, second: Array) -> Array:
    lengths = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return np.arccos(np.clip((first * second).sum(axis=1) / np.maximum(lengths, 1e-300), -1, 1))
