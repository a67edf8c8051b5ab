"""A multigrid W-cycle that preconditions the conservation form."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from fdqmodel.space.volumes.coarsening import Level
from fdqmodel.support.arrays import Array

_COARSEST = 300  # cells, solved directly
_DAMPING = 0.8
_LOCAL = 0.5  # where derivatives weigh less than this beside the shift, smoothing is enough
_TWICE = 12  # a level is visited twice if it is this much smaller than the last one that was


class Multigrid:
    """An approximate inverse of shift + A, given the level of `rows` · A."""

    def __init__(self, finest: Level, rows: Array, shift: Array) -> None:
        self._rows, self._levels, self._shifts = rows, [finest], [rows * shift]
        self._relaxations: list[Array] = []
        self._transfers: list[tuple[sparse.csr_array, Array]] = []
        self._visits, size = [1], finest.size
        while True:
            level, shift = self._levels[-1], self._shifts[-1]
            # A negative shift must not cancel the diagonal that the smoother divides by.
            tie = level.tie + shift
            tie = np.where(tie.real >= -2 * np.abs(tie.imag), tie, 0)
            diagonal = tie + (level.diagonal - level.tie) / _DAMPING
            self._relaxations.append(1 / np.where(diagonal == 0, 1, diagonal))
            is_local = np.abs(level.diagonal - level.tie).sum() < _LOCAL * np.abs(tie).sum()
            if level.size <= _COARSEST or is_local or level.coarser is None:
                break
            coarser, down, groups = level.coarser
            self._transfers.append((down, groups))
            self._levels.append(coarser)
            self._shifts.append(down @ shift)
            self._visits.append(2 if size >= _TWICE * coarser.size else 1)
            size = coarser.size if self._visits[-1] == 2 else size
        self._coarsest = None
        if level.size <= _COARSEST:
            matrix = level.dense() + np.diag(shift)
            scales = self._relaxations[-1]
            self._coarsest = (
                np.linalg.inv(scales[:, None] * matrix + 1e-14 * np.eye(level.size)) * scales
            )
            self._visits[-1] = 1

    def __call__(self, residual: Array) -> Array:
        residual = residual * self._rows
        # Values near 1 keep the single precision of fractional terms in range.
        size = np.abs(residual * self._relaxations[0]).max() or 1.0
        return self._cycle(0, residual / size) * size

    def _defect(self, depth: int, residual: Array, u: Array) -> Array:
        defect = residual - self._levels[depth].apply(u)
        defect -= self._shifts[depth] * u
        return defect

    def _cycle(self, depth: int, residual: Array) -> Array:
        is_last, relaxation = depth == len(self._levels) - 1, self._relaxations[depth]
        if is_last and self._coarsest is not None:
            return self._coarsest @ residual
        u = relaxation * residual
        if not is_last:
            down, groups = self._transfers[depth]
            coarse = down @ self._defect(depth, residual, u)
            correction = self._cycle(depth + 1, coarse)
            if self._visits[depth + 1] == 2:
                correction += self._cycle(depth + 1, self._defect(depth + 1, coarse, correction))
            u += correction.take(groups)
        u += relaxation * self._defect(depth, residual, u)
        return u
