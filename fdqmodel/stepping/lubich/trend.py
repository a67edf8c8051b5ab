"""A guess at the next step, from the steps before."""

from __future__ import annotations

import numpy as np

from fdqmodel.support.arrays import Array

_DEPTH = 7


class Trend:
    """Backward differences of u, summed for as long as they keep shrinking."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.differences = np.zeros((_DEPTH, *shape), dtype)

    def push(self, increment: Array) -> None:
        for row in self.differences:
            increment, row[:] = increment - row, increment

    def next_increment(self) -> Array:
        sample = self.differences[:, :, :: max(1, self.differences.shape[2] // 4001)]
        # Each difference is the error that the sum of those before it made at the last step.
        return self.differences[: np.abs(sample).max(axis=(1, 2)).argmin()].sum(axis=0)
