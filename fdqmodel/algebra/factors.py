"""Dense LU factors, and what any inverse offers."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from fdqmodel.errors import Singular
from fdqmodel.support.arrays import Array

DIRECT = 10**9  # as the `uses` of an inverse, asks for a factorisation at almost any cost
SINGULAR = (
    "The discrete problem is singular. Check that the coefficients do not all vanish somewhere, "
    "and that the problem has one solution."
)


class Inverse(NamedTuple):
    """Solves for u given the right-hand side: exactly, or well enough to precondition."""

    solve: Callable[[Array], Array]
    is_exact: bool
    is_cheap: bool = False  # to make anew, beside an iteration


class Factors:
    """The LU factors of a C-ordered matrix, which they overwrite."""

    def __init__(self, matrix: Array, singular: str) -> None:
        names = "getrf", "getrs", "gecon", "lange"
        factorise, self._substitute, self._condition, norm = get_lapack_funcs(names, (matrix,))
        self._norm = norm("1", matrix.T)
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
