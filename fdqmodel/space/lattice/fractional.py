"""A fractional derivative along all chords of one axis, in units of the spacing."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import gamma

from fdqmodel.space.lattice.batches import Batch
from fdqmodel.space.lattice.end_functions import end_functions
from fdqmodel.space.lattice.toeplitz import Toeplitz, fourth_order
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import for_each


class Weights:
    """Toeplitz weights T on one batch of chords."""

    def __init__(self, batch: Batch, weights: tuple[Array, Array], dtype: type = float) -> None:
        self.batch = batch
        self._toeplitz = Toeplitz(weights, batch.nodes.shape[1], dtype)

    def apply(self, values: Array) -> Array:
        return self._product(values.take(self.batch.nodes))

    def blocks(self, chords: slice = slice(None)) -> Array:
        """(chords, width, width): the weights among each chord's members."""
        return np.tile(self._toeplitz.dense(), (len(self.batch.counts[chords]), 1, 1))

    def _product(self, rows: Array) -> Array:
        return self._toeplitz(rows)


class FittedWeights(Weights):
    """W = T + (DΨ − TΨ)(SΨ)⁻¹S: the weights T, corrected to be exact on the end functions Ψ.

    S picks the nodes next to the ends, to which the functions are fitted.
    """

    def _fit(self, values: Array, exact: Array, first: int) -> None:
        """From Ψ and DΨ, each (functions, chords, width), with `first` nodes at a chord's start."""
        rank, count, width = values.shape
        exact -= self._toeplitz(values)
        self._defects = exact.swapaxes(0, 1)
        self._places = self.batch.end_places(first, rank - first)
        self._fitted = np.arange(count)[:, None] * width + self._places
        fit = values.reshape(rank, -1)[:, self._fitted].transpose(1, 2, 0)
        # A short chord uses only as many functions as it has nodes.
        used = np.arange(rank) < self.batch.counts[:, None]
        self._unfit = np.linalg.inv(np.where(used[:, :, None] & used[:, None], fit, np.eye(rank)))

    def blocks(self, chords: slice = slice(None)) -> Array:
        blocks = super().blocks(chords)
        columns = self._unfit[chords].swapaxes(1, 2) @ self._defects[chords]
        blocks[np.arange(len(blocks))[:, None], :, self._places[chords]] += columns
        return blocks

    def _product(self, rows: Array) -> Array:
        amounts = np.einsum("ckj,cj->ck", self._unfit, rows.take(self._fitted))
        product = (amounts[:, None] @ self._defects)[:, 0]
        product += self._toeplitz(rows)
        return product


class AccurateWeights(FittedWeights):
    """The derivative at the nodes, of fourth order away from the ends."""

    def __init__(self, batch: Batch, alpha: float, share: float, kind: str, enriched: bool) -> None:
        super().__init__(batch, fourth_order(alpha, share, batch.nodes.shape[1]))
        self._alpha = alpha
        self._share = share
        self._kind = kind
        self._functions = end_functions(alpha, share, kind, enriched)
        first, last = self._functions.fitted
        real, a, b = batch.coordinates()
        values, derivatives = self._functions.evaluate(a, b, first + last)
        values *= real
        derivatives *= batch.half_lengths**-alpha
        self._fit(values, derivatives, first)

    def apply(self, values: Array) -> Array:
        rows = values.take(self.batch.nodes)
        start, end = values[self.batch.ends][..., None]
        lifted = start.any() or end.any()
        if lifted:
            # A constant and the ramp carry the end values, and have no derivative.
            rows -= start * (self.batch.nodes >= 0) + (end - start) * self._ramp
        derivative = self._product(rows)
        if lifted and self._kind == "riemann-liouville":
            derivative += start * self._wall_terms[0] + end * self._wall_terms[1]
        return derivative

    def diagonal(self) -> Array:
        diagonal = np.full(self.batch.nodes.shape, self._toeplitz.centre)
        defects = np.take_along_axis(self._defects, self._places[:, None], axis=2)
        diagonal.flat[self._fitted] += (self._unfit * defects).sum(axis=1)
        return diagonal

    def correction(self, reach: int) -> tuple[Array, Array, Array, Array]:
        """W − T as two thin factors: the nodes that are fitted and the matrices that turn their
        values into amounts; then the nodes within `reach` of an end, and the amounts' defects."""
        near = self.batch.end_places(reach, reach)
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
        if alpha > 1:
            gain = 1 / gamma(1 - alpha)
        else:
            gain = -2 * gamma(alpha) * np.sin(np.pi * alpha / 2) / np.pi
        sides = (self._share, a), (1 - self._share, b)
        return [share * gain * (d * self.batch.half_lengths) ** -alpha for share, d in sides]


def differentiate(weights: Sequence[Weights], values: Array) -> Array:
    """The derivative at the chords' members. `values` ends in a 0 for the padding."""
    if np.iscomplexobj(values):
        real = differentiate(weights, values.real.copy())
        return real + 1j * differentiate(weights, values.imag.copy())
    derivative = np.empty_like(values)

    def fill(part: Weights) -> None:
        derivative[part.batch.nodes] = part.apply(values)

    for_each(fill, weights, len(values))
    return derivative


def diagonal_of(weights: Sequence[AccurateWeights], size: int) -> Array:
    """Each of the first `size` nodes' weight for itself."""
    diagonal = np.empty(size + 1)
    for part in weights:
        diagonal[np.minimum(part.batch.nodes, size)] = part.diagonal()
    return diagonal[:size]


def assemble(weights: Sequence[Weights], size: int) -> sparse.csr_array:
    """The weights among the first `size` nodes, as a matrix."""
    entries = []
    rows = []
    columns = []
    for part in weights:
        nodes = part.batch.nodes
        wanted = (nodes >= 0) & (nodes < size)
        pairs = wanted[:, :, None] & wanted[:, None, :]
        entries.append(part.blocks()[pairs])
        rows.append(np.broadcast_to(nodes[:, :, None], pairs.shape)[pairs])
        columns.append(np.broadcast_to(nodes[:, None, :], pairs.shape)[pairs])
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(entries), places), shape=(size, size))
