"""A multigrid W-cycle that preconditions the conservation form."""

from __future__ import annotations

import numpy as np

from fdqmodel.algebra import multigrid
from fdqmodel.space.volumes.coarsening import Level
from fdqmodel.support.arrays import Array


class Multigrid:
    """An approximate inverse of shift + A, given the level of `rows` · A."""

    def __init__(self, level: Level, rows: Array, shift: Array) -> None:
        shift = rows * shift
        grids = []
        transfers = []
        while True:
            tie = multigrid.without_negative(level.tie + shift)
            coupling = level.diagonal - level.tie
            relaxation = multigrid.relaxation(tie + coupling, coupling)
            grids.append(multigrid.Grid(shift, [(slice(None), [level.apply])], relaxation, 1))
            is_weak = np.abs(coupling).sum() < multigrid.WEAK_COUPLING * np.abs(tie).sum()
            if level.size <= multigrid.COARSEST or is_weak or level.coarser is None:
                break
            level, restriction, prolongation = level.coarser
            transfers.append([(restriction, prolongation)])
            shift = restriction @ shift
        self._rows = rows
        self._relaxation = grids[0].relaxation
        self._cycle = multigrid.Cycle(grids, transfers, level.dense, is_w_cycle=True)

    def __call__(self, residual: Array) -> Array:
        residual = residual * self._rows
        # Values near 1 keep the single precision of fractional terms in range.
        size = np.abs(residual * self._relaxation).max() or 1.0
        return self._cycle(residual / size) * size
