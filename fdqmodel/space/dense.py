"""A space operator held as a dense matrix and solved directly."""

from __future__ import annotations

import numpy as np
from scipy.linalg import get_lapack_funcs

from fdqmodel.arrays import Array
from fdqmodel.errors import FdqError
from fdqmodel.space.base import Inverse, SpaceOperator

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
            raise FdqError(singular)

    def solve(self, right: Array) -> Array:
        if np.iscomplexobj(right) and not np.iscomplexobj(self._lu):
            return self.solve(right.real) + 1j * self.solve(right.imag)
        return self._substitute(self._lu, self._pivots, right, trans=1)[0]

    def divide_rows(self, rows: Array) -> Array:
        """rows @ inverse, in the memory of `rows`."""
        return self._substitute(self._lu, self._pivots, rows.T, overwrite_b=True)[0].T

    def condition(self) -> float:
        return 1 / max(float(self._condition(self._lu, self._norm)[0]), 1e-300)


class DenseOperator(SpaceOperator):
    """`rows` holds A at the interior nodes; u is given at the boundary nodes."""

    def __init__(self, rows: Array, is_boundary: Array) -> None:
        self._rows = rows
        self._inner = np.flatnonzero(~is_boundary)
        self._outer = np.flatnonzero(is_boundary)

    def apply(self, u: Array) -> Array:
        applied = u.astype(np.result_type(u, self._rows))
        applied[self._inner] = self._rows @ u
        return applied

    def inverse(self, shift: Array, uses: int) -> Inverse:
        inner, outer = self._inner, self._outer
        matrix = np.take(self._rows, inner, axis=1)
        matrix[np.diag_indices_from(matrix)] += shift[inner]
        factors = Factors(matrix, SINGULAR)
        coupling = self._rows[:, outer]

        def solve(right: Array) -> Array:
            u = right.copy()
            u[inner] = factors.solve(right[inner] - coupling @ right[outer])
            return u

        return Inverse(solve, is_exact=True)
