"""The unknowns of the conservation form, and how they are read at the lattice's own nodes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fdqmodel.compiler.boundary import Condition
from fdqmodel.compiler.data import Data
from fdqmodel.compiler.normal_form import SpaceTerm
from fdqmodel.compiler.problem import Problem
from fdqmodel.space.base import Powers, Readout, SpaceOperator, Unknowns
from fdqmodel.space.lattice.nodes import LatticeNodes
from fdqmodel.space.projection.averages import Rule, Sampled, rough_nodes
from fdqmodel.space.volumes.amounts import cell_rule, point_densities
from fdqmodel.space.volumes.cut_cells import CutCells
from fdqmodel.space.volumes.layers import Layered
from fdqmodel.space.volumes.layout import Layout
from fdqmodel.space.volumes.operator import FluxOperator
from fdqmodel.space.volumes.stencil import WallStencil
from fdqmodel.space.volumes.terms import FluxTerms
from fdqmodel.space.volumes.walls import CellWalls, cell_walls
from fdqmodel.space.walls import Walls
from fdqmodel.support.arrays import Array

_SLIVER = 0.2  # of a cell
_MARGIN = 2  # rings of further cells that are averaged, so that the change of rule costs nothing


class CellUnknowns(Unknowns):
    """The cut cells, and then for each field the points at which its u is given."""

    def __init__(self, nodes: LatticeNodes, problem: Problem) -> None:
        self._nodes, self._cells = nodes, CutCells(nodes.domain, nodes.lattice, problem.periodic)
        self._layouts: dict[object, Layout] = {}
        size = self._cells.size
        for equation in problem.equations.values():
            if (key := _key(equation.conditions)) not in self._layouts:
                self._layouts[key] = Layout(self._cells, equation.conditions, size)
                size = self._layouts[key].size
        for layout in self._layouts.values():
            layout.size = size
        points = np.vstack([self._cells.points, *(each.points for each in self._layouts.values())])
        is_boundary = np.ones(size, bool)
        is_boundary[self._cells.of_nodes[: nodes.lattice.interior]] = False
        super().__init__(nodes.domain, points, is_boundary, nodes.settings)

    def walls(self, conditions: Sequence[Condition]) -> Walls:
        return cell_walls(self._layouts[_key(conditions)], conditions)

    def operators(
        self, terms: Sequence[SpaceTerm], walls: Walls, lead: Callable[[float], Array], rings: bool
    ) -> Callable[[float], SpaceOperator]:
        assert isinstance(walls, CellWalls)
        prepared: list[FluxTerms] = []

        def at(t: float) -> SpaceOperator:
            if not prepared:
                prepared.append(FluxTerms(terms, walls, self.points, lead, rings, t))
            return FluxOperator(prepared[0], t)

        return at

    def densities(self, walls: Walls, positions: Array) -> sparse.csr_array:
        assert isinstance(walls, CellWalls)
        return point_densities(walls.layout, positions)

    def regions(self, walls: Walls) -> Array:
        assert isinstance(walls, CellWalls)
        regions = walls.layout.regions.copy()
        for faces in walls.layout.faces:
            regions[faces.lower] = regions[faces.upper] = regions[faces.ends[0]]
        return regions

    def clinging(self) -> Array:
        near = self._cells.of_nodes[self._nodes.clinging()]
        return np.append(
            near, np.flatnonzero(self._cells.volumes < _SLIVER * 0.5 ** (self.domain.dim - 1))
        )

    def averaging_rule(
        self, samples: Sequence[Sampled], is_free: Array, budget: int, is_costly: bool
    ) -> Rule | None:
        is_rough = self._rough_cells(samples, is_costly, _MARGIN)
        return (
            cell_rule(self._cells, is_rough, is_free, 0 if is_costly else 2 * budget)
            if is_rough.any()
            else None
        )

    def layered(self, data: Data, samples: Sequence[Sampled], is_costly: bool) -> Data:
        is_rough = self._rough_cells(samples, is_costly, self.domain.dim > 1)
        return Layered(data, is_rough, samples) if is_rough.any() else data

    def readout(self, walls: Walls, terms: Sequence[SpaceTerm], t: float) -> Readout:
        assert isinstance(walls, CellWalls)
        # Strong tempering leaves a wall no profile that the cells would see.
        kept = [
            each for each in terms if getattr(each, "tempering", 0) * self.cell_size[each.axis] < 1
        ]
        powers, periodic = self._nodes.wall_powers(kept, t), self._cells.periodic
        if powers is not None:
            powers = tuple(
                (1.0, 1.0) if axis in periodic else own for axis, own in enumerate(powers)
            )
        return _CellReadout(self._nodes, powers if powers and np.min(powers) < 1 else None, walls)

    def _rough_cells(self, samples: Sequence[Sampled], is_costly: bool, margin: int) -> Array:
        cells = self._cells
        is_rough = np.zeros(cells.size + 1, bool)
        is_rough[cells.of_nodes[rough_nodes(self._nodes, samples, is_costly)]] = True
        for sample in samples if cells.periodic else ():  # data may jump from one wall to the other
            values = sample(self._nodes.points)
            leaps = np.abs(values - sample(cells.points[cells.of_nodes]))
            is_rough[cells.of_nodes[leaps > 1e-6 * np.nanmax(np.abs(values))]] = True
        for ring in range(1 + margin if is_rough.any() else 0):
            for down, up in cells.neighbours:
                # The first ring only takes in the cut cells, some of which hold no node.
                is_rough[:-1] |= (is_rough[down] | is_rough[up])[:-1] & (cells.is_cut | bool(ring))
        return is_rough[:-1]


class _CellReadout(Readout):
    def __init__(self, nodes: LatticeNodes, powers: Powers, walls: CellWalls) -> None:
        super().__init__(nodes, powers)
        self._layout = layout = walls.layout
        self._has_flux_walls = walls.flux is not None or not walls.fixed or layout.cells.periodic
        self._sources = layout.sources
        self._outer = self.computed = np.flatnonzero(nodes.is_boundary & (layout.of_nodes < 0))
        profiles = [own if own != (1, 1) else None for own in powers or [None] * nodes.domain.dim]
        self._stencil = WallStencil(
            layout, self._sources[self._outer], nodes.points[self._outer], profiles
        )

    def values(self, frames: Array, is_start: Array) -> Array:
        if np.iscomplexobj(frames):
            return self.values(frames.real, is_start) + 1j * self.values(frames.imag, is_start)
        found, layout, outer = frames[:, self._sources], self._layout, self._outer
        known = np.append(np.flatnonzero(layout.volumes), layout.given()[0])
        # Initial values have no profile at the wall yet.
        plain = WallStencil(
            layout, self._sources[outer], self.nodes.points[outer], [None] * len(layout.faces)
        )
        for rows, stencil in ((is_start, plain), (~is_start, self._stencil)):
            if len(outer) and rows.any():
                own = frames[rows]
                extremes = (
                    own[:, known].min(axis=1, keepdims=True),
                    own[:, known].max(axis=1, keepdims=True),
                )
                found[np.ix_(rows, outer)] = stencil.limited(own, *extremes)
        return found

    def weights(self, points: Array) -> Any:
        return super().weights(points) @ self._matrix

    def totals(self, frames: Array) -> Array | None:
        cells = self._layout.cells
        if not self._has_flux_walls:
            return self.nodes.integrate(frames[:, self._sources], self.powers)
        return frames[:, : cells.size] @ (cells.volumes * cells.exists) * cells.spacing.prod()

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        count = len(self._sources)
        is_plain = np.ones(count)
        is_plain[self._outer] = 0
        plain = sparse.csr_array(
            (is_plain, self._sources, np.arange(count + 1)), (count, self._layout.size)
        )
        return plain + sparse.eye_array(count, format="csc")[:, self._outer] @ self._stencil.matrix(
            curved=True
        )


def _key(conditions: Sequence[Condition]) -> object:
    """Averaging replaces a condition's g, and keeps its a."""
    return tuple(condition.a for condition in conditions)
