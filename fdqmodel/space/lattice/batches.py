"""Chords of similar length, padded into rectangular arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fdqmodel.geometry.ragged import BATCH_SIZE
from fdqmodel.space.lattice.lattice import Chords
from fdqmodel.support.arrays import Array

_CHEAP_PADDING = 2**12  # entries of padding that cost less than the calls for another batch
NARROWEST = 6  # room for every end function


@dataclass(frozen=True)
class Batch:
    nodes: Array  # (chords, width); padding is −1, which picks a trailing 0 of the values
    counts: Array
    gaps: Array
    ends: Array

    @property
    def half_lengths(self) -> Array:
        return (self.counts - 1 + self.gaps.sum(axis=0))[:, None] / 2

    def coordinates(self) -> tuple[Array, Array, Array]:
        """Which entries are nodes, and their 1 + x and 1 − x on a chord from −1 to 1."""
        place = np.arange(self.nodes.shape[1])
        real = place < self.counts[:, None]
        a = (self.gaps[0, :, None] + place) / self.half_lengths
        b = (self.gaps[1, :, None] + (self.counts[:, None] - 1 - place)) / self.half_lengths
        return real, np.where(real, a, 1.0), np.where(real, b, 1.0)

    def end_places(self, first: int, last: int) -> Array:
        """So many places at the start and at the end of each chord, none of them twice."""
        slot = np.arange(min(first + last, self.nodes.shape[1]))
        return slot + (slot >= first) * np.maximum(self.counts[:, None] - first - last, 0)


def batches_of(chords: Chords) -> list[Batch]:
    order = np.argsort(-chords.counts, kind="stable")[: np.count_nonzero(chords.counts)]
    batches = []
    while len(order):
        longest = int(chords.counts[order[0]])
        width = max(longest, NARROWEST)
        chosen = order[: max(1, BATCH_SIZE // width)]
        shortfall = longest - chords.counts[chosen]
        chosen = chosen[(shortfall < 0.3 * longest) | (np.cumsum(shortfall) < _CHEAP_PADDING)]
        order = order[len(chosen) :]
        counts = chords.counts[chosen]
        place = np.arange(width)
        nodes = chords.members.take(chords.starts[chosen, None] + place, mode="clip")
        nodes[place >= counts[:, None]] = -1
        batches.append(Batch(nodes, counts, chords.gaps[:, chosen], chords.ends[:, chosen]))
    return batches
