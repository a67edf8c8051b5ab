"""Lattice nodes with their operator, interpolant and integral."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fdqmodel.compiler.normal_form import SpaceTerm
from fdqmodel.errors import FdqError
from fdqmodel.space.base import Nodes, Powers, SpaceOperator
from fdqmodel.space.collocation.operator import LineOperator
from fdqmodel.space.lattice.cells import lattice_cells
from fdqmodel.space.lattice.end_functions import wall_exponents
from fdqmodel.space.lattice.lattice import Lattice, build_lattice
from fdqmodel.space.lattice.parts import instability, parts_of
from fdqmodel.space.lattice.quadrature import lattice_rule
from fdqmodel.space.lattice.sampling import Sampler
from fdqmodel.space.lattice.weights import LatticeWeights
from fdqmodel.space.walls import Walls
from fdqmodel.support.arrays import Array

_CHUNK = 2**13
_TELLING = 200  # nodes of each kind: evenly spread, roughest at a wall, roughest elsewhere
_CLINGING = 0.2  # cells
_NEARLY_CLASSICAL = 1.999


class LatticeNodes(Nodes):
    @cached_property
    def lattice(self) -> Lattice:
        return build_lattice(self.domain, np.array(self.settings["intervals"]))

    def operators(
        self, terms: Sequence[SpaceTerm], walls: Walls, lead: Callable[[float], Array], rings: bool
    ) -> Callable[[float], SpaceOperator]:
        # Plain polynomials among the end functions make some eigenvalues complex.
        weights = LatticeWeights(self.domain, self.lattice, enriched=not rings)
        points = self.points[: self.lattice.interior]

        def at(t: float) -> SpaceOperator:
            if cause := instability(terms, points, t):
                raise FdqError(f"LineDQ is not stable for {cause}. Use method=RBFDQ(...).")
            return LineOperator(weights, parts_of(terms, points, t), lead(t))

        return at

    def matrix(self, terms: Sequence[SpaceTerm]) -> Any:
        """Rows of boundary nodes are 0: a lattice has no paths through most of them."""
        count, size = self.lattice.interior, len(self.points)
        parts = parts_of(terms, self.points[:count])
        diffusion = [-part.coefficient for part in parts if part.kind or part.order > 1]
        lead = diffusion[0] if diffusion else np.ones(count)
        operator = LineOperator(LatticeWeights(self.domain, self.lattice), parts, lead)

        def apply(values: Array) -> Array:
            return np.pad(operator.inside(np.ravel(values) * 1.0), (0, size - count))

        dtype = np.result_type(float, *(part.coefficient for part in parts))
        return LinearOperator((size, size), apply, dtype=dtype)

    def wall_powers(self, terms: Sequence[SpaceTerm], t: float) -> Powers:
        interior = self.lattice.interior
        parts = parts_of(terms, self.points[: interior : 1 + interior // 200], t)
        powers = []
        for axis in range(self.domain.dim):
            along = [part for part in parts if part.axis == axis and part.coefficient.any()]
            top = max(along, key=lambda part: part.order, default=None)
            is_smooth = top is None or top.kind in ("", "caputo") or top.order > _NEARLY_CLASSICAL
            powers.append(
                (1.0, 1.0)
                if top is None or is_smooth
                else wall_exponents(top.order, float(np.mean(top.share)))
            )
        return tuple(powers) if np.min(powers) < 1 else None

    def clinging(self) -> Array:
        found = [
            chords.members[(chords.starts + side * (chords.counts - 1))[near & (chords.counts > 0)]]
            for chords in self.lattice.chords
            for side, near in enumerate(chords.gaps < _CLINGING)
        ]
        return np.concatenate(found)

    def telling(self, values: Array) -> Array:
        lattice, chosen = (
            self.lattice,
            [np.arange(0, self.lattice.interior, 1 + self.lattice.interior // _TELLING)],
        )
        bends, is_near = np.zeros(len(self.points)), self.is_boundary.copy()
        for chords in lattice.chords:
            filled = chords.counts > 0
            for first, sign in ((chords.starts, 1), (chords.starts + chords.counts - 1, -1)):
                is_near[
                    chords.members.take(first[filled, None] + sign * np.arange(3), mode="clip")
                ] = True
            along = np.zeros(len(chords.members))
            for row in values:
                np.maximum(along[1:-1], np.abs(np.diff(row[chords.members], 2)), out=along[1:-1])
            bends[chords.members] += along
        # The walls would crowd out all else, so they are chosen from separately.
        for group in (is_near & ~self.is_boundary, ~is_near):
            own = np.flatnonzero(group)
            chosen.append(
                own[np.argpartition(-bends[own], _TELLING)[:_TELLING]]
                if len(own) > _TELLING
                else own
            )
        return np.unique(np.concatenate(chosen))

    def interpolate(self, values: Array, points: Array, powers: Powers) -> Array:
        numbers = self._sampler.nodes_at(points)
        found, between = values[:, numbers], np.flatnonzero(numbers < 0)
        columns = values.T.copy() if len(between) else values
        for start in range(0, len(between), _CHUNK):
            part = between[start : start + _CHUNK]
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
