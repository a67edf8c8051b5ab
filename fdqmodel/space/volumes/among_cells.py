"""A collocated field that is coupled with others on the cut cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fdqmodel.algebra.factors import Inverse
from fdqmodel.compiler.data import Data
from fdqmodel.compiler.normal_form import NormalForm, SpaceTerm
from fdqmodel.space.base import Operators, Readout, Space, SpaceOperator
from fdqmodel.space.collocation.space import Collocation
from fdqmodel.space.volumes.cut_cells import CutCells
from fdqmodel.space.walls import Walls
from fdqmodel.support.arrays import Array


class AmongCells(Space):
    """Its interior nodes take the numbers of their cells, and its boundary nodes come last.

    Cells that hold no interior node lie on a wall, and other fields see its boundary data there.
    """

    name = Collocation.name

    def __init__(self, native: Collocation, cells: CutCells, points: Array) -> None:
        super().__init__(native.nodes, native.equation)
        self._native = native
        self._cells = cells
        inner = cells.of_nodes[: cells.lattice.interior]
        outer = np.arange(len(points) - native.is_boundary.sum(), len(points))
        self._sources = np.append(inner, outer)
        self.points = points
        self.is_boundary = np.ones(len(points), bool)
        self.is_boundary[inner] = False
        self.free = inner
        self.free_points = native.free_points

    refusal = staticmethod(Collocation.refusal)

    @property
    def native(self) -> Space:
        return self._native

    @cached_property
    def walls(self) -> Walls:
        fixed = [(each, self._sources[nodes]) for each, nodes in self._native.walls.fixed]
        cut = np.flatnonzero(self.is_boundary[: self._cells.size] & self._cells.exists)
        distances = [KDTree(self.points[nodes]).query(self.points[cut])[0] for _, nodes in fixed]
        owners = np.argmin(distances, axis=0)
        fixed += [(fixed[number][0], cut[owners == number]) for number in np.unique(owners)]
        return Walls(self.is_boundary, fixed)

    def operators(self, form: NormalForm, oscillates: bool) -> Operators:
        at = self._native.operators(form, oscillates)
        return lambda t: _Renumbered(at(t), self._sources, len(self.points))

    def everywhere(self, data: Data, t: float) -> Array:
        values = super().everywhere(data, t)
        values[self._sources] = self._native.everywhere(data, t)
        return values

    def readout(self, terms: Sequence[SpaceTerm], t: float) -> Readout:
        return Readout(self.nodes, self.nodes.wall_powers(terms, t), self._sources)

    def stiff_unknowns(self) -> Array:
        return self._sources[self._native.stiff_unknowns()]


class _Renumbered(SpaceOperator):
    def __init__(self, operator: SpaceOperator, sources: Array, size: int) -> None:
        self._size = size
        self._operator = operator
        self._sources = sources

    def apply(self, u: Array) -> Array:
        return self._through(self._operator.apply, u)

    def inverse(self, shift: Array, uses: int) -> Inverse:
        native = self._operator.inverse(shift[self._sources], uses)
        return native._replace(solve=partial(self._through, native.solve))

    def matrix(self) -> sparse.csr_array | None:
        if (native := self._operator.matrix()) is None:
            return None
        picking = sparse.eye_array(self._size, format="csr")[self._sources]
        others = sparse.diags_array(1 - picking.sum(axis=0))
        return sparse.csr_array(picking.T @ native @ picking + others)

    def _through(self, function: Callable[[Array], Array], values: Array) -> Array:
        found = function(values[self._sources])
        values = values.astype(found.dtype)
        values[self._sources] = found
        return values
