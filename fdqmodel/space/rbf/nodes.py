"""Scattered nodes with their DQ weights, interpolant and integral."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fdqmodel.algebra.factors import Factors
from fdqmodel.compiler.normal_form import Derivative, SpaceTerm, single_derivatives
from fdqmodel.geometry import Domain, piece_of
from fdqmodel.space.cells import simplex_rule, simplex_volumes
from fdqmodel.space.nodes import Method, Nodes, Powers
from fdqmodel.space.rbf.basis import Basis
from fdqmodel.space.rbf.kernels import FAMILIES
from fdqmodel.space.rbf.paths import path_derivatives, path_integrals
from fdqmodel.space.rbf.scattering.cells import simplices
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import in_threads
from fdqmodel.support.progress import track


class ScatteredNodes(Nodes):
    """Each piece of the domain has its own basis, so that pieces cannot influence each other."""

    is_stable = False
    is_dense = True
    trusted_order = 1.5  # the node sets are not nested, so the errors fall unevenly
    most_for_tolerance = 5000

    def __init__(
        self, domain: Domain, points: Array, is_boundary: Array, settings: dict[str, Any]
    ) -> None:
        super().__init__(domain, points, is_boundary, settings)
        # A kernel with a shape is the paper's method, which collocates the data as they are.
        self.takes_averages = settings["shape"] is None
        self.growth = min(domain.dim + 1, 3)  # of the count, from one level to the next
        self.ratio = self.growth ** (1 / domain.dim)
        self._piece = piece_of(domain, points)
        self._bases = {}
        for piece in np.unique(self._piece):
            in_piece = points[self._piece == piece]
            fitted = (
                settings if len(in_piece) == len(points) else _for_piece(settings, *in_piece.shape)
            )
            self._bases[int(piece)] = Basis(in_piece, fitted)

    def scaled(self, levels: float, periodic: Sequence[int] = ()) -> Method:
        """The default kernel checks one with a shape, which may be wrong on any nodes."""
        from fdqmodel.space.rbf.method import RBFDQ

        levels = levels if self.settings["shape"] is None else max(levels, 0)
        return RBFDQ(int(len(self.points) * self.growth**levels + 1e-9))

    def matrix(self, terms: Sequence[SpaceTerm]) -> Array:
        scaled = [(c(self.points), derivative) for c, derivative in single_derivatives(terms)]
        return self.weights(scaled, np.ones(len(self.points), dtype=bool))

    def mend(self, enough: int | None = None) -> str:
        if self.settings["shape"] is None:
            count = "more nodes"
            if enough is not None:
                most = self.most_for_tolerance
                count = f"about nodes={enough}" if enough <= most else f"at least nodes={most}"
            return f"Use {count}, evenly spaced; or LineDQ."
        condition = max(factors.condition() for factors in self._factors.values())
        change = "a smaller" if condition > 1e13 else "a larger" if condition < 1e5 else "another"
        return (
            f"The kernel's condition number is about {condition:.0e}. Use {change} shape than "
            f"{self.settings['shape']:.3g}, or kernel='phs' on evenly spaced nodes."
        )

    def interpolation(self, points: Array, powers: Powers) -> Array:
        weights, pieces = np.zeros((len(points), len(self.points))), piece_of(self.domain, points)
        for piece in set(self._bases) & set(pieces.tolist()):
            basis = self._bases[piece]
            rows = basis.derivatives(basis.to_local(points[pieces == piece]))
            in_piece = self._factors[piece].divide_rows(rows)[:, : len(basis.centres)]
            weights[np.ix_(pieces == piece, self._piece == piece)] = in_piece
        return weights

    def interpolate(self, values: Array, points: Array, powers: Powers) -> Array:
        found = np.full((len(values), len(points)), np.nan, values.dtype)
        pieces = piece_of(self.domain, points)
        for piece, basis in self._bases.items():
            expansion = basis.expansion(self._factors[piece], values.T[self._piece == piece])
            found[:, pieces == piece] = basis.evaluate(expansion, points[pieces == piece]).T
        return found

    def integrate(self, values: Array, powers: Powers) -> Array:
        (cells,) = self.cells
        coordinates, weights = simplex_rule(self.domain.dim, 2)
        volumes = simplex_volumes(self.points, cells)
        # Slivers between the cells and a curved wall hold about the boundary's value.
        total = (self.domain.measure - volumes.sum()) * values[:, self.is_boundary].mean(axis=1)
        for piece, basis in self._bases.items():
            in_piece = self._piece[cells[:, 0]] == piece
            samples = (coordinates @ self.points[cells[in_piece]]).reshape(-1, self.domain.dim)
            expansion = basis.expansion(self._factors[piece], values.T[self._piece == piece])
            values = basis.evaluate(expansion, samples)
            total += np.outer(volumes[in_piece], weights).ravel() @ values
        return total

    def _make_cells(self) -> list[Array]:
        return [simplices(self.domain, self.points, self.is_boundary)]

    @cached_property
    def _factors(self) -> dict[int, Factors]:
        return {piece: basis.factorise() for piece, basis in self._bases.items()}

    def weights(self, terms: list[tuple[Array, Derivative]], wanted: Array) -> Array:
        """The DQ weights at the `wanted` nodes, of derivatives with coefficients at those nodes."""
        blocks, pieces = {}, self._piece[wanted]
        for piece, basis in self._bases.items():
            in_piece = [(scale[pieces == piece], derivative) for scale, derivative in terms]
            rows = self._derivatives(basis, in_piece, self.points[wanted][pieces == piece])
            if len(rows):
                blocks[piece] = self._factors[piece].divide_rows(rows)[:, : len(basis.centres)]
        weights = np.zeros((len(pieces), len(self.points)), np.result_type(*blocks.values()))
        for piece, block in blocks.items():
            weights[np.ix_(pieces == piece, self._piece == piece)] = block
        return weights

    def sample(
        self,
        derivative: Derivative,
        points: Array,
        nodes: Array,
        flux: bool,
        sums: sparse.csr_array,
    ) -> Array:
        total, columns = np.zeros((sums.shape[0], len(self.points))), sums.tocsc()
        for piece, basis in self._bases.items():
            in_piece = np.flatnonzero(self._piece[nodes] == piece)
            if not len(in_piece):
                continue
            rows = np.zeros((sums.shape[0], basis.size))
            for part in np.array_split(in_piece, 1 + len(in_piece) // basis.size):
                term = [(np.ones(len(part)), derivative)]
                rows += columns[:, part] @ self._derivatives(basis, term, points[part], flux)
            weights = self._factors[piece].divide_rows(rows)
            total[:, self._piece == piece] = weights[:, : len(basis.centres)]
        return total

    def _derivatives(
        self, basis: Basis, terms: list[tuple[Array, Derivative]], points: Array, flux: bool = False
    ) -> Array:
        """The sum of `terms`, or of their fluxes, for every test function: one row a point."""
        rows = np.zeros((len(points), basis.size), np.result_type(*(scale for scale, _ in terms)))
        local, jobs = basis.to_local(points), []
        for scale, derivative in terms:
            reach = np.empty(0)
            if derivative.kind:
                wall = self.domain.chords(points, derivative.axis)[derivative.side]
                # A flat cell can stick out of a curved wall, and there is no path out there.
                reach = np.nan_to_num(wall - points[:, derivative.axis]) / basis.length
            jobs.append((derivative, reach, scale / basis.length ** (derivative.order - flux)))

        def fill(part: slice) -> None:
            for (axis, order, kind, _), reach, scale in jobs:
                if not kind:
                    values = basis.derivatives(local[part], axis, int(order) - flux)
                elif flux:
                    values = path_integrals(basis, local[part], reach[part], axis, order, 1)
                else:
                    values = path_derivatives(basis, local[part], reach[part], axis, order, kind)
                rows[part] += scale[part, None] * values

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
