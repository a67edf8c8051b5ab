"""Points that cover a shape, and what a lattice fails to see of it."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.geometry.domain import Domain, line_chords, piece_of
from fdqmodel.support.arrays import Array

_THIN_SHARE = 0.3  # of interior nodes; below it, most chords across a wall hold one node or none
_MANY = 2000  # among fewer nodes, a bulky shape has so small a share too
_UNSEEN = 1.5  # cells from a vertex to the nearest boundary node


def missed_by_lattice(domain: Domain, points: Array, is_boundary: Array, spacing: Array) -> str:
    """Thin walls, a piece without interior nodes, or a hole that no line meets; else ""."""
    if domain._is_convex:
        return ""
    inner = points[~is_boundary]
    if len(points) > _MANY and len(inner) < _THIN_SHARE * len(points):
        return "its walls are thinner than their spacing, so the result and its cells have gaps"
    if (pieces := domain._piece_count()) > 1:
        # Every run of interior nodes along the last axis lies in one piece, but for thin gaps.
        steps = np.abs(np.diff(inner, axis=0) / spacing).sum(axis=1)
        seen = np.unique(piece_of(domain, inner[np.append(True, steps > 1.5)]))
        if len(seen) < pieces and (empty := pieces - len(np.unique(piece_of(domain, inner)))):
            return f"no interior node lies in {empty} of its {pieces} pieces"

    lower = domain.bounds[0]
    vertices = (domain._record()[1]["vertices"] - lower) / spacing
    walls = KDTree((points[is_boundary] - lower) / spacing)
    unseen = vertices[np.isinf(walls.query(vertices, distance_upper_bound=_UNSEEN)[0])]
    if len(unseen):
        # A sharp tip is unseen too, but it has no interior nodes around it, and matters little.
        nearest = KDTree((inner - lower) / spacing).query(unseen, p=np.inf)[0]
        if (amid := unseen[nearest <= 0.5]).size:
            place = ", ".join(f"{value:.6g}" for value in lower + amid[0] * spacing)
            return f"their spacing of {spacing.max():.3g} misses a hole or inlet at ({place})"
    return ""


def sample_points(domain: Domain, count: int) -> Array:
    """`count` reproducible points inside, spread evenly by measure."""
    if domain.dim == 1:
        (lower,), (upper,) = domain.bounds
        return lower + (upper - lower) * (np.arange(count)[:, None] + 0.618) / count
    lines, lengths = min(count, 1000), np.zeros(1)
    while not lengths.any():
        through = domain.bounds[0] + np.ptp(domain.bounds, axis=0) * _irregular(lines, domain.dim)
        line, lo, hi = line_chords(domain, 0, through)
        lengths, lines = hi - lo, 4 * lines
    # Along the chords, laid end to end. Equal steps would line up from one chord to the next.
    reached = np.cumsum(lengths)
    travelled = reached[-1] * (np.arange(count) + _irregular(count, 1)[::-1, 0]) / count
    chord = np.searchsorted(reached, travelled)
    points = through[line].take(chord, axis=0)
    points[:, 0] = hi[chord] - (reached[chord] - travelled)
    return points


@lru_cache(maxsize=16)
def _irregular(count: int, dim: int) -> Array:
    return np.random.default_rng(0).random((count, dim))
