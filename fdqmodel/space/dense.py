"""Space operators that are held as matrices, and solved directly."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from fdqmodel.algebra.factors import SINGULAR, Factors, Inverse
from fdqmodel.errors import Singular
from fdqmodel.space.base import SpaceOperator, State
from fdqmodel.support.arrays import Array, real_product


class DenseOperator(SpaceOperator):
    """A sum of matrices with a row for each free node, each scaled row by row if need be."""

    def __init__(
        self, parts: list[tuple[Array | None, Array]], is_fixed: Array, lift: Array | None = None
    ) -> None:
        self._parts, self._lift = parts, lift
        self._free, self._fixed = np.flatnonzero(~is_fixed), np.flatnonzero(is_fixed)

    def apply(self, u: Array) -> Array:
        products = ((scale, real_product(rows, u)) for scale, rows in self._parts)
        inside = sum(product if scale is None else scale * product for scale, product in products)
        applied = u.astype(np.result_type(u, inside))
        applied[self._free] = inside
        return applied

    def inflow(self, slopes: Array) -> Array:
        assert self._lift is not None
        inside = real_product(self._lift, slopes)
        source = np.zeros(len(self._free) + len(self._fixed), inside.dtype)
        source[self._free] = inside
        return source

    def inverse(self, shift: Array, uses: int) -> Inverse:
        free, fixed = self._free, self._fixed
        matrix = self._columns(free)
        matrix = matrix.astype(np.result_type(matrix, shift), copy=False)
        matrix[np.diag_indices_from(matrix)] += shift[free]
        factors, coupling = Factors(matrix, SINGULAR), self._columns(fixed)

        def solve(right: Array) -> Array:
            inside = factors.solve(right[free] - real_product(coupling, right[fixed]))
            u = right.astype(inside.dtype)
            u[free] = inside
            return u

        return Inverse(solve, is_exact=True)

    def with_real_spectrum(self, lead: Array) -> SpaceOperator:
        """Scattered weights are not symmetric, so their shortest modes come in complex pairs.

        Diffusion damps those, but a wave equation amplifies them. Each such mode is turned onto
        the real axis, which leaves the others and every steady state as they are.
        """
        if not lead.all():
            return self
        everything = np.arange(len(self._free) + len(self._fixed))
        rows = self._columns(everything)
        block = rows[:, self._free] / lead[:, None]
        block = block / np.exp(1j * np.angle(np.trace(block)))
        if np.abs(block.imag).max() > 1e-12 * np.abs(block).max():
            return self
        values, modes = np.linalg.eig(block.real)
        if not (paired := np.abs(values.imag) > 1e-9 * np.abs(values).max()).any():
            return self
        turns = np.abs(values[paired]) / values[paired] - 1
        change = ((modes[:, paired] * turns) @ np.linalg.inv(modes)[paired]).real
        change = np.real_if_close(change * (lead[:, None] / lead))
        lift = None if self._lift is None else self._lift + change @ self._lift
        return DenseOperator([(None, rows + change @ rows)], np.isin(everything, self._fixed), lift)

    def _columns(self, nodes: Array) -> Array:
        blocks = ((scale, np.take(rows, nodes, axis=1)) for scale, rows in self._parts)
        first, *others = (
            rows if scale is None else scale[:, None] * rows for scale, rows in blocks
        )
        return sum(others, first)


class PointwiseOperator(SpaceOperator):
    """That of a field without space derivatives, whatever the method."""

    def __init__(self, diagonal: Array) -> None:
        self._diagonal = diagonal

    def apply(self, u: Array) -> Array:
        return self._diagonal * u

    def exchange(self, u: Array, fields: State) -> sparse.coo_array:
        return self._exchange

    @cached_property
    def _exchange(self) -> sparse.coo_array:
        return sparse.diags_array(self._diagonal, format="coo")

    def inverse(self, shift: Array, uses: int) -> Inverse:
        total = shift + self._diagonal
        if not total.all():
            raise Singular(SINGULAR)
        return Inverse(lambda right: right / total, is_exact=True, is_cheap=True)

    def matrix(self) -> sparse.csr_array:
        return sparse.diags_array(self._diagonal, format="csr")
