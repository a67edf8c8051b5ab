"""A domain's wall, cut along the faces of the lattice's cells.

Places here are in cells: cell i reaches from i to i + 1, and has its lattice point in the middle.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fdqmodel.geometry import Domain, area_vectors, surface_of
from fdqmodel.geometry.ragged import expand
from fdqmodel.space.lattice.lattice import find
from fdqmodel.support.arrays import Array

ROUNDING = 1e-11  # an area or a volume that is no more than accumulated rounding
NUDGE = 1e-6  # a step off a wall or a face: far above rounding, and far below any error
SKEW = np.array([1.0, 1.37, 1.71])  # a direction that no wall is likely to follow


@dataclass(frozen=True)
class Shards:
    """Simplices of the wall, each within one cell."""

    places: Array  # (n, dim, dim): their corners
    corners: Array  # likewise in the user's coordinates, in which a flat wall keeps its digits
    areas: Array  # (n, dim): outward area vectors, in cells
    keys: Array  # of their cells
    patches: Array  # those that hang together within a cell share a number
    stretch: float  # the wall's true measure over theirs


def in_cells(domain: Domain, spacing: Array, points: Array) -> Array:
    return (points - domain.bounds[0]) / spacing + 0.5


def wall_shards(domain: Domain, spacing: Array, shape: tuple[int, ...]) -> Shards:
    dim = domain.dim
    surface = surface_of(domain, spacing)

    def split(corners: Array) -> tuple[Array, Array, Array]:
        # A vertex near a face between cells is moved off it, so that rounding decides nothing.
        clearance = NUDGE / 10 * SKEW[:dim]
        places = in_cells(domain, spacing, corners)
        faces = np.rint(places)
        places = np.where(np.abs(places - faces) < clearance, faces + clearance, places)
        polygons, sources, index = _split(np.concatenate([places, corners], axis=2), dim)
        return polygons, sources, np.ravel_multi_index(tuple(index.T), shape, mode="clip")

    polygons, facets, keys = split(surface.facets)
    cells, ranks = np.unique(keys, return_inverse=True)
    patches = ranks
    if len(surface.ridges):
        _, ridges, crossed = split(surface.ridges)
        names = ranks * len(surface.facets) + facets
        order = np.argsort(names)
        wanted = find(cells, crossed) * len(surface.facets) + surface.pairs[ridges].T
        ends = find(names[order], wanted)
        patches = components(len(names), *order[ends[:, (ends >= 0).all(axis=0)]])

    owners = np.arange(len(polygons))
    if dim == 3:
        is_new = (polygons[:, 2:] != polygons[:, 1:-1]).any(axis=2)
        owners, last = np.nonzero(is_new)
        polygons = polygons[owners[:, None], np.column_stack([0 * last, last + 1, last + 2])]
    areas = area_vectors(polygons[..., :dim])
    kept = areas.any(axis=1)
    polygons = polygons[kept]
    owners = owners[kept]
    halves = polygons[..., :dim], polygons[..., dim:]
    return Shards(*halves, areas[kept], keys[owners], patches[owners], surface.stretch)


def components(count: int, first: Array, second: Array) -> Array:
    """A number for each of `count` things, shared by those that these pairs connect."""
    links = sparse.coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return np.asarray(connected_components(links, directed=False)[1])


def _split(polygons: Array, dim: int) -> tuple[Array, Array, Array]:
    """Points, segments or convex polygons, in one part a cell; each one's source and cell."""
    sources, index = np.arange(len(polygons)), np.empty((len(polygons), 0), int)
    for axis in range(dim):
        slabs = np.floor(polygons[..., axis]).astype(int)
        first, last = slabs.min(axis=1), slabs.max(axis=1)
        owners, slab = expand(first, last + 1)
        polygons, is_cut = polygons[owners], (first < last)[owners]
        if is_cut.any():
            parts = _within(polygons[is_cut], axis, slab[is_cut])
            width = max(parts.shape[1], polygons.shape[1])
            polygons = _widened(polygons, width)
            polygons[is_cut] = _widened(parts, width)
        sources, index = sources[owners], np.column_stack([index[owners], slab])
    return polygons, sources, index


def _widened(polygons: Array, width: int) -> Array:
    """The last corner is repeated."""
    return polygons[:, np.minimum(np.arange(width), polygons.shape[1] - 1)]


def _within(polygons: Array, axis: int, slab: Array) -> Array:
    """The part between slab and slab + 1: what is left of its edges, joined up."""
    is_segment = polygons.shape[1] == 2
    starts = polygons[:, :1] if is_segment else polygons
    sides = (polygons[:, 1:] if is_segment else np.roll(polygons, -1, axis=1)) - starts
    height, rise = starts[..., axis] - slab[:, None], sides[..., axis]
    with np.errstate(all="ignore"):
        lower, upper = -height / rise, (1 - height) / rise
    is_level, is_in = rise == 0, (height >= 0) & (height <= 1)
    enter = np.where(is_level, 0, np.maximum(np.minimum(lower, upper), 0))
    leave = np.where(is_level, is_in, np.minimum(np.maximum(lower, upper), 1))
    shares = np.stack([enter, leave], axis=2)
    if is_segment:
        return starts + shares[:, 0, :, None] * sides
    counts = (enter < leave) & sides.any(axis=2)
    goes_on = (leave == 1) & np.roll(counts & (enter == 0), -1, axis=1)
    used = np.stack([counts, counts & ~goes_on], axis=2).reshape(len(polygons), -1)
    totals = np.maximum(used.sum(axis=1, keepdims=True), 1)
    wanted = np.minimum(np.arange(max(totals.max(), 3)), totals - 1)
    chosen = np.take_along_axis(np.argsort(~used, axis=1, kind="stable"), wanted, axis=1)
    rows, edges = np.arange(len(polygons))[:, None], chosen // 2
    return starts[rows, edges] + shares[rows, edges, chosen % 2, None] * sides[rows, edges]
