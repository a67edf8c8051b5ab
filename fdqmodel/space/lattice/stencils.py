"""First and second derivatives along chords, as sparse matrices in units of the spacing."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy import sparse

from fdqmodel.geometry.ragged import expand
from fdqmodel.space.lattice.lattice import Chords
from fdqmodel.support.arrays import Array

_WIDE_GAP = 0.5  # cells: a wall that is nearer would get a far larger weight than the nodes do


class _Windows:
    """For each interior node, the nodes and ends up to `reach` places away along its chord."""

    def __init__(self, chords: Chords, interior: int, reach: int) -> None:
        chord, place = expand(np.zeros_like(chords.counts), chords.counts)
        inner = np.flatnonzero((chords.members >= 0) & (chords.members < interior))
        position = np.empty(interior, int)
        position[chords.members[inner]] = inner
        chord, place = chord[position], place[position]
        self.steps = np.arange(-reach, reach + 1)
        self.room = np.array([place + 1, chords.counts[chord] - place])  # places to each end
        self.gaps = chords.gaps[:, chord]
        self._nodes = chords.members.take(position[:, None] + self.steps, mode="clip")

        self._near = np.flatnonzero(self.room.min(axis=0) <= reach)
        self._offsets = np.tile(self.steps.astype(float), (len(self._near), 1))
        for side, sign in enumerate((-1, 1)):
            row, column = np.nonzero(sign * self.steps == self.room[side, self._near, None])
            node = self._near[row]
            self._nodes[node, column] = chords.ends[side, chord[node]]
            self._offsets[row, column] += sign * (self.gaps[side, node] - 1)

    def matrix(self, order: int, extent: Array, size: int) -> sparse.csr_array:
        """The derivative of the polynomial through `extent` (2, nodes) places on either side."""
        extent, reach = np.minimum(extent, self.room), self.steps[-1]
        used = (self.steps >= -extent[0, :, None]) & (self.steps <= extent[1, :, None])
        weights = _regular_weights(int(reach), order)[extent[0] * (reach + 1) + extent[1]]
        weights[self._near] = lagrange(self._offsets, used[self._near], order)
        used &= (self._nodes >= 0) & (self._nodes < size)
        pointers = np.append(0, np.cumsum(used.sum(axis=1)))
        return sparse.csr_array((weights[used], self._nodes[used], pointers), (len(used), size))


def second_derivative(chords: Chords, interior: int, size: int) -> sparse.csr_array:
    """Five points: fourth order, and third next to an end."""
    windows = _Windows(chords, interior, 3)
    return windows.matrix(2, np.where(windows.room[::-1] == 1, 3, 2), size)


def first_derivative(
    chords: Chords, size: int, forward: Array, resolved: Array
) -> sparse.csr_array:
    """Fifth order, leaning upwind so that what the lattice cannot carry is damped.

    `forward` tells where the flow runs up the axis. The wall downstream is left out where its
    boundary layer is not `resolved`, or where it is so close that its weight would cause growth.
    """
    windows = _Windows(chords, len(forward), 3)
    (before, after), gaps = np.where(forward, windows.room, windows.room[::-1]), windows.gaps
    gap_before, gap_after = np.where(forward, gaps, gaps[::-1])
    before = before - ((gap_before < _WIDE_GAP) & (before > 1))
    after = after - ((gap_after < _WIDE_GAP) | ~resolved)
    after = np.minimum(np.minimum(after, before), 2)
    extent = np.array([np.minimum(before, np.maximum(after + 1, 2)), after])
    return windows.matrix(1, np.where(forward, extent, extent[::-1]), size)


def rough_derivative(chords: Chords, order: int, forward: Array) -> sparse.csr_array:
    """Three points, or two upwind, among the interior nodes: for the preconditioner."""
    extent = np.array([forward, ~forward]) | (order == 2)
    return _Windows(chords, len(forward), 1).matrix(order, extent.astype(int), len(forward))


@cache
def _regular_weights(reach: int, order: int) -> Array:
    """The weights of evenly spaced points, for every extent below and above."""
    steps = np.arange(-reach, reach + 1)
    below, above = np.indices((reach + 1, reach + 1)).reshape(2, -1, 1)
    patterns = (steps >= -below) & (steps <= above)
    return lagrange(np.broadcast_to(steps, patterns.shape), patterns, order)


def lagrange(offsets: Array, used: Array, order: int) -> Array:
    """Derivatives at 0 of the cardinal polynomials. Products stay accurate for close points."""
    series = np.zeros((order + 1, *offsets.shape))
    series[0] = used
    for other in range(offsets.shape[1]):
        root = offsets[:, other, None]
        active = used & used[:, other, None] & (np.arange(offsets.shape[1]) != other)
        product = -root * series
        product[1:] += series[:-1]
        np.divide(product, offsets - root, out=series, where=active)
    return math.factorial(order) * series[order]
