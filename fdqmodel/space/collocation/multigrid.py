"""A geometric multigrid V-cycle, in single precision, that preconditions the lattice operator.

Each level is discretised afresh on every other node. Only the axes that couple most strongly are
coarsened, which keeps it effective for unequal orders, spacings and coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from fdqmodel.algebra import multigrid
from fdqmodel.geometry.ragged import BATCH_SIZE, expand
from fdqmodel.space.collocation.near_field import REACH, NearField, near_weights
from fdqmodel.space.lattice.batches import batches_of
from fdqmodel.space.lattice.fractional import AccurateWeights, assemble
from fdqmodel.space.lattice.lattice import Chords, Lattice
from fdqmodel.space.lattice.parts import Part
from fdqmodel.space.lattice.stencils import rough_derivative
from fdqmodel.support.arrays import Array, largest, real_product
from fdqmodel.support.machine import for_each

# The weights of two sweeps for symmetric terms, which save up to one cycle in 13.
# A one-sided term would take a tenth more cycles with them.
_CHEBYSHEV = (0.6, 1.2)
# No coarser level is made if the coupling is below this multiple of the shift at every node.
# Four sweeps then do as well: ten short steps take 123 cycles, and 124 with more levels.
_WEAK = 2.0


@dataclass(frozen=True)
class _Nodes:
    """The interior nodes of one level. Walls count as 0, and have the number −1."""

    index: Array
    spacing: Array
    chords: tuple[Chords, ...]

    def coarsened(self, axis: int) -> tuple[_Nodes, Array]:
        """The nodes whose index along `axis` is even, and their numbers here."""
        kept = np.flatnonzero(self.index[:, axis] % 2 == 0)
        numbers = np.full(len(self.index) + 1, -1)
        numbers[kept] = np.arange(len(kept))
        index = self.index[kept]
        spacing = self.spacing.copy()
        index[:, axis] //= 2
        spacing[axis] *= 2
        chords = tuple(self._thinned(a, axis, numbers) for a in range(len(spacing)))
        return _Nodes(index, spacing, chords), kept

    def _thinned(self, along: int, axis: int, numbers: Array) -> Chords:
        chords = self.chords[along]
        # Any interior member tells the index of its chord's first member.
        inner = np.where(chords.members >= 0, np.arange(len(chords.members)), -1)
        witness = np.maximum.reduceat(np.append(inner, -1), chords.starts)
        alive = (witness >= chords.starts) & (chords.counts > 0)
        first = self.index[chords.members[witness[alive]], axis]
        starts, counts, gaps = chords.starts[alive], chords.counts[alive], chords.gaps[:, alive]
        if along == axis:
            skipped = (first - (witness[alive] - starts)) % 2
            gaps = (gaps + np.array([skipped, (counts - 1 - skipped) % 2])) / 2
            starts, counts, stride = starts + skipped, (counts - skipped + 1) // 2, 2
        else:
            counts, stride = counts * (first % 2 == 0), 1
        starts, gaps, counts = starts[counts > 0], gaps[:, counts > 0], counts[counts > 0]
        chord, place = expand(np.zeros_like(counts), counts)
        members = numbers[chords.members[starts[chord] + stride * place]]
        return Chords(members, counts, gaps, np.full(gaps.shape, -1))

    def interpolation(self, axis: int, kept: Array, ease: Array) -> sparse.csr_array:
        """From the `kept` nodes to all, along the chords; `ease` lowers it next to a wall.

        Without that, a narrow strip takes 21 cycles on 72,000 nodes instead of 17.
        """
        size = len(self.index)
        chords = self.chords[axis]
        numbers = np.full(size + 1, -1, np.int32)
        numbers[kept] = np.arange(len(kept))
        below, above = (numbers[np.roll(chords.members, step)] for step in (1, -1))
        filled = chords.counts > 0
        below[chords.starts[filled]] = above[(chords.starts + chords.counts - 1)[filled]] = -1
        sources = np.full((size + 1, 2), -1, np.int32)
        sources[chords.members, 0] = below
        sources[chords.members, 1] = above
        sources[kept, 0] = numbers[kept]
        weights = np.where(numbers[:-1] >= 0, 1, ease / 2).astype(np.float32)
        used = sources[:-1] >= 0
        counts = used[:, 0].astype(np.int32) + used[:, 1]
        pointers = np.append(np.int32(0), np.cumsum(counts, dtype=np.int32))
        entries = np.repeat(weights, counts), sources[:-1][used], pointers
        return sparse.csr_array(entries, (size, len(kept)))


@dataclass
class _Level:
    """shift + Σ parts on one grid. `lead` tells which way the currents run."""

    nodes: _Nodes
    parts: Sequence[Part]
    shift: Array
    lead: Array

    def smoother(self) -> multigrid.Grid:
        """This also finds the level's `diagonal`, and the `ease` of its interpolation."""
        size = len(self.shift)
        is_complex = any(np.iscomplexobj(part.coefficient) for part in self.parts)
        part_type = np.complex64 if is_complex else np.float32
        dtype = np.complex64 if np.iscomplexobj(self.shift) else part_type
        axes = sorted({part.axis for part in self.parts if part.kind})
        near = NearField(size, axes, part_type)
        self._local: sparse.csr_array | None = None
        diagonal = np.zeros(size, dtype)
        coupling = np.zeros(size, dtype)  # what the diagonal would be far from walls
        for part in self.parts:
            chords = self.nodes.chords[part.axis]
            scale = self.nodes.spacing[part.axis] ** -part.order
            for share, coefficient in _rough_pieces(part):
                factor = (coefficient * scale).astype(part_type)
                diagonal += near.add(part.axis, chords, factor, part.order, share, part.kind)
                coupling += factor * float(near_weights(part.order, share)[REACH])
            if not part.kind:
                factor = part.coefficient * scale
                forward = (factor * self.lead.conj()).real >= 0
                matrix = rough_derivative(chords, int(part.order), forward)
                matrix = (sparse.diags_array(factor) @ matrix).astype(part_type)
                self._local = matrix if self._local is None else self._local + matrix
                diagonal += matrix.diagonal()
                coupling += factor * (-2 if part.order == 2 else np.where(forward, 1, -1))
        blocks = []
        for first in range(0, size, BATCH_SIZE):
            rows = slice(first, first + BATCH_SIZE)
            matrices = [near.matrix(rows)] if axes else []
            if self._local is not None:
                matrices.append(self._local[rows] if size > BATCH_SIZE else self._local)
            blocks.append((rows, [partial(real_product, matrix) for matrix in matrices]))
        shift = self.shift.astype(dtype)
        tie = multigrid.without_negative(shift, np.sign(diagonal))
        self.diagonal = np.where(diagonal + tie == 0, 1, diagonal + tie)
        self.ease = np.minimum(np.abs((coupling + tie) / self.diagonal), 1)
        is_symmetric = all(np.all(part.share == 0.5) and part.order != 1 for part in self.parts)
        weights = _CHEBYSHEV if is_symmetric else [multigrid.DAMPING] * 2
        relaxations = [multigrid.jacobi(self.diagonal, coupling, weight) for weight in weights]
        return multigrid.Grid(shift, blocks, relaxations)

    def dense(self) -> Array:
        """With the long jumps, without which a rod takes 23 cycles instead of 14."""
        size = len(self.shift)
        matrix = np.zeros((size, size))
        if self._local is not None:
            matrix = matrix + self._local.toarray()
        for part in self.parts:
            scale = self.nodes.spacing[part.axis] ** -part.order
            for share, coefficient in _rough_pieces(part):
                batches = batches_of(self.nodes.chords[part.axis])
                weights = [AccurateWeights(b, part.order, share, part.kind, False) for b in batches]
                matrix = matrix + (coefficient * scale)[:, None] * assemble(weights, size).toarray()
        return matrix

    def strong_axes(self) -> list[int]:
        """Those to coarsen; none if this is the last level."""
        if len(self.shift) <= multigrid.COARSEST:
            return []
        strengths: dict[int, Array] = {}
        for part in self.parts:
            if self.nodes.chords[part.axis].counts.max() > 2:
                strength = part.strength(self.nodes.spacing[part.axis])
                strengths[part.axis] = strengths.get(part.axis, 0) + strength
        if np.all(sum(strengths.values()) < _WEAK * np.abs(self.shift)):
            return []
        means = {axis: strength.mean() for axis, strength in strengths.items()}
        return [a for a in means if means[a] >= multigrid.STRONG_AXIS * max(means.values())]


