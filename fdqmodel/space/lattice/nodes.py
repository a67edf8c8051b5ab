"""Lattice nodes with their interpolant and integral."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fdqmodel.compiler.normal_form import SpaceTerm
from fdqmodel.errors import TooLarge
from fdqmodel.geometry.ragged import BATCH_SIZE
from fdqmodel.space.lattice.cells import lattice_cells
from fdqmodel.space.lattice.end_functions import NEARLY_CLASSICAL, wall_exponents
from fdqmodel.space.lattice.lattice import Lattice, build_lattice
from fdqmodel.space.lattice.parts import parts_of
from fdqmodel.space.lattice.quadrature import lattice_rule
from fdqmodel.space.lattice.sampling import Sampler
from fdqmodel.space.nodes import Method, Nodes, Powers
from fdqmodel.support.arrays import Array

_CHECKED = 200  # nodes of each kind: evenly spread, roughest at a wall, roughest elsewhere
_NEAR = 0.2  # of a cell; following the modes of such nodes took a wave 533 steps, not 300
_FEWEST_TO_HALVE = 8  # intervals, which leave the coarser lattice the five nodes of a cubic


class LatticeNodes(Nodes):
    @cached_property
    def lattice(self) -> Lattice:
        return build_lattice(self.domain, np.array(self.settings["intervals"]))

    def scaled(self, levels: float, periodic: Sequence[int] = ()) -> Method:
        """The lattices share their lines, so that they compare node by node."""
        from fdqmodel.space.lattice.method import Nested

        if levels < 0 and max(self.settings["intervals"]) < _FEWEST_TO_HALVE:
            raise TooLarge("There are too few nodes.")
        counts = np.array(self.settings["intervals"]) * self.ratio**levels
        # Along a periodic axis the last line must be on the wall.
        counts[list(periodic)] = np.ceil(counts[list(periodic)])
        return Nested(intervals=tuple(counts.tolist()))

    def wall_powers(self, terms: Sequence[SpaceTerm], t: float) -> Powers:
        interior = self.lattice.interior
        parts = parts_of(terms, self.points[: interior : 1 + interior // 200], t)
        powers = []
        for axis in range(self.domain.dim):
            along = [part for part in parts if part.axis == axis and part.coefficient.any()]
            top = max(along, key=lambda part: part.order, default=None)
            if top is None or top.kind in ("", "caputo") or top.order > NEARLY_CLASSICAL:
                powers.append((1.0, 1.0))
            else:
                powers.append(wall_exponents(top.order, float(np.mean(top.share))))
        return tuple(powers) if np.min(powers) < 1 else None

    def near_walls(self) -> Array:
        """Interior nodes within a small share of a cell from a wall."""
        found = [
            chords.members[(chords.starts + side * (chords.counts - 1))[near & (chords.counts > 0)]]
            for chords in self.lattice.chords
            for side, near in enumerate(chords.gaps < _NEAR)
        ]
        return np.concatenate(found)

    def roughest(self, values: Array) -> Array:
        lattice = self.lattice
        chosen = [np.arange(0, lattice.interior, 1 + lattice.interior // _CHECKED)]
        bends = np.zeros(len(self.points))
        is_near = self.is_boundary.copy()
        for chords in lattice.chords:
            filled = chords.counts > 0
            for first, sign in ((chords.starts, 1), (chords.starts + chords.counts - 1, -1)):
                ends = first[filled, None] + sign * np.arange(3)
                is_near[chords.members.take(ends, mode="clip")] = True
            along = np.zeros(len(chords.members))
            for row in values:
                np.maximum(along[1:-1], np.abs(np.diff(row[chords.members], 2)), out=along[1:-1])
            bends[chords.members] += along
        # The walls would crowd out all else, so they are chosen from separately.
        for group in (is_near & ~self.is_boundary, ~is_near):
            members = np.flatnonzero(group)
            if len(members) > _CHECKED:
                members = members[np.argpartition(-bends[members], _CHECKED)[:_CHECKED]]
            chosen.append(members)
        return np.unique(np.concatenate(chosen))

    def interpolate(self, values: Array, points: Array, powers: Powers) -> Array:
        numbers = self._sampler.nodes_at(points)
        found, between = values[:, numbers], np.flatnonzero(numbers < 0)
        columns = values.T.copy() if len(between) else values
        chunk = BATCH_SIZE // 8  # each point has dozens of weights
        for start in range(0, len(between), chunk):
            part = between[start : start + chunk]
            found[:, part] = (self.interpolation(points[part], powers) @ columns).T
        return found

    def interpolation(self, points: Array, powers: Powers) -> Any:
        return self._sampler(points, powers)

    def integrate(self, values: Array, powers: Powers) -> Array:
        if powers not in self._rules:
            self._rules[powers] = lattice_rule(self.domain, self.lattice, powers)
        return values @ self._rules[powers]

    def _make_cells(self) -> list[Array]:
        return lattice_cells(self.domain, self.lattice)

    @cached_property
    def _sampler(self) -> Sampler:
        intervals = np.array(self.settings["intervals"])
        return Sampler(self.domain, self.points, self.is_boundary, intervals, self.cell_size)

    @cached_property
    def _rules(self) -> dict[Powers, Array]:
        return {}
