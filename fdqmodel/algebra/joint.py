"""Sparse matrices of several fields on the same unknowns, factorised as one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from fdqmodel.algebra.direct import sparse_solver
from fdqmodel.algebra.factors import SINGULAR, Inverse
from fdqmodel.errors import Singular
from fdqmodel.support.arrays import Array

# Diagonals on either side of the main one.
_WIDEST = 24  # beyond it, general sparse factors are quicker
_CHEAP = 10  # up to it, factorising takes less time than one iteration of a step


class JointMatrix:
    """What is the same for every shift is done here, once."""

    def __init__(self, matrices: Sequence[sparse.csr_array]) -> None:
        """One for each field."""
        count = len(matrices)
        size = matrices[0].shape[0]
        parts = [matrix.tocoo() for matrix in matrices]
        pattern = sparse.csr_array(sum(map(abs, matrices[1:]), abs(matrices[0])))
        ranks = np.argsort(reverse_cuthill_mckee(pattern))
        # The fields of one unknown stand side by side.
        self._places = places = count * ranks + np.arange(count)[:, None]
        self._order = np.argsort(places.ravel())
        rows = [own[part.row] for own, part in zip(places, parts, strict=True)]
        columns = [own[part.col] for own, part in zip(places, parts, strict=True)]
        self._rows = np.concatenate([*rows, np.repeat(places, count, axis=0).ravel()])
        self._columns = np.concatenate([*columns, np.tile(places, (count, 1)).ravel()])
        self._values = np.concatenate([part.data for part in parts])
        self._sizes = np.array([abs(matrix) @ np.ones(size) for matrix in matrices])
        self._width = width = int(np.abs(self._rows - self._columns).max())
        self._slots = self._columns * 3 * width + 2 * width + self._rows  # in LAPACK's band

    def inverse(self, blocks: Array) -> Inverse:
        """With `blocks` added, which are (fields, fields, unknowns)."""
        size = self._places.size
        width = self._width
        order = self._order
        if width > _WIDEST:
            values = np.concatenate([self._values, blocks.ravel()])
            matrix = sparse.csr_array((values, (self._rows, self._columns)), (size, size))
            matrix.eliminate_zeros()
            general = sparse_solver(matrix)
            return Inverse(lambda right: general(right.take(order)).take(self._places), True)
        # Rows next to a wall can be huge; scaled, they do not upset the pivoting.
        scales = 1 / ((self._sizes + np.abs(blocks).sum(axis=1)).take(order) + 1e-300)
        own = len(self._values)
        of_entries = scales.take(self._rows)
        band = np.zeros(size * (3 * width + 1), np.result_type(self._values, blocks))
        band[self._slots[:own]] = self._values * of_entries[:own]
        band[self._slots[own:]] += blocks.ravel() * of_entries[own:]
        factorise, substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        lu, pivots, zero_pivot = factorise(band.reshape(size, -1).T, width, width, overwrite_ab=1)
        if zero_pivot:
            raise Singular(SINGULAR)

        def substituted(right: Array) -> Array:
            return np.asarray(substitute(lu, width, width, right, pivots, overwrite_b=1)[0])

        def solve(right: Array) -> Array:
            right = right.take(order) * scales
            if right.dtype.kind == "c" and lu.dtype.kind != "c":
                return (substituted(right.real) + 1j * substituted(right.imag)).take(self._places)
            return substituted(right).take(self._places)

        return Inverse(solve, True, is_cheap=width <= _CHEAP)
