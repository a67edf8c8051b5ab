"""The cells round the lattice points, with the volumes and open faces that the wall leaves them.

By Gauss's theorem both follow exactly from the wall's shards. A cell that a thin wall divides
counts once for each piece. Volumes and areas are in cells.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.geometry import Domain, line_chords, onto_wall
from fdqmodel.geometry.ragged import expand
from fdqmodel.space.lattice.lattice import Lattice, find
from fdqmodel.space.volumes.clipping import NUDGE, ROUNDING, SKEW, in_cells, wall_shards
from fdqmodel.space.volumes.pieces import Pieces
from fdqmodel.support.arrays import Array

_LINES = 6  # chords each way across a face of a divided cell in 3D, which share out its area


@dataclass(frozen=True)
class Openings:
    """The open faces across one axis."""

    lower: Array
    upper: Array
    areas: Array
    offsets: Array  # (faces, dim): of their centroids from the lattice line

    def __getitem__(self, chosen: Array) -> Openings:
        return Openings(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def __add__(self, other: Openings) -> Openings:
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return Openings(*map(np.concatenate, pairs))


class CutCells:
    def __init__(self, domain: Domain, lattice: Lattice, periodic: tuple[int, ...] = ()) -> None:
        self.periodic = periodic
        self.domain = domain
        self.lattice = lattice
        self.spacing = lattice.spacing
        self._shape = tuple(lattice.intervals + 2)
        self.shards = shards = wall_shards(domain, self.spacing, self._shape)
        self._pieces = Pieces(shards)
        cut, owner = np.unique(shards.keys, return_inverse=True)
        self._centres = shards.places.mean(axis=1) - self._index_of(shards.keys) - 0.5
        tops = [self._upper_faces(axis, cut, owner) for axis in range(domain.dim)]
        # Keys run along the last axis, where whole cells lie between an open face and the next cut.
        is_open = tops[-1][0][:-1] > 0.5
        self._keys = np.sort(np.append(cut, expand(cut[:-1][is_open] + 1, cut[1:][is_open])[1]))
        rows = self._keys.searchsorted(cut)
        count = len(self._keys)
        volumes = np.ones(count)
        moments = shards.areas[:, 0] * (self._centres[:, 0] + 0.5)
        volumes[rows] = tops[0][0] + np.bincount(owner, moments)

        # A divided cell's first piece takes its place, and the others come last.
        whole = self._keys.searchsorted(self._pieces.keys)
        is_further = np.diff(whole, prepend=-1) == 0
        numbers = np.where(is_further, count + np.cumsum(is_further) - 1, whole)
        self._of_piece = np.append(numbers, -1)
        self._whole = np.append(np.arange(count), whole[is_further])
        self._is_divided = np.bincount(self._whole)[self._whole] > 1
        self.index = self._index_of(self._keys[self._whole])
        pieces = self._pieces.of_shards
        self.of_shards = np.where(pieces < 0, rows[owner], self._of_piece[pieces])
        self.size = len(self._whole)
        self.is_cut = np.bincount(self.of_shards, minlength=self.size) > 0
        self.openings = [self._openings(axis, rows, *top) for axis, top in enumerate(tops)]
        self.volumes = np.maximum(self._shared_out(volumes), ROUNDING)
        self._twins = np.append(np.arange(self.size), -1)
        for axis in periodic:
            self._join_walls(axis)
        self.is_joined = np.zeros(self.size, bool)
        for each in self.openings:
            self.is_joined[each.lower] = self.is_joined[each.upper] = True
        self.exists = self.is_joined | (self.volumes > 1e3 * ROUNDING)

        self.of_nodes = self.cell_at(lattice.points)
        on_lattice = self.of_nodes[: len(lattice.index)]
        holds = (self.index[on_lattice] == lattice.index).all(axis=1)
        self.has_node = np.zeros(self.size, bool)  # whether its lattice point is in the domain
        self.has_node[on_lattice[holds]] = True
        self.points = domain.bounds[0] + self.index * self.spacing
        self._place_at_walls()
        self.points[on_lattice[holds]] = lattice.points[: len(holds)][holds]

    def in_cells(self, points: Array) -> Array:
        """Coordinates in which each lattice point is at its index."""
        return in_cells(self.domain, self.spacing, points) - 0.5

    def offsets(self, points: Array, cells: Array) -> Array:
        """From these cells' lattice points, the short way round a periodic axis."""
        offsets = self.in_cells(points) - self.index[cells]
        for axis in self.periodic:
            count = self.lattice.intervals[axis]
            offsets[..., axis] -= count * np.rint(offsets[..., axis] / count)
        return offsets

    def wrapped(self, points: Array) -> Array:
        """Those beyond a periodic wall come in through the opposite one."""
        if not self.periodic:
            return points
        lower, upper = self.domain.bounds
        is_periodic = np.isin(range(self.domain.dim), self.periodic)
        return np.where(is_periodic, lower + (points - lower) % (upper - lower), points)

    def cell_at(self, points: Array) -> Array:
        """Of points in the closed domain."""
        places = self.in_cells(points) + 0.5
        cells = self.cell_within(places)
        for signs in product((-1, 1), repeat=self.domain.dim):
            lost = np.flatnonzero((cells < 0) | ~self.exists[cells])
            cells[lost] = self.cell_within(places[lost] + NUDGE * SKEW[: len(signs)] * signs)
        if len(lost := np.flatnonzero((cells < 0) | ~self.exists[cells])):
            usable = np.flatnonzero(self.exists[self.of_shards])
            nearest = KDTree(self.shards.places[usable].mean(axis=1)).query(places[lost])[1]
            cells[lost] = self.of_shards[usable[nearest]]
        return cells

    def cell_within(self, places: Array) -> Array:
        """From coordinates in which cell i reaches from i to i + 1; −1 if there is none."""
        keys = np.ravel_multi_index(tuple(np.floor(places).astype(int).T), self._shape, mode="clip")
        return self._twins[self._piece_at(find(self._keys, keys), places)]

    @cached_property
    def neighbours(self) -> Array:
        """(axis, down or up, cell): the cell beyond the widest opening, or −1."""
        found = np.full((self.domain.dim, 2, self.size + 1), -1, np.int32)
        for (down, up), each in zip(found, self.openings, strict=True):
            order = np.argsort(each.areas, kind="stable")  # the widest is assigned last
            down[each.upper[order]], up[each.lower[order]] = each.lower[order], each.upper[order]
        return found

    @cached_property
    def wall_planes(self) -> tuple[Array, Array, Array]:
        """For each cell: its wall's mean normal, the depth of its lattice point under that, and
        whether the wall is slanted to the axes."""
        areas = self.shards.areas

        def summed(values: Array) -> Array:
            return np.bincount(self.of_shards, values, self.size)

        sizes = summed(np.linalg.norm(areas, axis=1)) + 1e-300
        normals = np.column_stack([summed(part) for part in areas.T])
        lengths = np.linalg.norm(normals, axis=1) + 1e-300
        depths = summed((areas * self._centres).sum(axis=1)) / sizes
        is_slanted = (summed(np.abs(areas).sum(axis=1)) > 1.001 * sizes) & (lengths > 0.5 * sizes)
        return normals / lengths[:, None], depths, is_slanted

    def _join_walls(self, axis: int) -> None:
        """The half cells at the upper wall of a box become part of those at the lower one."""
        count = self.lattice.intervals[axis]
        twins = np.append(np.arange(self.size), -1)
        upper = np.flatnonzero(self.index[:, axis] == count)
        stride = int(np.prod(self._shape[axis + 1 :]))
        twins[upper] = self._keys.searchsorted(self._keys[upper] - count * stride)
        self._twins = twins[self._twins]
        self.volumes = np.maximum(np.bincount(twins[:-1], self.volumes, self.size), ROUNDING)
        for along, faces in enumerate(self.openings):
            lower = twins[faces.lower]
            higher = twins[faces.upper]
            _, first, face = np.unique(lower, return_index=True, return_inverse=True)
            offsets = faces.offsets[first] * (np.arange(self.domain.dim) != axis)
            areas = np.bincount(face, faces.areas)
            self.openings[along] = Openings(lower[first], higher[first], areas, offsets)
        kept = np.abs(self.shards.areas).argmax(axis=1) != axis
        arrays = {name: each[kept] for name, each in vars(self.shards).items() if np.ndim(each)}
        self.shards = replace(self.shards, **arrays)
        self.of_shards = twins[self.of_shards[kept]]
        self._centres = self._centres[kept]
        self.is_cut = np.bincount(self.of_shards, minlength=self.size) > 0

    def _index_of(self, keys: Array) -> Array:
        return np.column_stack(np.unravel_index(keys, self._shape)).astype(np.int32)

    def _piece_at(self, cells: Array, places: Array) -> Array:
        divided = np.flatnonzero((cells >= 0) & self._is_divided[cells])
        cells = cells.copy()
        pieces = self._pieces.at(self._keys[cells[divided]], places[divided])
        cells[divided] = self._of_piece[pieces]
        return cells

    def _upper_faces(self, axis: int, cut: Array, owner: Array) -> tuple[Array, Array]:
        """For each cut cell, what the walls below leave open of that face, and its centroid."""
        index = self._index_of(cut)
        others = np.delete(index, axis, axis=1)
        order = np.lexsort((index[:, axis], *others.T))
        shadows = -self.shards.areas[:, axis]
        sums = np.array([np.bincount(owner, shadows * c) for c in (1, *self._centres.T)])[:, order]
        sums = np.cumsum(sums, axis=1)
        # Each line starts afresh, so that rounding does not add up.
        is_last = np.append(np.diff(others[order], axis=0).any(axis=1), True)
        before = np.maximum.accumulate(np.where(is_last, np.arange(1, len(cut) + 1), 0))
        sums = (sums - np.pad(sums, ((0, 0), (1, 0)))[:, before])[:, np.argsort(order)]
        areas = np.where(sums[0] > 1 - ROUNDING, 1, np.where(sums[0] < ROUNDING, 0, sums[0]))
        offsets = (sums[1:] / np.maximum(areas, ROUNDING)).T.clip(-0.5, 0.5)
        offsets[:, axis] = 0
        return areas, offsets

    def _openings(self, axis: int, rows: Array, tops: Array, centroids: Array) -> Openings:
        count = len(self._keys)
        areas, offsets = np.ones(count), np.zeros((count, self.domain.dim), np.float32)
        areas[rows], offsets[rows] = tops, centroids
        upper = find(self._keys, self._keys + int(np.prod(self._shape[axis + 1 :])))
        faces = Openings(np.arange(count), upper, areas, offsets)
        is_open = (areas > 0) & (upper >= 0)
        is_divided = is_open & (self._is_divided[:count] | self._is_divided[upper])
        if not is_divided.any():
            return faces[is_open]
        return faces[is_open & ~is_divided] + self._between_pieces(axis, faces[is_divided])

    def _between_pieces(self, axis: int, faces: Openings) -> Openings:
        """The chords that lie in a face tell which pieces it joins, and by what shares of it."""
        dim = self.domain.dim
        lines = _LINES if self.domain.dim == 3 else 1
        found = []
        for along in set(range(dim)) - {axis}:
            face = np.repeat(np.arange(len(faces.areas)), lines)
            stations = np.tile((np.arange(lines) + 0.51) / lines, len(faces.areas))
            through = self.index[faces.lower[face]] + stations[:, None]
            through[:, axis] = self.index[faces.upper[face], axis]
            lower = self.domain.bounds[0]
            spacing = self.spacing
            line, *ends = line_chords(self.domain, along, lower + (through - 0.5) * spacing)
            start = self.index[faces.lower[face[line]], along]
            lo, hi = ((np.array(ends) - lower[along]) / spacing[along] + 0.5).clip(start, start + 1)
            places = through[line]
            kept = hi - lo > ROUNDING
            places[:, along] = (lo + hi) / 2
            found.append((face[line][kept], places[kept], (hi - lo)[kept]))
        face, places, lengths = map(np.concatenate, zip(*found, strict=True))
        lower, upper = (self._piece_at(cells[face], places) for cells in (faces.lower, faces.upper))
        kept = (lower >= 0) & (upper >= 0)
        face = face[kept]
        places = places[kept]
        lengths = lengths[kept]
        areas = lengths * faces.areas[face] / np.bincount(face, lengths)[face]
        pairs, pair = np.unique(lower[kept] * self.size + upper[kept], return_inverse=True)
        lower, upper, totals = *np.divmod(pairs, self.size), np.bincount(pair, areas)
        centroids = np.column_stack([np.bincount(pair, areas * c) / totals for c in places.T])
        offsets = centroids - self.index[lower] - 0.5
        offsets[:, axis] = 0
        return Openings(lower, upper, totals, offsets.astype(np.float32))

    def _shared_out(self, volumes: Array) -> Array:
        if not self._is_divided.any():
            return volumes
        moments = (self.shards.areas * self._centres).sum(axis=1)
        shares = np.bincount(self.of_shards, moments, self.size)
        for each in self.openings:
            for cells in (each.lower, each.upper):
                shares += np.bincount(cells, each.areas / 2, self.size)
        shares = np.maximum(shares, ROUNDING)
        return volumes[self._whole] * shares / np.bincount(self._whole, shares)[self._whole]

    def _place_at_walls(self) -> None:
        """A cell whose lattice point is outside takes its data from just inside its wall."""
        shards = self.shards
        sizes = np.linalg.norm(shards.areas, axis=1)
        # A shard near the lattice point, but no sliver, which may lie in a corner.
        order = np.argsort(sizes / (0.1 + np.linalg.norm(self._centres, axis=1)) ** 2)
        chosen = np.full(self.size, -1)
        chosen[self.of_shards[order]] = order
        chosen = chosen[self.is_cut]
        inward = -shards.areas[chosen] / sizes[chosen, None] * self.spacing
        on_wall = onto_wall(self.domain, centroids(shards.corners[chosen]))
        self.points[self.is_cut] = on_wall + 1e-9 * inward


def centroids(simplices: Array) -> Array:
    """A coordinate that all corners share stays exactly what it is."""
    return simplices[:, 0] + (simplices - simplices[:, :1]).mean(axis=1)
