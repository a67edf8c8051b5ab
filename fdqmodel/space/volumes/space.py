"""Finite volumes as a space: conservative and of second order, for every kind of wall."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fdqmodel.compiler.boundary import Condition
from fdqmodel.compiler.normal_form import ISOTROPIC, NormalForm, SpaceTerm
from fdqmodel.compiler.problem import Equation, Problem
from fdqmodel.geometry import Domain
from fdqmodel.space.base import Operators, Readout, Space, SpaceOperator
from fdqmodel.space.collocation.space import Collocation, lattice_instability
from fdqmodel.space.lattice.nodes import LatticeNodes
from fdqmodel.space.nodes import Nodes
from fdqmodel.space.projection.averages import MARGIN, Rule, Samples, rough_nodes
from fdqmodel.space.volumes.among_cells import AmongCells
from fdqmodel.space.volumes.amounts import cell_rule, point_densities
from fdqmodel.space.volumes.cut_cells import CutCells
from fdqmodel.space.volumes.layout import Layout
from fdqmodel.space.volumes.operator import FluxOperator
from fdqmodel.space.volumes.readout import CellReadout
from fdqmodel.space.volumes.terms import FluxTerms
from fdqmodel.space.volumes.walls import cell_walls
from fdqmodel.space.walls import Walls
from fdqmodel.support.arrays import Array

_SLIVER = 0.2  # of a cell on a straight wall; a smaller one has a fast mode to itself


class Volumes(Space):
    """The unknowns are the cut cells, and then the points at which any field is given."""

    name = "finite volumes"
    is_conservative = True
    nodes: LatticeNodes

    def __init__(self, nodes: Nodes, equation: Equation, layout: Layout, points: Array) -> None:
        super().__init__(nodes, equation)
        self._layout = layout
        self._cells = layout.cells
        self.points = points
        self.is_boundary = np.ones(len(points), bool)
        self.is_boundary[self._cells.of_nodes[: self._cells.lattice.interior]] = False

    @staticmethod
    def refusal(equation: Equation, domain: Domain) -> str:
        if not (equation.needs_cells or equation.has_flux_walls):
            return Collocation.refusal(equation, domain)
        if not (cause := _without_flux(equation) or lattice_instability(equation, domain)):
            return ""
        feature = equation.needs_cells or equation.form.beyond_plain_paths
        mend = "Use kind='flux' with one sign." if feature else "Use method=RBFDQ(...)."
        return f"LineDQ does not combine {feature or 'flux walls'} with {cause}. {mend}"

    @cached_property
    def walls(self) -> Walls:
        return cell_walls(self._layout, self.equation.conditions)

    def operators(self, form: NormalForm, oscillates: bool) -> Operators:
        prepared: list[FluxTerms] = []

        def at(t: float) -> SpaceOperator:
            if not prepared:
                prepared.append(FluxTerms(self, self._layout, form, oscillates, t))
            return FluxOperator(prepared[0], t)

        return at

    def readout(self, terms: Sequence[SpaceTerm], t: float) -> Readout:
        # Strong tempering leaves a wall no profile that the cells would see.
        sizes = self.nodes.cell_size
        kept = [term for term in terms if getattr(term, "tempering", 0) * sizes[term.axis] < 1]
        powers = tuple(
            (1.0, 1.0) if axis in self._cells.periodic else pair
            for axis, pair in enumerate(self.nodes.wall_powers(kept, t) or ())
        )
        has_profile = np.min(powers, initial=1) < 1
        return CellReadout(self.nodes, powers if has_profile else None, self._layout, self.walls)

    def averaging_rule(self, samples: Samples, budget: int, is_costly: bool) -> Rule | None:
        if not (is_rough := self._rough_cells(samples, is_costly, MARGIN)).any():
            return None
        return cell_rule(self._cells, is_rough, ~self.walls.is_fixed, 2 * budget * (not is_costly))

    def rough_cells(self, samples: Samples, is_costly: bool) -> Array:
        return self._rough_cells(samples, is_costly, self.nodes.domain.dim > 1)

    def densities(self, positions: Array) -> Any:
        return point_densities(self._layout, positions)

    def volumes(self) -> Array:
        return self._layout.volumes

    def regions(self) -> Array:
        regions = self._layout.regions.copy()
        for faces in self._layout.faces:
            regions[faces.lower] = regions[faces.upper] = regions[faces.ends[0]]
        return regions

    def closed_regions(self) -> tuple[Array, Array] | None:
        parts = [] if self.walls.flux is None else self.walls.flux.parts
        if self._layout.touches.any() or any(condition.a.constant != 0 for condition, _ in parts):
            return None
        return self._layout.volumes, self._layout.regions

    def stiff_unknowns(self) -> Array:
        is_sliver = self._cells.volumes < _SLIVER * 0.5 ** (self.nodes.domain.dim - 1)
        return np.append(self._cells.of_nodes[self.nodes.near_walls()], np.flatnonzero(is_sliver))

    def _rough_cells(self, samples: Samples, is_costly: bool, margin: int) -> Array:
        cells = self._cells
        is_rough = np.zeros(cells.size + 1, bool)
        is_rough[cells.of_nodes[rough_nodes(self.nodes, samples, is_costly)]] = True
        for sample in samples if cells.periodic else ():  # data may jump from one wall to the other
            values = sample(self.nodes.points)
            leaps = np.abs(values - sample(cells.points[cells.of_nodes]))
            is_rough[cells.of_nodes[leaps > 1e-6 * np.nanmax(np.abs(values))]] = True
        for layer in range(1 + margin if is_rough.any() else 0):
            for down, up in cells.neighbours:
                # The first layer only takes in the cut cells, some of which hold no node.
                is_rough[:-1] |= (is_rough[down] | is_rough[up])[:-1] & (cells.is_cut | bool(layer))
        return is_rough[:-1]


def spaces_on_cells(
    nodes: Nodes, problem: Problem, collocated: Mapping[str, Collocation]
) -> dict[str, Space]:
    """All fields on one numbering of the unknowns, so that they react unknown by unknown."""
    assert isinstance(nodes, LatticeNodes)
    cells = CutCells(nodes.domain, nodes.lattice, problem.periodic)
    layouts: dict[tuple[Condition, ...], Layout] = {}
    blocks = [cells.points]
    for name, equation in problem.equations.items():
        if name not in collocated and equation.conditions not in layouts:
            layouts[equation.conditions] = Layout(cells, equation.conditions, sum(map(len, blocks)))
            blocks.append(layouts[equation.conditions].points)
    points = np.vstack([*blocks, nodes.points[nodes.is_boundary]] if collocated else blocks)
    for layout in layouts.values():
        layout.size = len(points)
    return {
        name: AmongCells(collocated[name], cells, points)
        if name in collocated
        else Volumes(nodes, equation, layouts[equation.conditions], points)
        for name, equation in problem.equations.items()
    }


def _without_flux(equation: Equation) -> str:
    """A term that is no derivative of a flux, or ""."""
    # With u = 0 on the wall, the Riemann-Liouville derivative is the flux kind.
    absorbs = all(condition.g.constant == 0 for condition in equation.conditions)
    for term in equation.form.paths:
        if term.kind in ("flux", ISOTROPIC) or term.axis in equation.periodic:
            continue
        if term.kind == "caputo":
            return "kind='caputo'"
        if not absorbs:
            return f"kind={term.kind!r} and boundary values other than 0"
    return ""
