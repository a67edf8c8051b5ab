"""One multigrid cycle with Jacobi smoothing, for a matrix plus a diagonal shift.

The space methods make the grids. The counts of cycles in their comments, and in these, are those of
a steady solve on 5,000 to 20,000 nodes unless they say otherwise.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import for_each

COARSEST = 300  # unknowns, for which a dense inverse takes a few milliseconds
DAMPING = 0.8  # the Jacobi weight that smooths the five-point Laplacian best
# An axis is coarsened if it couples at least this strongly, relative to the strongest. With all
# axes coarsened, an anisotropy of 1000 takes 160 cycles instead of 13.
STRONG_AXIS = 0.4
# A W-cycle visits a grid twice if it is this much smaller than the last such grid. A V-cycle on
# joined cells takes 18 cycles instead of 13 for the Laplacian on 160,000 nodes.
_REVISIT = 12

Product = Callable[[Array], Array]
Transfer = Sequence[tuple[Product, Product]]  # restrictions with their prolongations, finest first


@dataclass(frozen=True)
class Grid:
    shift: Array
    blocks: Sequence[tuple[slice, Sequence[Product]]]  # rows, and the products that add up to them
    relaxations: Sequence[Array]  # of the sweeps before the coarse correction, and again after it

    def defect(self, right: Array, u: Array, relaxation: Array | None = None) -> Array:
        """right − (shift + A) u; or with a `relaxation`, u after a sweep."""
        found = np.empty_like(u)

        def fill(block: tuple[slice, Sequence[Product]]) -> None:
            rows, products = block
            part = np.subtract(right[rows], self.shift[rows] * u[rows], out=found[rows])
            for product in products:
                part -= product(u)
            if relaxation is not None:
                part *= relaxation[rows]
                part += u[rows]

        for_each(fill, self.blocks, len(u))
        return found


def without_negative(shift: Array, sign: Array | float = 1.0) -> Array:
    """0 where the shift could cancel a diagonal of this sign, by which the smoother divides."""
    turned = shift * np.conj(sign)
    return np.where(turned.real >= -2 * np.abs(turned.imag), shift, 0)


def jacobi(diagonal: Array, coupling: Array, weight: float = DAMPING) -> Array:
    """A sweep's relaxation. The weight applies to the `coupling`, which the neighbours balance."""
    divisor = diagonal + coupling * (1 / weight - 1)
    return 1 / np.where(divisor == 0, 1, divisor)


class Cycle:
    """An approximate inverse on the first of these ever coarser grids.

    `dense` gives the last one's matrix without the shift, if that is small enough to be inverted.
    """

    def __init__(
        self,
        grids: Sequence[Grid],
        transfers: Sequence[Transfer],
        dense: Callable[[], Array],
        is_w_cycle: bool,
    ) -> None:
        self._grids = grids
        self._transfers = transfers
        self._inverse = None
        last = grids[-1]
        if len(last.shift) <= COARSEST:
            scales = last.relaxations[0]
            matrix = scales[:, None] * (dense() + np.diag(last.shift))
            # Rows are of unit size now. Closed walls can leave the matrix singular.
            matrix += np.diag(np.where(matrix.any(axis=1), 1e-14, 1))
            self._inverse = (np.linalg.inv(matrix) * scales).astype(scales.dtype)
        self._revisited = [0]
        for depth in range(1, len(grids) - (self._inverse is not None)) if is_w_cycle else ():
            if len(grids[self._revisited[-1]].shift) >= _REVISIT * len(grids[depth].shift):
                self._revisited.append(depth)

    def __call__(self, right: Array, depth: int = 0) -> Array:
        grid = self._grids[depth]
        is_last = depth == len(self._transfers)
        if is_last and self._inverse is not None:
            return self._inverse @ right
        u: Array = grid.relaxations[0] * right
        for relaxation in grid.relaxations[1:]:
            u = grid.defect(right, u, relaxation)
        if not is_last:
            coarse = grid.defect(right, u)
            for restriction, _ in self._transfers[depth]:
                coarse = restriction(coarse)
            correction = self(coarse, depth + 1)
            if depth + 1 in self._revisited:
                correction += self(self._grids[depth + 1].defect(coarse, correction), depth + 1)
            for _, prolongation in reversed(self._transfers[depth]):
                correction = prolongation(correction)
            u += correction
        for relaxation in grid.relaxations:
            u = grid.defect(right, u, relaxation)
        return u
