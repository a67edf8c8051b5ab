"""A fractional derivative along all chords of one axis, in units of the spacing."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.special import gamma

from fdqmodel.space.lattice.batches import Batch
from fdqmodel.space.lattice.end_functions import end_functions
from fdqmodel.space.lattice.toeplitz import Toeplitz, fourth_order, monotone
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import for_each


class Blocks(Protocol):
    """The weights of one batch of chords."""

    batch: Batch

    def blocks(self) -> Array:
        """(chords, width, width): the weights among each chord's members."""


class Weights(Blocks, Protocol):
    def apply(self, values: Array) -> Array: ...

    def diagonal(self) -> Array: ...


class AccurateWeights:
    """W = T + (DΨ − TΨ)(SΨ)⁻¹S: Toeplitz weights T, corrected to be exact on the end functions Ψ.

    S picks the nodes next to the ends, to which the functions are fitted.
    """

    def __init__(self, batch: Batch, alpha: float, share: float, kind: str, enriched: bool) -> None:
        self.batch, self._alpha, self._share, self._kind = batch, alpha, share, kind
        self._functions = end_functions(alpha, share, kind, enriched)
        width = batch.nodes.shape[1]
        self._toeplitz = Toeplitz(fourth_order(alpha, share, width), width, float)

        first, last = self._functions.fitted
        rank, counts = first + last, batch.counts[:, None]
        real, a, b = batch.coordinates()
        values, derivatives = self._functions.evaluate(a, b, rank)
        values *= real
        derivatives *= batch.half_lengths**-alpha
        derivatives -= self._toeplitz(values)
        self._defects = derivatives.swapaxes(0, 1)

        # A short chord uses only as many functions as it has nodes.
        slot = np.arange(rank)
        self._places = slot + (slot >= first) * np.maximum(counts - rank, 0)
        self._fitted = np.arange(len(counts))[:, None] * width + self._places
        fit = values.reshape(rank, -1)[:, self._fitted].transpose(1, 2, 0)
        used = (slot < counts)[:, :, None] & (slot < counts)[:, None, :]
        self._unfit = np.linalg.inv(np.where(used, fit, np.eye(rank)))

    def apply(self, values: Array) -> Array:
        rows = values.take(self.batch.nodes)
        start, end = values[self.batch.ends][..., None]
        lifted = start.any() or end.any()
        if lifted:
            # A constant and the ramp carry the end values, and have no derivative.
            rows -= start * (self.batch.nodes >= 0) + (end - start) * self._ramp
        amounts = np.einsum("ckj,cj->ck", self._unfit, rows.take(self._fitted))
        derivative = (amounts[:, None] @ self._defects)[:, 0]
        derivative += self._toeplitz(rows)
        if lifted and self._kind == "riemann-liouville":
            derivative += start * self._wall_terms[0] + end * self._wall_terms[1]
        return derivative

    def diagonal(self) -> Array:
        diagonal = np.full(self.batch.nodes.shape, self._toeplitz.centre)
        defects = np.take_along_axis(self._defects, self._places[:, None], axis=2)
        diagonal.flat[self._fitted] += (self._unfit * defects).sum(axis=1)
        return diagonal

    def blocks(self, chords: slice = slice(None)) -> Array:
        columns = self._unfit[chords].swapaxes(1, 2) @ self._defects[chords]
        blocks = np.tile(self._toeplitz.dense(), (len(columns), 1, 1))
        blocks[np.arange(len(blocks))[:, None], :, self._places[chords]] += columns
        return blocks

    def correction(self, reach: int) -> tuple[Array, Array, Array, Array]:
        """W − T as two thin factors: the nodes that are fitted and the matrices that turn their
        values into amounts; then the nodes within `reach` of an end, and the amounts' defects."""
        counts, place = (
            self.batch.counts[:, None],
            np.arange(min(self.batch.nodes.shape[1], 2 * reach)),
        )
        near = place + (place >= reach) * np.maximum(counts - 2 * reach, 0)
        defects = np.take_along_axis(self._defects, near[:, None], axis=2)
        nodes = np.take_along_axis(self.batch.nodes, near, axis=1)
        return self.batch.nodes.take(self._fitted), self._unfit, nodes, defects

    @cached_property
    def _ramp(self) -> Array:
        real, a, b = self.batch.coordinates()
        return self._functions.ramp(a, b) * real

    @cached_property
    def _wall_terms(self) -> list[Array]:
        _, a, b = self.batch.coordinates()
        alpha = self._alpha
        gain = (
            1 / gamma(1 - alpha)
            if alpha > 1
            else -2 * gamma(alpha) * np.sin(np.pi * alpha / 2) / np.pi
        )
        return [
            share * gain * (distance * self.batch.half_lengths) ** -alpha
            for share, distance in ((self._share, a), (1 - self._share, b))
        ]


class RoughWeights:
    """Diagonally dominant weights, for the multigrid's coarsest level.

    Only their diagonal is corrected, to be exact on the first end function.
    """

    def __init__(self, batch: Batch, alpha: float, share: float, kind: str) -> None:
        self.batch = batch
        width = batch.nodes.shape[1]
        weights = monotone(alpha, share, width)
        real, a, b = batch.coordinates()
        (hump,), (derivative,) = end_functions(alpha, share, kind, False).evaluate(a, b, 1)
        defect = derivative * batch.half_lengths**-alpha - Toeplitz(weights, width, float)(
            hump * real
        )
        self.centre = float(weights[0][0])
        self._correction = np.minimum(defect / hump, -0.5 * self.centre).astype(np.float32)
        self._toeplitz = Toeplitz(weights, width, np.float32)

    def blocks(self) -> Array:
        identity = np.eye(self._correction.shape[1])
        return self._toeplitz.dense() + self._correction[..., None] * identity


def differentiate(weights: Sequence[Weights], values: Array) -> Array:
    """The derivative at the chords' members. `values` ends in a 0 for the padding."""
    if np.iscomplexobj(values):
        real, imaginary = (
            differentiate(weights, part.copy()) for part in (values.real, values.imag)
        )
        return real + 1j * imaginary
    derivative = np.empty_like(values)

    def fill(part: Weights) -> None:
        derivative[part.batch.nodes] = part.apply(values)

    for_each(fill, weights, len(values))
    return derivative


def diagonal_of(weights: Sequence[Weights], size: int) -> Array:
    """Each of the first `size` nodes' weight for itself."""
    diagonal = np.empty(size + 1)
    for part in weights:
        diagonal[np.minimum(part.batch.nodes, size)] = part.diagonal()
    return diagonal[:size]


def assemble(weights: Sequence[Blocks], size: int) -> sparse.csr_array:
    """The weights among the first `size` nodes, as a matrix."""
    entries, rows, columns = [], [], []
    for part in weights:
        nodes = part.batch.nodes
        wanted = (nodes >= 0) & (nodes < size)
        pairs = wanted[:, :, None] & wanted[:, None, :]
        entries.append(part.blocks()[pairs])
        rows.append(np.broadcast_to(nodes[:, :, None], pairs.shape)[pairs])
        columns.append(np.broadcast_to(nodes[:, None, :], pairs.shape)[pairs])
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(entries), places), shape=(size, size))
