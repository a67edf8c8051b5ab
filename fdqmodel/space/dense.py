"""A space operator held as a dense matrix and solved directly."""

from __future__ import annotations

import numpy as np

from fdqmodel.algebra.factors import SINGULAR, Factors, Inverse
from fdqmodel.space.base import SpaceOperator
from fdqmodel.support.arrays import Array


class DenseOperator(SpaceOperator):
    """A sum of matrices with a row for each free node, each scaled row by row if need be."""

    def __init__(
        self, parts: list[tuple[Array | None, Array]], is_fixed: Array, lift: Array | None = None
    ) -> None:
        self._parts, self._lift = parts, lift
        self._free, self._fixed = np.flatnonzero(~is_fixed), np.flatnonzero(is_fixed)

    def apply(self, u: Array) -> Array:
        inside = sum(
            _product(rows, u) * (1 if scale is None else scale) for scale, rows in self._parts
        )
        applied = u.astype(np.result_type(u, inside))
        applied[self._free] = inside
        return applied

    def inflow(self, slopes: Array) -> Array:
        assert self._lift is not None
        inside = _product(self._lift, slopes)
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
            inside = factors.solve(right[free] - _product(coupling, right[fixed]))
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
        first, *others = (
            np.take(rows, nodes, axis=1)
            if scale is None
            else scale[:, None] * np.take(rows, nodes, axis=1)
            for scale, rows in self._parts
        )
        return sum(others, first)


def _product(matrix: Array, vector: Array) -> Array:
    """Spares a real matrix its conversion to complex."""
    if np.iscomplexobj(vector) and not np.iscomplexobj(matrix):
        return matrix @ vector.real + 1j * (matrix @ vector.imag)
    return matrix @ vector
