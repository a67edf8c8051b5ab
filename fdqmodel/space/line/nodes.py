"""Lattice nodes with their operator, interpolant and integral."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fdqmodel.compiler.normal_form import SpaceTerm
from fdqmodel.errors import FdqError
from fdqmodel.space.base import Nodes, SpaceOperator
from fdqmodel.space.cells import simplex_volumes
from fdqmodel.space.line.cells import lattice_cells
from fdqmodel.space.line.lattice import Lattice, build_lattice
from fdqmodel.space.line.operator import LatticeWeights, LineOperator
from fdqmodel.space.line.parts import instability, parts_of
from fdqmodel.space.line.sampling import Sampler
from fdqmodel.space.walls import Walls
from fdqmodel.support.arrays import Array

_CHUNK = 2**14


class LatticeNodes(Nodes):
    @cached_property
    def lattice(self) -> Lattice:
        return build_lattice(self.domain, np.array(self.settings["intervals"]))

    def operators(
        self, terms: Sequence[SpaceTerm], walls: Walls, lead: Callable[[float], Array], rings: bool
    ) -> Callable[[float], SpaceOperator]:
        # Plain polynomials among the end functions make some eigenvalues complex.
        weights = LatticeWeights(self.lattice, enriched=not rings)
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
        diffusion = [-part.coefficient for part in parts if part.order > 1]
        lead = diffusion[0] if diffusion else np.ones(count)
        operator = LineOperator(LatticeWeights(self.lattice), parts, lead)

        def apply(values: Array) -> Array:
            return np.pad(operator.inside(np.ravel(values) * 1.0), (0, size - count))

        dtype = np.result_type(float, *(part.coefficient for part in parts))
        return LinearOperator((size, size), apply, dtype=dtype)

    def interpolate(self, values: Array, points: Array) -> Array:
        found, columns = np.empty((len(values), len(points)), values.dtype), values.T.copy()
        for start in range(0, len(points), _CHUNK):
            part = slice(start, start + _CHUNK)
            found[:, part] = (self.interpolation(points[part]) @ columns).T
        return found

    def interpolation(self, points: Array) -> Any:
        return self._sampler(points)

    def integrate(self, values: Array) -> Array:
        return values @ self._quadrature

    def _make_cells(self) -> list[Array]:
        return lattice_cells(self.domain, self.lattice)

    @cached_property
    def _sampler(self) -> Sampler:
        intervals = np.array(self.settings["intervals"])
        return Sampler(self.domain, self.points, self.is_boundary, intervals)

    @cached_property
    def _quadrature(self) -> Array:
        """Weights that integrate the piecewise linear interpolant."""
        weights = np.zeros(len(self.points))
        for block in self.cells:
            corners = block.shape[1]
            volumes = np.full(len(block), np.prod(self.settings["spacing"]))
            if corners == self.domain.dim + 1:
                volumes = simplex_volumes(self.points, block)
            weights += np.bincount(
                block.ravel(), np.repeat(volumes / corners, corners), len(weights)
            )
        # Slivers between the cells and a curved wall hold about the boundary's value.
        weights[self.is_boundary] += (self.domain.measure - weights.sum()) / self.is_boundary.sum()
        return weights
