"""The fractional Laplacian among a lattice's interior nodes, with u = 0 outside the domain.

The convolution would err near the walls, where u goes like d^(α/2). So along each of its
directions, every chord adds the correction that a Riesz derivative has there.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import fft, sparse

from fdqmodel.geometry import Domain, oblique_chords
from fdqmodel.geometry.ragged import BATCH_SIZE
from fdqmodel.operators.terms import riesz_gain
from fdqmodel.space.lattice.batches import Batch, batches_of
from fdqmodel.space.lattice.fractional import AccurateWeights
from fdqmodel.space.lattice.isotropic_kernel import directions, kernel
from fdqmodel.space.lattice.lattice import Chords, Lattice
from fdqmodel.support.arrays import Array, real_product
from fdqmodel.support.machine import for_each, require_memory, thread_count

# Nodes from an end at which its correction is cut off. On a disc of 60,000 nodes at order 1.5,
# that adds 5e-8 to the error in the middle, and 24 would add 5e-7.
_REACH = 96


class Isotropic:
    """Scaled as a path term's weights are."""

    def __init__(self, domain: Domain, lattice: Lattice, alpha: float) -> None:
        self._size = size = lattice.interior
        self._index = lattice.index[:size] - lattice.index[:size].min(axis=0)
        self._shape = self._index.max(axis=0) + 1
        self._lengths = [2 * fft.next_fast_len(int(count), real=True) for count in self._shape]
        mend = "Use fewer nodes: it works on the whole bounding box."
        require_memory(30.0 * np.prod(self._lengths, dtype=float), "FractionalLaplacian", mend)
        across = (domain.measure / lattice.spacing.prod()) ** (1 / domain.dim)
        steps, weights = directions(alpha, lattice.spacing, across)
        jumps = kernel(alpha, lattice.spacing, self._shape, steps, weights)
        self._kernel = riesz_gain(alpha) * jumps
        self._places = np.ravel_multi_index(tuple(self._index.T), self._shape)

        def corrections(number: int) -> list[tuple[sparse.csr_array, sparse.csr_array]]:
            step = steps[number]
            scale = weights[number] / np.linalg.norm(step * lattice.spacing) ** alpha
            batches = batches_of(_chords(domain, lattice, step))
            return [self._correction(batch, alpha, scale) for batch in batches]

        pairs = [pair for group in for_each(corrections, range(len(steps)), size) for pair in group]
        self._fit, defects = (sparse.vstack(group, "csr") for group in zip(*pairs, strict=True))
        self._defects = defects.T

    def apply(self, u: Array) -> Array:
        if np.iscomplexobj(u):
            return self.apply(u.real) + 1j * self.apply(u.imag)
        grid = np.zeros(self._shape)
        grid.ravel()[self._places] = u
        # The padding is 0, so each axis is transformed only where there is something.
        with fft.set_workers(thread_count() if self._size > BATCH_SIZE else 1):
            spectrum = fft.rfft(grid, self._lengths[-1])
            for axis in reversed(range(grid.ndim - 1)):
                spectrum = fft.fft(spectrum, self._lengths[axis], axis, overwrite_x=True)
            spectrum *= self._symbol
            for axis in range(grid.ndim - 1):
                spectrum = fft.ifft(spectrum, None, axis, overwrite_x=True)
                spectrum = spectrum[(slice(None),) * axis + (slice(self._shape[axis]),)]
            grid = fft.irfft(spectrum, self._lengths[-1])[..., : self._shape[-1]]
        return grid.ravel()[self._places] + real_product(self._defects, self._fit @ u)

    def diagonal(self) -> Array:
        return self._kernel.flat[0] + self._defects.T.multiply(self._fit).sum(axis=0)

    def dense(self) -> Array:
        places = np.zeros((self._size,) * 2, np.int32)
        for along, count in zip(self._index.T, self._shape, strict=True):
            places *= count
            places += np.abs(along[:, None] - along)
        return self._kernel.take(places) + (self._defects @ self._fit).toarray()

    @cached_property
    def _symbol(self) -> Array:
        """The kernel is even, so its transform is a cosine transform, mirrored."""
        symbol = fft.dctn(self._kernel, 1, [length // 2 + 1 for length in self._lengths])
        widths = [(0, length // 2 - 1) for length in self._lengths[:-1]]
        return np.pad(symbol, [*widths, (0, 0)], "reflect")

    def _correction(
        self, batch: Batch, alpha: float, scale: float
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        weights = AccurateWeights(batch, alpha, 0.5, "flux", False)
        fitted, unfit, near, defects = weights.correction(_REACH)
        # Each row stands for one fitted node, so the first factor only picks it.
        columns = np.einsum("ckj,ckn->cjn", unfit, defects) * scale
        is_used = fitted >= 0
        count = np.count_nonzero(is_used)
        entries = np.ones(count), fitted[is_used], np.arange(count + 1)
        picks = sparse.csr_array(entries, (count, self._size))
        rows = np.broadcast_to(near[:, None], columns.shape)[is_used]
        pointers = np.append(0, np.cumsum((rows >= 0).sum(axis=1))).astype(np.int32)
        parts = columns[is_used][rows >= 0], rows[rows >= 0].astype(np.int32), pointers
        return picks, sparse.csr_array(parts, (count, self._size))


def _chords(domain: Domain, lattice: Lattice, step: Array) -> Chords:
    """Along a whole-number step. Lengths are in such steps."""
    index, axis = lattice.index[: lattice.interior], int(np.abs(step).argmax())
    stations = index[:, axis] // step[axis]
    stations -= stations.min()
    keys = np.zeros(len(index), np.int64)
    for along, part in zip(index.T, step, strict=True):
        origins = along - stations * part
        keys = keys * (np.ptp(origins) + 1) + origins - origins.min()
    room = int(stations.max()) + 2
    members = np.argsort(keys * room + stations)
    keys, stations = keys[members], stations[members]
    is_first = np.diff(keys, prepend=-1) != 0
    lines, firsts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
    line, *ends = oblique_chords(domain, step * lattice.spacing, lattice.points[members[firsts]])
    lo, hi = (np.array(ends) + stations[firsts][line]).clip(-1, room - 1)
    after = (line * (room + 1) + lo).searchsorted(lines * (room + 1) + stations, "right")
    span = np.maximum(after - 1, 0)
    is_apart = (np.diff(span, prepend=-1) != 0) | (np.diff(stations, prepend=0) != 1)
    starts = np.flatnonzero(is_first | is_apart)
    counts, span = np.diff(starts, append=len(members)), span[starts]
    gaps = np.array([stations[starts] - lo[span], hi[span] - stations[starts + counts - 1]])
    return Chords(members, counts, gaps.clip(1e-10, 1), np.full(gaps.shape, -1))
