"""Scattered nodes with their DQ weights, interpolant and integral."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fdqmodel.arrays import Array
from fdqmodel.compiler.normal_form import SpaceTerm, single_derivatives
from fdqmodel.geometry import Domain, piece_of, simplices
from fdqmodel.machine import in_threads
from fdqmodel.progress import track
from fdqmodel.space.base import Nodes, SpaceOperator
from fdqmodel.space.cells import simplex_rule, simplex_volumes
from fdqmodel.space.dense import DenseOperator, Factors
from fdqmodel.space.rbf.basis import Basis
from fdqmodel.space.rbf.kernels import FAMILIES
from fdqmodel.space.rbf.paths import path_derivatives


class ScatteredNodes(Nodes):
    """Each piece of the domain has its own basis, so that pieces cannot influence each other."""

    is_stable = False
    trusted_order = 1.0  # the node sets are not nested, so the errors fall unevenly
    cost_exponent = 2.6

    def __init__(
        self, domain: Domain, points: Array, is_boundary: Array, settings: dict[str, Any]
    ) -> None:
        super().__init__(domain, points, is_boundary, settings)
        self._piece = piece_of(domain, points)
        self._bases = {}
        for piece in np.unique(self._piece):
            own = points[self._piece == piece]
            fitted = settings if len(own) == len(points) else _for_piece(settings, *own.shape)
            self._bases[int(piece)] = Basis(own, fitted)

    def operator(self, terms: Sequence[SpaceTerm], lead: Array) -> SpaceOperator:
        return DenseOperator(self._weights(terms, ~self.is_boundary), self.is_boundary)

    def matrix(self, terms: Sequence[SpaceTerm]) -> Array:
        return self._weights(terms, np.ones(len(self.points), dtype=bool))

    def mend(self) -> str:
        condition = max(factors.condition() for factors in self._factors.values())
        if self.settings["shape"] is None:
            return "Use more nodes, evenly spaced, or LineDQ."
        change = "a smaller" if condition > 1e13 else "a larger" if condition < 1e5 else "another"
        return (
            f"The kernel's condition number is about {condition:.0e}. Use {change} shape than "
            f"{self.settings['shape']:.3g}, or kernel='phs' on evenly spaced nodes."
        )

    def interpolate(self, values: Array, points: Array) -> Array:
        found = np.full(len(points), np.nan, values.dtype)
        pieces = piece_of(self.domain, points)
        for piece, basis in self._bases.items():
            expansion = basis.expansion(self._factors[piece], values[self._piece == piece])
            found[pieces == piece] = basis.evaluate(expansion, points[pieces == piece])
        return found

    def integrate(self, values: Array) -> Array:
        (cells,) = self.cells
        coordinates, weights = simplex_rule(self.domain.dim, 2)
        volumes = simplex_volumes(self.points, cells)
        # Slivers between the cells and a curved wall hold about the boundary's value.
        total = (self.domain.measure - volumes.sum()) * values[self.is_boundary].mean()
        for piece, basis in self._bases.items():
            own = self._piece[cells[:, 0]] == piece
            samples = (coordinates @ self.points[cells[own]]).reshape(-1, self.domain.dim)
            expansion = basis.expansion(self._factors[piece], values[self._piece == piece])
            total += np.outer(volumes[own], weights).ravel() @ basis.evaluate(expansion, samples)
        return total

    def _make_cells(self) -> list[Array]:
        return [simplices(self.domain, self.points, self.is_boundary)]

    @cached_property
    def _factors(self) -> dict[int, Factors]:
        return {piece: basis.factorise() for piece, basis in self._bases.items()}

    def _weights(self, terms: Sequence[SpaceTerm], wanted: Array) -> Array:
        """The DQ weights of the sum of `terms` at the `wanted` nodes."""
        blocks = {}
        for piece, basis in self._bases.items():
            rows = self._derivatives(basis, terms, self.points[wanted & (self._piece == piece)])
            if len(rows):
                blocks[piece] = self._factors[piece].divide_rows(rows)[:, : len(basis.centres)]
        weights = np.zeros((np.count_nonzero(wanted), len(self.points)))
        for piece, block in blocks.items():
            weights[np.ix_(self._piece[wanted] == piece, self._piece == piece)] = block
        return weights

    def _derivatives(self, basis: Basis, terms: Sequence[SpaceTerm], points: Array) -> Array:
        """The sum of `terms` applied to every test function: one row a point."""
        rows = np.zeros((len(points), basis.size))
        local = basis.to_local(points)
        jobs = []
        for coefficient, derivative in single_derivatives(terms):
            reach = np.empty(0)
            if derivative.kind:
                wall = self.domain.chords(points, derivative.axis)[derivative.side]
                reach = (wall - points[:, derivative.axis]) / basis.length
            jobs.append((derivative, reach, coefficient(points) / basis.length**derivative.order))

        def fill(part: slice) -> None:
            for (axis, order, kind, _), reach, scale in jobs:
                rows[part] += scale[part, None] * (
                    path_derivatives(basis, local[part], reach[part], axis, order, kind)
                    if kind
                    else basis.derivatives(local[part], axis, int(order))
                )

        parts = basis.chunks(len(points))
        for _ in track(in_threads(fill, parts), "Weights", len(parts)):
            pass
        return rows


def _for_piece(settings: dict[str, Any], count: int, dim: int) -> dict[str, Any]:
    """Settings that a piece with `count` nodes can bear: too many polynomials give growth."""
    degree, lowest = settings["degree"], FAMILIES[settings["kernel"]].lowest_degree
    while degree > lowest and 3 * math.comb(degree + dim, dim) > count:
        degree -= 1
    power = settings["power"] and min(settings["power"], 2 * degree + 1)
    return {**settings, "degree": degree, "power": power}
