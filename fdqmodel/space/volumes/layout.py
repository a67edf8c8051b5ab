"""One field on the cut cells: which are its unknowns, and how they meet its walls.

Where the flux is given, cells keep their cut volumes and faces, and a value stands for u at the
lattice point even if that is just outside. Where u is given, cells whose lattice point is outside
are dropped, and the others count as whole and reach the wall by links. Both are of second order.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from fdqmodel.compiler.boundary import Condition
from fdqmodel.space.volumes.clipping import components
from fdqmodel.space.volumes.cut_cells import CutCells
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.space.volumes.wall_rule import WallRule, wall_rule
from fdqmodel.space.walls import claims
from fdqmodel.support.arrays import Array

_SHORTEST = 0.05  # of a link that no chord measures
_TRACE = 1e-5  # of a cell's wall: so little of another condition is rounding

# A cell, the unknown that it is linked to, the side, the length, and the area.
_Links = tuple[Array, Array, Array, Array, Array]


class Layout:
    """The points at which u is given are numbered from `first`, after the cells."""

    def __init__(self, cells: CutCells, conditions: Sequence[Condition], first: int) -> None:
        self.cells, self._first, dim = cells, first, cells.domain.dim
        none = np.empty((0, dim))
        empty = WallRule(none, np.empty(0, int), none, np.empty(0, int))
        self.rule = rule = wall_rule(cells, conditions) if conditions else empty
        gives_u = np.array([not condition.is_flux for condition in conditions] + [False])
        self.is_held = gives_u[rule.owners]  # at the rule's points
        self._sizes = np.linalg.norm(rule.areas, axis=1)
        held, other = self._sum(self._sizes * self.is_held), self._sum(self._sizes * ~self.is_held)
        self.touches = held > _TRACE * other
        self._is_plain = other <= _TRACE * held  # no wall, or only one where u is given
        self.is_free = cells.exists & ~self._dropped(held)

        lattice = cells.lattice
        outer = np.arange(lattice.interior, len(lattice.points))
        claimed = [claims(condition, lattice.points[outer]) for condition in conditions]
        owners = np.argmax([*claimed, np.ones(len(outer), bool)], axis=0)
        kept = gives_u[owners] & self.touches[cells.of_nodes[outer]]
        self.of_nodes = np.full(len(lattice.points), -1)  # a lattice node's point where u is given
        self.of_nodes[outer[kept]] = first + np.arange(kept.sum())
        self._points, self._owners = [lattice.points[outer[kept]]], [owners[kept]]
        self._widest = np.full(cells.size, -1)  # each cell's largest point where u is given
        order = np.flatnonzero(self.is_held)[np.argsort(self._sizes[self.is_held])]
        self._widest[rule.cells[order]] = order
        self._links = [self._links_along(axis) for axis in range(dim)]
        self.points, self.owners = np.vstack(self._points), np.concatenate(self._owners)
        self.size = first + len(self.points)  # of all fields' unknowns, once those are known

    def given(self) -> tuple[Array, Array]:
        """The unknowns at which u is given, and the number of the condition at each."""
        dropped = np.flatnonzero(~self.is_free & (self._widest >= 0))
        unknowns = np.append(dropped, self._first + np.arange(len(self.points)))
        return unknowns, np.append(self.rule.owners[self._widest[dropped]], self.owners)

    @cached_property
    def sources(self) -> Array:
        """The unknown that each of the lattice's nodes has its value from."""
        return np.where(self.of_nodes < 0, self.cells.of_nodes, self.of_nodes)

    @cached_property
    def volumes(self) -> Array:
        whole = self.touches & self._is_plain
        volumes = np.where(whole, 1.0, self.cells.volumes) * self.is_free
        return np.pad(volumes, (0, self.size - len(volumes)))

    @cached_property
    def faces(self) -> list[Faces]:
        return [self._faces(axis) for axis in range(self.cells.domain.dim)]

    @cached_property
    def regions(self) -> Array:
        """A number for each unknown, shared by the cells that faces connect."""
        return components(self.size, *np.hstack([faces.ends for faces in self.faces]))

    def spread_about(self, values: Array) -> Array:
        """Their means over about three cells to each side."""
        for _ in range(3):
            values = self._neighbourhoods @ values
        return values

    @cached_property
    def _neighbourhoods(self) -> sparse.csr_array:
        ends = sparse.vstack([faces.picking(1.0, 1.0) for faces in self.faces])
        return sparse.csr_array(ends.T @ ends > 0) / (1 + 2 * len(self.faces))

    def _sum(self, values: Array) -> Array:
        return np.bincount(self.rule.cells, values, self.cells.size)

    def _dropped(self, held: Array) -> Array:
        """Cells whose lattice point is on or beyond a wall where u is given."""
        cells, rule = self.cells, self.rule
        is_inside = np.zeros(cells.size, bool)
        is_inside[cells.of_nodes[: cells.lattice.interior]] = True
        normals = np.column_stack([self._sum(part * self.is_held) for part in rule.areas.T])
        offsets = cells.offsets(rule.points, rule.cells)
        depths = self._sum((offsets * rule.areas).sum(axis=1) * self.is_held)
        # Along one wall, the condition with the larger part of a cell has it.
        alike = (rule.areas * normals[rule.cells]).sum(axis=1).clip(0) * ~self.is_held
        prevails = self._sum(alike) <= 1.001 * held**2
        return self.touches & ~is_inside & (self._is_plain | (prevails & (depths < 1e-6 * held)))

    def _links_along(self, axis: int) -> _Links:
        cells, chords, rule = self.cells, self.cells.lattice.chords[axis], self.rule
        found, filled = [], chords.counts > 0
        for side, sign in enumerate((-1, 1)):
            facing = self.is_held * (sign * rule.areas[:, axis]).clip(0)
            blocked = self._sum(facing)
            last = chords.starts + side * (chords.counts - 1)
            near = cells.of_nodes[chords.members[last[filled]]]
            ends, lengths = self.of_nodes[chords.ends[side, filled]], chords.gaps[side, filled]
            kept = (ends >= 0) & self.is_free[near]
            # A cell on a periodic wall is on two chords.
            once = np.flatnonzero(kept)[np.sort(np.unique(near[kept], return_index=True)[1])]
            near, ends, lengths = near[once], ends[once], lengths[once]
            openings = cells.openings[axis]
            opened = np.bincount((openings.upper, openings.lower)[side], openings.areas, cells.size)
            areas = np.where(self._is_plain[near], 1, (opened + blocked)[near].clip(1e-9, 1))
            found.append((near, ends, np.full(len(near), sign), lengths, areas))

            # Where two conditions meet, a cell's lattice line may miss the wall.
            missed = self.is_free & ~self._is_plain & self.touches & (blocked > _TRACE)
            missed[near] = False
            near = np.flatnonzero(missed)
            offsets = cells.offsets(rule.points, rule.cells)[:, axis]
            lengths = (sign * self._sum(facing * offsets)[near] / blocked[near]).clip(_SHORTEST, 1)
            ends = self._first + sum(map(len, self._points)) + np.arange(len(near))
            self._points.append(rule.points[self._widest[near]])
            self._owners.append(rule.owners[self._widest[near]])
            found.append((near, ends, np.full(len(near), sign), lengths, blocked[near]))
        near, ends, signs, lengths, areas = map(np.concatenate, zip(*found, strict=True))
        return near, ends, signs, lengths, areas

    def _faces(self, axis: int) -> Faces:
        cells, is_free, openings = self.cells, self.is_free, self.cells.openings[axis]
        near, ends, signs, lengths, areas = self._links[axis]
        if not self.touches.any():
            ones, zeros = np.ones(len(openings.areas)), np.zeros(len(openings.areas), np.int8)
            parts = openings.lower, openings.upper, openings.areas, openings.offsets
            return Faces(cells, axis, *parts, ones, zeros, self.volumes)

        # A link along a chord takes the place of the faces on its side.
        is_linked = np.zeros((2, cells.size), bool)
        is_chord = ends < self._first + len(self._points[0])
        is_linked[(signs[is_chord] + 1) // 2, near[is_chord]] = True
        lower, upper = openings.lower, openings.upper
        is_open = ~is_linked[1, lower] & ~is_linked[0, upper]
        kept = openings[(is_free[lower] | is_free[upper]) & is_open]
        lower, upper = kept.lower, kept.upper
        is_whole = self._is_plain[lower] | self._is_plain[upper]
        is_whole &= cells.has_node[lower] & cells.has_node[upper]
        sides = is_free[lower].astype(np.int8) - is_free[upper]
        # Beside a flux wall, a dropped cell's wall may lie short of its lattice point.
        reach, links = np.ones(len(lower)), np.flatnonzero(sides)
        dropped = np.where(sides[links] < 0, lower[links], upper[links])
        wall = cells.in_cells(self.rule.points[self._widest[dropped]])[:, axis]
        beyond = sides[links] * (cells.index[dropped, axis] - wall)
        reach[links] = 1 - beyond.clip(0, 0.5) * ~cells.has_node[dropped]
        return Faces(
            cells,
            axis,
            lower=np.append(lower, np.where(signs < 0, ends, near)),
            upper=np.append(upper, np.where(signs < 0, near, ends)),
            areas=np.append(np.where(is_whole, 1, kept.areas), areas),
            offsets=np.vstack([kept.offsets * ~is_whole[:, None], self._link_offsets(near, axis)]),
            lengths=np.append(reach, lengths),
            sides=np.append(sides, signs),
            volumes=self.volumes,
        )

    def _link_offsets(self, near: Array, axis: int) -> Array:
        """So that a link's data are read inside the domain."""
        offsets = self.cells.in_cells(self.cells.points[near]) - self.cells.index[near]
        offsets[:, axis] = 0
        return offsets.astype(np.float32)
