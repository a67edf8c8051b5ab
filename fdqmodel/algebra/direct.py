"""Direct solvers for a lattice, and the sizes up to which they serve."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fdqmodel.algebra.factors import DIRECT, SINGULAR, Factors
from fdqmodel.errors import Singular
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import require_memory

_TINY = 150  # unknowns; sparse factors make a run on 60 or 100 nodes about a fifth slower
# Sizes up to which a direct solve beats multigrid, for a run of many steps.
_DENSE_NODES = 2000
_SPARSE_NODES = {1: np.inf, 2: 100_000, 3: 6000}
_LINE_ENTRIES = 2 * 10**7
SEPARABLE_WIDTH = 600
# Sizes up to which a direct solve stands in where multigrid fails, within about 3 GB.
_MOST_DENSE = 13_000
_MOST_SPARSE = {1: np.inf, 2: 700_000, 3: 40_000}


def patience_for(uses: int) -> float:
    """A factorisation that is used a few times pays only for smaller problems."""
    return min(1.0, 0.3 + uses / 50)


def direct_solver(
    matrix: Callable[[], Any], sizes: tuple[int, int, int], entries: float, uses: int
) -> Callable[[Array], Array] | None:
    """None if it would not pay. `sizes` counts the unknowns, the axes with a derivative and all
    axes, and `entries` those of the fractional terms."""
    (size, axes, dim), patience = sizes, patience_for(uses)
    if entries:
        is_sparse = axes == 1 < dim and entries <= _LINE_ENTRIES
    else:
        is_sparse = size <= (_MOST_SPARSE[dim] if uses == DIRECT else 0)
        is_sparse |= size <= patience**3 * _SPARSE_NODES[max(axes, 1)]
    if is_sparse and size > _TINY:
        return sparse_solver(sparse.csr_array(matrix()))
    if size > (_MOST_DENSE if uses == DIRECT else _DENSE_NODES * patience):
        return None
    require_memory(16.0 * size**2, "A direct solve", "Use fewer nodes.")
    built = matrix()
    dense = built if isinstance(built, np.ndarray) else built.toarray(order="C")
    return Factors(dense, SINGULAR).solve


def sparse_solver(matrix: sparse.csr_array) -> Callable[[Array], Array]:
    # Rows next to a wall can be huge; scaled, they do not upset the pivoting.
    sizes = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-300)
    try:
        scaled = (sparse.diags_array(1 / sizes) @ matrix).tocsc()
        factors = splu(scaled, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
    except RuntimeError as error:
        raise Singular(SINGULAR) from error

    is_real = not np.iscomplexobj(matrix)

    # It must not call itself: that cycle would keep the factors until the next garbage collection.
    def solve(right: Array) -> Array:
        right = right / sizes
        if is_real and np.iscomplexobj(right):
            return factors.solve(right.real) + 1j * factors.solve(right.imag)
        return factors.solve(right)

    return solve
