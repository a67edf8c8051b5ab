"""Which cells of a Delaunay mesh belong to a non-convex domain.

Flat cells cannot follow a curved wall, so a cell may overlap the rim of a wide hole. It may not
reach across a gap, however thin.
"""

import numpy as np

from fdqmodel.arrays import Array
from fdqmodel.geometry.domain import Domain

# Shares of the way from a corner to the centroid.
_BESIDE_CORNER = 0.002
_PROBE_DEPTH = 0.5
# A sliver's volume per unit length, as a share of the median cell's.
_SLIVER_FULLNESS = 0.2
_FACES = [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]


def peel_slivers(points: Array, cells: Array, is_boundary: Array) -> Array:
    """Remove the nearly flat tetrahedra that Delaunay lays over a wall, hiding what is on it."""
    sides = points[cells[:, 1:]] - points[cells[:, :1]]
    fullness = np.linalg.det(sides) / np.linalg.norm(sides, axis=2).max(axis=1)
    is_sliver = is_boundary[cells].all(axis=1) & (fullness < _SLIVER_FULLNESS * np.median(fullness))
    keys = np.sort(cells[:, _FACES]) @ len(points) ** np.arange(3)
    face = np.unique(keys, return_inverse=True)[1].reshape(-1, 4)
    kept = np.ones(len(cells), dtype=bool)
    while True:
        exposed = np.bincount(face[kept].ravel(), minlength=face.size)[face] == 1
        # With two faces exposed, removal only flips an edge of the surface.
        peeled = kept & is_sliver & (exposed.sum(axis=1) == 2)
        if not peeled.any():
            return cells[kept]
        kept &= ~peeled


def lies_inside(domain: Domain, points: Array, cells: Array, is_boundary: Array) -> Array:
    """Whether each cell keeps to one side of every gap, with its centroid in the domain."""
    piece = domain._piece_of(points)[cells]
    corners = points[cells]
    inside = (piece == piece[:, :1]).all(axis=1) & domain._contains(corners.mean(axis=1))
    inside[inside] = ~_starts_across_gap(domain, corners[inside], is_boundary[cells[inside]])
    inside[inside] = ~_straddles_gap(domain, corners[inside])
    return inside


def _starts_across_gap(domain: Domain, corners: Array, on_wall: Array) -> Array:
    """Whether a corner lies on the far bank of a gap narrower than the cell."""
    cell, corner = np.nonzero(on_wall)
    inward = corners.mean(axis=1)[cell] - corners[cell, corner]
    probes = corners[cell, corner] + _BESIDE_CORNER * inward
    outside = ~domain._contains(probes)
    narrow = _gap_width(domain, probes[outside]) < 2 * np.linalg.norm(inward[outside], axis=1)
    return np.isin(np.arange(len(corners)), cell[outside][narrow])


def _gap_width(domain: Domain, points: Array) -> Array:
    """The width of the void round each point, along the axis that meets a wall soonest."""
    ahead, behind = np.full((2, domain.dim, len(points)), np.inf)
    for axis in range(domain.dim):
        line, lo, hi = domain._spans(axis, points)
        for nearest, distance in (
            (ahead, lo - points[line, axis]),
            (behind, points[line, axis] - hi),
        ):
            np.minimum.at(nearest[axis], line[distance > 0], distance[distance > 0])
    return np.choose(np.minimum(ahead, behind).argmin(axis=0), ahead + behind)


def _straddles_gap(domain: Domain, corners: Array) -> Array:
    """Whether an axis-parallel line leaves the domain and comes back, all within the cell."""
    count = domain.dim + 1
    # The rates at which barycentric coordinates change tell where an axis leaves the cell.
    rates = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    rates = np.concatenate([-rates.sum(axis=2, keepdims=True), rates], axis=2)
    straddles = np.zeros(len(corners), dtype=bool)
    for weights in (1 - _PROBE_DEPTH) * np.eye(count) + _PROBE_DEPTH / count:
        probes = weights @ corners
        for axis in range(domain.dim):
            relative_rates = rates[:, axis] / weights
            first = probes[:, axis] - 1 / relative_rates.max(axis=1)
            last = probes[:, axis] - 1 / relative_rates.min(axis=1)
            line, lo, hi = domain._spans(axis, probes)
            overlap = np.minimum(hi, last[line]) - np.maximum(lo, first[line])
            met = line[overlap > domain._tolerance]
            straddles |= np.bincount(met, minlength=len(corners)) > 1
    return straddles
