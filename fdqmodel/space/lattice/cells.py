"""Cells on a lattice: whole squares or cubes inside, and simplices where a wall cuts one."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from fdqmodel.geometry import Domain
from fdqmodel.space.cells import VTK_CORNERS, simplex_volumes
from fdqmodel.space.lattice.lattice import Lattice
from fdqmodel.support.arrays import Array

# What lies along a cell's edge, seen from one of its corners.
_NOTHING, _CORNER, _WALL = range(3)


def lattice_cells(domain: Domain, lattice: Lattice) -> list[Array]:
    dim, links = domain.dim, _links(lattice)
    if dim == 1:
        chord = lattice.chords[0]
        chain = np.concatenate([chord.ends[0], chord.members, chord.ends[1]])
        return [np.column_stack([chain[:-1], chain[1:]])]
    whole = _whole_cells(lattice, links)
    # Walls all round may enclose a hole rather than a piece of the domain.
    enclosed = np.flatnonzero((whole >= lattice.interior).all(axis=1))
    hollow = enclosed[~domain.contains(lattice.points[whole[enclosed]].mean(axis=1))]

    cut = _cut_cells(lattice, links, whole)
    volumes = simplex_volumes(lattice.points, cut)
    cut[volumes < 0, :2] = cut[volumes < 0, 1::-1]
    cut = cut[np.abs(volumes) > 1e-14 * lattice.spacing.prod()]
    cut = cut[domain.contains(lattice.points[cut].mean(axis=1))]
    return [cut, np.delete(whole, hollow, axis=0)[:, VTK_CORNERS[: 2**dim]]]


def _links(lattice: Lattice) -> Array:
    """(axis, up or down, node): the next node along the chord, or −1."""
    links = np.full((len(lattice.chords), 2, len(lattice.points) + 1), -1, np.int32)
    for (up, down), chords in zip(links, lattice.chords, strict=True):
        lower = np.insert(chords.members, chords.starts, chords.ends[0])
        upper = np.insert(chords.members, chords.starts + chords.counts, chords.ends[1])
        up[lower], down[upper] = upper, lower
    return links


def _whole_cells(lattice: Lattice, links: Array) -> Array:
    dim, count = len(links), len(lattice.index)
    up = np.where(links[:, 0] < count, links[:, 0], -1)
    corners = [np.arange(count, dtype=np.int32)]
    for axis in range(dim):
        corners += [up[axis][corner] for corner in corners]
    intact = corners[-1] >= 0
    for axis in range(dim):
        for corner in range(2**dim):
            if not corner >> axis & 1:
                intact &= up[axis][corners[corner]] == corners[corner | 1 << axis]
    return np.column_stack([corner[intact] for corner in corners])


def _cut_cells(lattice: Lattice, links: Array, whole: Array) -> Array:
    dim, count = len(links), len(lattice.index)
    bits = np.arange(2**dim)[:, None] >> np.arange(dim) & 1
    is_cut = np.ones((count, 2**dim), bool)
    is_cut[whole, np.arange(2**dim)] = False
    node, corner = np.nonzero(is_cut)
    origins = lattice.index[node] - bits[corner] + 1
    places = np.ravel_multi_index(tuple(origins.T), lattice.intervals + 2)
    keys, cell = np.unique(places, return_inverse=True)

    # For each cell and corner: the node there, then the next node along each edge.
    slots = np.full((len(keys), 2**dim, dim + 1), -1, np.int32)
    slots[cell, corner, 0] = node
    for axis in range(dim):
        slots[cell, corner, axis + 1] = links[axis, bits[corner, axis], node]
    ahead = slots[:, :, 1:].reshape(len(keys), 2**dim * dim)
    states = np.where(ahead < 0, _NOTHING, np.where(ahead < count, _CORNER, _WALL))
    codes = states @ 3 ** np.arange(states.shape[1], dtype=np.int64)
    order = np.argsort(codes, kind="stable")
    simplices = [np.empty((0, dim + 1), np.int32)]
    for alike in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        template = _template(dim, tuple(states[alike[0]].tolist()))
        simplices.append(slots[alike].reshape(len(alike), -1)[:, template].reshape(-1, dim + 1))
    return np.vstack(simplices)


@cache
def _template(dim: int, states: tuple[int, ...]) -> Array:
    """Simplices, as slots, that fill each group of joined corners up to the walls."""
    edges = np.reshape(states, (2**dim, dim))
    simplices, unseen = [np.empty((0, dim + 1), int)], set(np.flatnonzero(edges.any(axis=1)))
    while unseen:
        group = [min(unseen)]
        for corner in group:
            joined = [corner ^ 1 << axis for axis in np.flatnonzero(edges[corner] == _CORNER)]
            group += [other for other in joined if other not in group]
        unseen -= set(group)
        slots, places = [], []
        for corner in group:
            here = corner >> np.arange(dim) & 1
            slots.append(corner * (dim + 1))
            places.append(here)
            for axis in np.flatnonzero(edges[corner] == _WALL):
                slots.append(corner * (dim + 1) + axis + 1)
                places.append(here + 0.4 * (1 - 2 * here) * (np.arange(dim) == axis))
        simplices.append(np.array(slots)[_cones(np.array(places, dtype=float))])
    return np.vstack(simplices)


def _cones(places: Array) -> Array:
    """The convex hull of `places`, as cones from the first to its facets."""
    try:
        facets = ConvexHull(places).simplices
    except QhullError:  # flat: only a wall passes through this cell
        return np.empty((0, places.shape[1] + 1), int)
    cones = np.insert(facets, 0, 0, axis=1)
    return cones[np.abs(simplex_volumes(places, cones)) > 1e-9]
