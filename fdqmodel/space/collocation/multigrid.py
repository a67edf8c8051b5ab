"""A geometric multigrid V-cycle, in single precision, that preconditions the lattice operator.

Each level is discretised afresh on every other node. Only the axes that couple most strongly are
coarsened, which keeps it effective for unequal orders, spacings and coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fdqmodel.geometry.ragged import expand
from fdqmodel.space.collocation.near_field import REACH, NearField, near_weights
from fdqmodel.space.lattice.batches import batches_of
from fdqmodel.space.lattice.fractional import RoughWeights, assemble
from fdqmodel.space.lattice.lattice import Chords, Lattice
from fdqmodel.space.lattice.parts import Part
from fdqmodel.space.lattice.stencils import rough_derivative
from fdqmodel.support.arrays import Array, largest, real_product
from fdqmodel.support.machine import for_each

_COARSEST = 300  # nodes, solved directly
_BLOCK = 2**17  # rows, for one thread at a time
_DAMPING = 0.8
_CHEBYSHEV = (0.6, 1.2)
_STRONG = 0.4  # an axis is coarsened if it couples at least this strongly, beside the strongest
_LOCAL = 2.0  # where derivatives weigh less than this beside the shift, smoothing is enough


@dataclass(frozen=True)
class _Grid:
    """The interior nodes of one level. Walls count as 0, and have the number −1."""

    index: Array
    spacing: Array
    chords: tuple[Chords, ...]

    def coarsened(self, axis: int) -> tuple[_Grid, Array]:
        """The grid of the nodes whose index along `axis` is even, and their numbers here."""
        kept = np.flatnonzero(self.index[:, axis] % 2 == 0)
        numbers = np.full(len(self.index) + 1, -1)
        numbers[kept] = np.arange(len(kept))
        index, spacing = self.index[kept], self.spacing.copy()
        index[:, axis] //= 2
        spacing[axis] *= 2
        chords = tuple(self._thinned(a, axis, numbers) for a in range(len(spacing)))
        return _Grid(index, spacing, chords), kept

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
        """From the `kept` nodes to all, along the chords; `ease` lowers it next to a wall."""
        size, chords = len(self.index), self.chords[axis]
        numbers = np.full(size + 1, -1, np.int32)
        numbers[kept] = np.arange(len(kept))
        below, above = (numbers[np.roll(chords.members, step)] for step in (1, -1))
        filled = chords.counts > 0
        below[chords.starts[filled]] = above[(chords.starts + chords.counts - 1)[filled]] = -1
        sources = np.full((size + 1, 2), -1, np.int32)
        sources[chords.members, 0], sources[chords.members, 1] = below, above
        sources[kept, 0] = numbers[kept]
        weights = np.where(numbers[:-1] >= 0, 1, ease / 2).astype(np.float32)
        used = sources[:-1] >= 0
        counts = used[:, 0].astype(np.int32) + used[:, 1]
        pointers = np.append(np.int32(0), np.cumsum(counts, dtype=np.int32))
        return sparse.csr_array(
            (np.repeat(weights, counts), sources[:-1][used], pointers), (size, len(kept))
        )


class _Level:
    def __init__(self, grid: _Grid, parts: Sequence[Part], shift: Array, lead: Array) -> None:
        self.size, self._grid, self._parts = len(shift), grid, parts
        is_complex = any(np.iscomplexobj(part.coefficient) for part in parts)
        own_type = np.complex64 if is_complex else np.float32
        self.dtype = np.complex64 if np.iscomplexobj(shift) else own_type
        self._shift = shift.astype(self.dtype)
        self._local: sparse.csr_array | None = None
        near = NearField(self.size, sorted({part.axis for part in parts if part.kind}), own_type)
        diagonal = np.zeros(self.size, self.dtype)
        regular = np.zeros(self.size, self.dtype)  # what the diagonal would be far from walls
        for part in parts:
            chords, scale = grid.chords[part.axis], grid.spacing[part.axis] ** -part.order
            for share, coefficient in _rough_pieces(part):
                factor = (coefficient * scale).astype(own_type)
                diagonal += near.add(part.axis, chords, factor, part.order, share, part.kind)
                regular += factor * float(near_weights(part.order, share)[REACH])
            if not part.kind:
                factor = part.coefficient * scale
                forward = (factor * lead.conj()).real >= 0
                matrix = rough_derivative(chords, int(part.order), forward)
                matrix = (sparse.diags_array(factor) @ matrix).astype(own_type)
                self._local = matrix if self._local is None else self._local + matrix
                diagonal += matrix.diagonal()
                regular += factor * (-2 if part.order == 2 else np.where(forward, 1, -1))
        self._blocks = []
        for rows in (slice(first, first + _BLOCK) for first in range(0, self.size, _BLOCK)):
            matrices = [near.matrix(rows)] if any(part.kind for part in parts) else []
            if self._local is not None:
                matrices.append(self._local[rows] if self.size > _BLOCK else self._local)
            self._blocks.append((rows, matrices))
        # A negative shift must not cancel the diagonal that the smoother divides by.
        turn = self._shift * np.sign(diagonal.conj())
        helping = np.where(turn.real >= -2 * np.abs(turn.imag), self._shift, 0)
        total = np.where(diagonal + helping == 0, 1, diagonal + helping)
        self.inverse_diagonal = 1 / total
        self.ease = np.minimum(np.abs((regular + helping) / total), 1)
        # A sweep's weight applies to the part of the diagonal that the neighbours balance.
        coupled = np.minimum(np.abs(regular / total), 1)
        self.relaxations = [
            (1 / (total * (1 + coupled * (1 / weight - 1)))).astype(self.dtype)
            for weight in _sweeps(parts)
        ]

    def defect(self, residual: Array, u: Array, relaxation: Array | None = None) -> Array:
        """With a `relaxation`, u after a sweep instead."""
        found = np.empty_like(residual)

        def fill(block: tuple[slice, list[sparse.csr_array]]) -> None:
            rows, matrices = block
            part = np.subtract(residual[rows], self._shift[rows] * u[rows], out=found[rows])
            for matrix in matrices:
                part -= real_product(matrix, u)
            if relaxation is not None:
                part *= relaxation[rows]
                part += u[rows]

        for_each(fill, self._blocks, self.size)
        return found

    def inverse(self) -> Array:
        """With the long jumps too."""
        matrix = np.diag(self._shift).astype(np.result_type(self.dtype, float))
        if self._local is not None:
            matrix += self._local.toarray()
        for part in self._parts:
            scale = self._grid.spacing[part.axis] ** -part.order
            for share, coefficient in _rough_pieces(part):
                batches = batches_of(self._grid.chords[part.axis])
                weights = [RoughWeights(batch, part.order, share, part.kind) for batch in batches]
                matrix += (coefficient * scale)[:, None] * assemble(weights, self.size).toarray()
        matrix[~matrix.any(axis=1), ~matrix.any(axis=1)] = 1
        return np.linalg.inv(matrix).astype(self.dtype)


def _rough_pieces(part: Part) -> list[tuple[float, Array]]:
    if not part.kind:
        return []
    if isinstance(part.share, float):
        return [(part.share, part.coefficient)]
    return [
        (s, part.coefficient * np.maximum(1 - 2 * np.abs(part.share - s), 0))
        for s in (0.0, 0.5, 1.0)
    ]


def _sweeps(parts: Sequence[Part]) -> tuple[float, ...]:
    """The weights of the Jacobi sweeps. Long ones pay only where nothing is carried along."""
    is_even = all(np.all(part.share == 0.5) and part.order != 1 for part in parts)
    return _CHEBYSHEV if is_even else (_DAMPING, _DAMPING)


class Multigrid:
    """An approximate inverse of shift + Σ parts among the interior nodes."""

    def __init__(
        self, lattice: Lattice, parts: Sequence[Part], shift: Array, lead: Array, diagonal: Array
    ) -> None:
        """`diagonal` is that of the accurate operator, shift included."""
        size = lattice.interior
        chords = tuple(
            replace(
                c, members=np.where(c.members < size, c.members, -1), ends=np.full_like(c.ends, -1)
            )
            for c in lattice.chords
        )
        grid = _Grid(lattice.index[:size], lattice.spacing, chords)
        # Rows of unit size keep single precision in range, whatever the user's units.
        self._unit = float(
            np.max(np.abs(shift) + sum(p.strength(grid.spacing[p.axis]) for p in parts))
        )
        parts = [replace(part, coefficient=part.coefficient / self._unit) for part in parts]
        shift = shift / self._unit

        plans, coarsenings = [(grid, parts, shift, lead)], []
        while len(shift) > _COARSEST and (axes := _strong_axes(grid, parts, shift)):
            halvings, kept = [], np.arange(len(shift))
            for axis in axes:
                coarse, chosen = grid.coarsened(axis)
                halvings.append((grid, axis, chosen, kept))
                grid, kept = coarse, kept[chosen]
                if not len(kept):
                    break
            if not len(kept):
                break
            parts, shift, lead = [part.at(kept) for part in parts], shift[kept], lead[kept]
            plans.append((grid, parts, shift, lead))
            coarsenings.append(halvings)
        self._levels = for_each(lambda plan: _Level(*plan), plans, size)
        # The accurate row of a node very near a wall is like the rough one, but far larger.
        excess = (diagonal / self._unit * self._levels[0].inverse_diagonal).real
        self._row_scale = 1 / np.maximum(excess, 1)

        def transfers(depth: int) -> list[tuple[sparse.csr_array, sparse.csc_array]]:
            ease = self._levels[depth].ease
            ups = [
                own.interpolation(a, chosen, ease[kept])
                for own, a, chosen, kept in coarsenings[depth]
            ]
            return [(up, up.T * np.float32(0.5)) for up in ups]

        self._transfers = for_each(transfers, range(len(coarsenings)), size)
        last = self._levels[-1]
        self._coarsest = last.inverse() if last.size <= _COARSEST else None

    def __call__(self, residual: Array) -> Array:
        residual = residual * self._row_scale
        size = largest(residual) + 1e-290
        dtype = np.complex64 if np.iscomplexobj(residual) else self._levels[0].dtype
        correction = self._cycle(
            0, np.multiply(residual, 1 / size, out=np.empty(len(residual), dtype))
        )
        return correction * np.float64(size / self._unit)

    def _cycle(self, depth: int, residual: Array) -> Array:
        level, is_last = self._levels[depth], depth == len(self._transfers)
        if is_last and self._coarsest is not None:
            return self._coarsest @ residual
        first, *others = level.relaxations
        u: Array = first * residual
        for relaxation in others:
            u = level.defect(residual, u, relaxation)
        if not is_last:
            coarse = level.defect(residual, u)
            for _, down in self._transfers[depth]:
                coarse = real_product(down, coarse)
            coarse = self._cycle(depth + 1, coarse)
            for up, _ in reversed(self._transfers[depth]):
                coarse = real_product(up, coarse)
            u += coarse
        for relaxation in level.relaxations:
            u = level.defect(residual, u, relaxation)
        return u


def _strong_axes(grid: _Grid, parts: Sequence[Part], shift: Array) -> list[int]:
    strengths: dict[int, Array] = {}
    for part in parts:
        if grid.chords[part.axis].counts.max() > 2:
            strength = part.strength(grid.spacing[part.axis])
            strengths[part.axis] = strengths.get(part.axis, 0) + strength
    if not strengths or (sum(strengths.values()) < _LOCAL * np.abs(shift)).all():
        return []
    means = {axis: strength.mean() for axis, strength in strengths.items()}
    return [axis for axis, mean in means.items() if mean >= _STRONG * max(means.values())]
