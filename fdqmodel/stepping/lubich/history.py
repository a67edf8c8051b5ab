"""The memory of the time derivatives, at a cost a step that does not grow with the run."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from fdqmodel.geometry.ragged import BATCH_SIZE
from fdqmodel.stepping.lubich.weights import SMOOTH_FROM, exponential_sum, increment_weights
from fdqmodel.support.arrays import Array

_BLOCK = 16  # steps whose past is summed in one product; checkpoints depend on it
_EXPONENTIALS = 50  # about how many a long run has


class History:
    """Sums Σ_{k≥1} bₖ Δuₙ₋ₖ, one for each row of `mixture`, which weighs the `orders`.

    Recent increments are kept as they are, in a ring. Older ones are folded into a few dozen
    decaying exponentials. Once a block of steps, one matrix product gives all that the past
    contributes to that block.
    """

    def __init__(
        self, orders: list[float], mixture: Array, q: int, steps: int, size: int, dtype: DTypeLike
    ) -> None:
        self._rates, self._amplitudes = np.empty(0), np.empty((len(mixture), 0))
        if all(order % 1 == 0 for order in orders):
            self._block, window = 1, int(max(orders)) * q - 1
        else:
            self._block, window = _BLOCK, SMOOTH_FROM[q]
            # A short run is cheaper to keep whole than as exponentials.
            if steps > window + _EXPONENTIALS:
                self._rates, amplitudes = exponential_sum(orders, q, steps)
                self._amplitudes = mixture @ amplitudes
            else:
                window = (steps - 1) // _BLOCK * _BLOCK
        slots = window + self._block
        lags = slots + self._block
        self._weights = mixture @ np.array([increment_weights(t, q, lags) for t in orders])
        self.count = 0
        self.recent = np.zeros((slots, size), dtype)
        self.old = np.zeros((len(self._rates), size), dtype)
        self._ahead: Array | None = None

    @property
    def leading(self) -> Array:
        """The weights b₀, which multiply the increment being solved for."""
        return self._weights[:, 0]

    def recall(self) -> Array:
        within = self.count % self._block
        start = self.count - within
        if self._ahead is None:
            self._ahead = self._contribution(start)
        if not within:
            return self._ahead[0]
        slot = start % len(self.recent)
        weights = np.ascontiguousarray(self._weights[:, within:0:-1])
        return self._ahead[within] + weights @ self.recent[slot : slot + within]

    def push(self, increment: Array) -> None:
        slots = len(self.recent)
        self.recent[self.count % slots] = increment
        self.count += 1
        if self.count % self._block == 0:
            self._ahead = None
            if self.count >= slots and len(self._rates):
                self._fold(self.count % slots)

    def _fold(self, slot: int) -> None:
        """Move the oldest block, whose slots come next, into the exponentials."""
        decay = np.exp(-np.outer(self._rates, np.arange(self._block, -1, -1)))
        for start in range(0, self.old.shape[1], BATCH_SIZE // 4):
            part = slice(start, start + BATCH_SIZE // 4)
            self.old[:, part] *= decay[:, :1]
            self.old[:, part] += decay[:, 1:] @ self.recent[slot : slot + self._block, part]

    def _contribution(self, start: int) -> Array:
        """What the increments before `start` add to each step of the block that begins there."""
        slots, block = len(self.recent), self._block
        filled = min(start, slots)
        offsets = np.arange(block)[:, None]
        lags = (start - np.arange(filled) - 1) % slots + 1
        weights = np.where(lags <= slots - block, self._weights[:, lags + offsets], 0.0)
        rows = block * len(self._weights)
        total = weights.swapaxes(0, 1).reshape(rows, filled) @ self.recent[:filled]
        if start >= slots and len(self._rates):
            decay = np.exp(-(slots - block + 1 + offsets) * self._rates)
            total += (decay[:, None] * self._amplitudes).reshape(rows, -1) @ self.old
        return total.reshape(block, len(self._weights), -1)
