"""A fractional derivative cut off after a few nodes, for smoothing.

A smoother acts on short waves alone, and those hardly feel the long jumps. So no level of the
multigrid but the coarsest needs them.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from fdqmodel.geometry.ragged import expand
from fdqmodel.space.lattice.end_functions import end_functions
from fdqmodel.space.lattice.lattice import Chords
from fdqmodel.space.lattice.toeplitz import monotone
from fdqmodel.support.arrays import Array

REACH = 2  # nodes on either side, as many as a second derivative of fourth order takes
_STEPS = np.arange(-REACH, REACH + 1)


def near_weights(alpha: float, share: float) -> Array:
    """From REACH places to the left to as many to the right; they add up to 0."""
    left, right = monotone(alpha, share, REACH + 2)
    weights = np.concatenate([left[REACH:0:-1], [0], right[1 : REACH + 1]])
    if share == 0.5:  # the long jumps do damp a short wave, which matters at low orders
        weights -= (left[0] + weights.sum()) / (2 * REACH) * (_STEPS != 0)
    weights[REACH] = -weights.sum()
    return weights


class NearField:
    """A sum of such derivatives and a diagonal, with the same number of entries in every row."""

    def __init__(self, size: int, axes: list[int], dtype: type) -> None:
        self._slots = {axis: 1 + 2 * REACH * number for number, axis in enumerate(axes)}
        self._entries: Array = np.zeros((1 + 2 * REACH * len(axes), size), dtype)
        self._columns = np.tile(np.arange(size, dtype=np.int32), (len(self._entries), 1))

    def add(
        self, axis: int, chords: Chords, factor: Array, alpha: float, share: float, kind: str
    ) -> Array:
        """Gives what it adds to the diagonal. A member that is on a wall has the number −1."""
        weights = near_weights(alpha, share)
        members = chords.members
        size = self._entries.shape[1]
        chord, place = _near_walls(chords)
        near = chords.starts[chord] + place
        counts = chords.counts[chord]
        for slot, step in enumerate(_STEPS[_STEPS != 0], self._slots[axis]):
            others = np.roll(members, -step)
            others[near[(place + step < 0) | (place + step >= counts)]] = -1
            neighbours = np.empty(size + 1, np.int32)
            neighbours[members] = others
            exists = neighbours[:-1] >= 0
            np.copyto(self._columns[slot], neighbours[:-1], where=exists)
            self._entries[slot] += factor * (weights[REACH + step] * exists).astype(np.float32)

        # Next to a wall, the diagonal makes the weights exact on the first end function.
        # Without that, a disc of 27,000 nodes takes 27 cycles instead of 13.
        half = (counts - 1 + chords.gaps[:, chord].sum(axis=0))[:, None] / 2
        places = place[:, None] + _STEPS
        is_real = (places >= 0) & (places < counts[:, None])
        a = np.where(is_real, chords.gaps[0, chord, None] + places, half) / half
        to_end = chords.gaps[1, chord, None] + (counts[:, None] - 1 - places)
        b = np.where(is_real, to_end, half) / half
        (hump,), (derivative,) = end_functions(alpha, share, kind, False).evaluate(a, b, 1)
        defects = derivative[:, REACH] * half[:, 0] ** -alpha - hump * is_real @ weights
        centres = np.full(size + 1, weights[REACH], np.float32)
        centres[members[near]] += defects / hump[:, REACH]
        diagonal = factor * centres[:-1]
        self._entries[0] += diagonal
        return diagonal

    def matrix(self, rows: slice) -> sparse.csr_array:
        entries, columns = self._entries[:, rows].T, self._columns[:, rows].T
        pointers = np.arange(len(entries) + 1, dtype=np.int32) * len(self._entries)
        shape = len(entries), self._entries.shape[1]
        return sparse.csr_array((entries.ravel(), columns.ravel(), pointers), shape)


def _near_walls(chords: Chords) -> tuple[Array, Array]:
    """The chords of the members within REACH of an end, and their places in them."""
    counts = np.minimum(chords.counts, 2 * REACH)
    chord, place = expand(np.zeros_like(counts), counts)
    return chord, place + (place >= REACH) * (chords.counts - counts)[chord]
