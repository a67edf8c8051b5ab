"""A space operator held as a dense matrix and solved directly."""

from __future__ import annotations

import numpy as np
from scipy.linalg import get_lapack_funcs

from fdqmodel.errors import Singular
from fdqmodel.space.base import Inverse, SpaceOperator
from fdqmodel.support.arrays import Array

SINGULAR = (
    "The discrete problem is singular. Check that the coefficients do not all vanish somewhere, "
    "and that the problem has one solution."
)


class Factors:
    """The LU factors of a C-ordered matrix, which they overwrite."""

    def __init__(self, matrix: Array, singular: str) -> None:
        factorise, self._substitute, self._condition = get_lapack_funcs(
            ("getrf", "getrs", "gecon"), (matrix,)
        )
        self._norm = get_lapack_funcs("lange", (matrix,))("1", matrix.T)
        # The transpose is in Fortran order, so LAPACK needs no copy.
        self._lu, self._pivots, zero_pivot = factorise(matrix.T, overwrite_a=True)
        if zero_pivot:
            raise Singular(singular)

    def solve(self, right: Array) -> Array:
        if not right.size:
            return right
        if np.iscomplexobj(right) and not np.iscomplexobj(self._lu):
            return self.solve(right.real) + 1j * self.solve(right.imag)
        return self._substitute(self._lu, self._pivots, right, trans=1)[0]

    def divide_rows(self, rows: Array) -> Array:
        """rows @ inverse, in the memory of `rows` if they are real."""
        if np.iscomplexobj(rows):
            return self.divide_rows(rows.real.copy()) + 1j * self.divide_rows(rows.imag.copy())
        return self._substitute(self._lu, self._pivots, rows.T, overwrite_b=True)[0].T

    def condition(self) -> float:
        return 1 / max(float(self._condition(self._lu, self._norm)[0]), 1e-300)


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
