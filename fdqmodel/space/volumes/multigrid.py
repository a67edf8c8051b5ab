"""A multigrid W-cycle that preconditions the conservation form."""

from __future__ import annotations

from operator import methodcaller

import numpy as np

from fdqmodel.algebra import multigrid
from fdqmodel.space.volumes.coarsening import Level
from fdqmodel.support.arrays import Array

# No coarser level is made if the coupling, summed over the cells, is below this share of the shift.
# Up to there, two Jacobi sweeps take 9 cycles where all levels take 7.
_WEAK = 0.5


class Multigrid:
    """An approximate inverse of shift + A, given the level of `rows` · A."""

    def __init__(self, level: Level, rows: Array, shift: Array) -> None:
        shift = rows * shift
        grids = []
        transfers = []
        while True:
            tie = multigrid.without_negative(level.tie + shift)
            coupling = level.diagonal - level.tie
            relaxation = multigrid.jacobi(tie + coupling, coupling)
            grids.append(multigrid.Grid(shift, [(slice(None), [level.apply])], [relaxation]))
            is_weak = np.abs(coupling).sum() < _WEAK * np.abs(tie).sum()
            if level.size <= multigrid.COARSEST or is_weak or level.coarser is None:
                break
            level, restriction, groups = level.coarser
            transfers.append([(restriction.__matmul__, methodcaller("take", groups))])
            shift = restriction @ shift
        self._rows = rows
        self._relaxation = grids[0].relaxations[0]
        self._cycle = multigrid.Cycle(grids, transfers, level.dense, is_w_cycle=True)

    def __call__(self, residual: Array) -> Array:
        residual = residual * self._rows
        # Values near 1 keep the single precision of fractional terms in range.
        size = np.abs(residual * self._relaxation).max() or 1.0
        return self._cycle(residual / size) * size