def _rough_pieces(part: Part) -> list[tuple[float, Array]]:
    """As `Part.pieces`, but with no coefficient of the wrong sign."""
    if not part.kind:
        return []
    if isinstance(part.share, float):
        return part.pieces()
    hats = {share: 1 - 2 * np.abs(part.share - share) for share in (0.0, 0.5, 1.0)}
    return [(share, part.coefficient * np.maximum(hat, 0)) for share, hat in hats.items()]


class Multigrid:
    """An approximate inverse of shift + Σ parts among the interior nodes."""

    def __init__(
        self, lattice: Lattice, parts: Sequence[Part], shift: Array, lead: Array, diagonal: Array
    ) -> None:
        """`diagonal` is that of the accurate operator, shift included."""
        size = lattice.interior
        chords = tuple(
            Chords(np.where(c.members < size, c.members, -1), c.counts, c.gaps, 0 * c.ends - 1)
            for c in lattice.chords
        )
        nodes = _Nodes(lattice.index[:size], lattice.spacing, chords)
        # Rows of unit size keep single precision in range, and no factor of the equation matters.
        units = np.abs(shift) + sum(part.strength(nodes.spacing[part.axis]) for part in parts)
        units[units == 0] = 1
        parts = [replace(part, coefficient=part.coefficient / units) for part in parts]
        level = _Level(nodes, parts, shift / units, lead)
        levels = [level]
        coarsenings = []
        while axes := level.strong_axes():
            halvings = []
            kept = np.arange(len(level.shift))
            for axis in axes:
                coarse, chosen = nodes.coarsened(axis)
                halvings.append((nodes, axis, chosen, kept))
                nodes = coarse
                kept = kept[chosen]
                if not len(kept):
                    break
            if not len(kept):
                break
            parts = [part.at(kept) for part in parts]
            level = _Level(nodes, parts, level.shift[kept], level.lead[kept])
            levels.append(level)
            coarsenings.append(halvings)
        grids = for_each(_Level.smoother, levels, size)

        def transfer(depth: int) -> multigrid.Transfer:
            ups = [
                finer.interpolation(axis, chosen, levels[depth].ease[kept])
                for finer, axis, chosen, kept in coarsenings[depth]
            ]
            half = np.float32(0.5)
            return [(partial(real_product, up.T * half), partial(real_product, up)) for up in ups]

        transfers = for_each(transfer, range(len(coarsenings)), size)
        self._cycle = multigrid.Cycle(grids, transfers, level.dense, is_w_cycle=False)
        self._dtype = grids[0].shift.dtype
        # The accurate row of a node very near a wall is like the rough one, but far larger.
        # Without this scaling, a ball takes 26 cycles instead of 15.
        self._row_scale = 1 / np.maximum((diagonal / levels[0].diagonal).real, units)

    def __call__(self, residual: Array) -> Array:
        residual = residual * self._row_scale
        size = largest(residual) + 1e-290
        scaled = np.empty(len(residual), np.complex64 if np.iscomplexobj(residual) else self._dtype)
        correction = self._cycle(np.multiply(residual, 1 / size, out=scaled))
        return correction * np.float64(size)
