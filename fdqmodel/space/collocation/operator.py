"""The space terms on a lattice: applied without a matrix, and solved by what suits the size."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from fdqmodel.algebra.direct import SEPARABLE_WIDTH, direct_solver, patience_for
from fdqmodel.algebra.factors import Inverse
from fdqmodel.algebra.separable import diagonalise
from fdqmodel.compiler.normal_form import ISOTROPIC
from fdqmodel.space.base import SpaceOperator
from fdqmodel.space.collocation.multigrid import Multigrid
from fdqmodel.space.lattice.fractional import AccurateWeights, assemble, diagonal_of, differentiate
from fdqmodel.space.lattice.isotropic import Isotropic
from fdqmodel.space.lattice.parts import Part
from fdqmodel.space.lattice.weights import LatticeWeights
from fdqmodel.support.arrays import Array, real_product

_SMALL = 150  # nodes; for fewer, dense arithmetic is quicker than sparse


class LineOperator(SpaceOperator):
    def __init__(self, weights: LatticeWeights, parts: Sequence[Part], lead: Array) -> None:
        self._lattice, self._lead = weights.lattice, lead
        self._size = self._lattice.interior
        self._parts = [part for part in parts if part.order]
        self._decay = sum((part.coefficient for part in parts if not part.order), np.zeros(()))
        self._dtype = np.result_type(float, *(part.coefficient for part in parts))
        self._paths: list[tuple[int, Array, list[AccurateWeights]]] = []
        self._jumps: list[tuple[Array, Isotropic]] = []
        self._locals: list[tuple[int, Array, sparse.csr_array]] = []
        for part in self._parts:
            axis, scale = part.axis, self._lattice.spacing[part.axis] ** -part.order
            if part.kind == ISOTROPIC:
                self._jumps += [(part.coefficient, weights.isotropic(part.order))] * (axis == 0)
            elif part.kind:
                for share, coefficient in part.pieces():
                    self._paths.append((axis, coefficient * scale, weights.path(part, share)))
            else:
                matrix = weights.second(axis) if part.order == 2 else self._advection(weights, part)
                self._locals.append((axis, part.coefficient * scale, matrix))

    def apply(self, u: Array) -> Array:
        """Nothing is copied needlessly here, since large runs wait for their memory."""
        applied, size = u.astype(np.result_type(u, self._dtype)), self._size
        inside = np.multiply(self._decay, u[:size], out=applied[:size])
        for _, factor, matrix in self._locals:
            inside += factor * real_product(matrix, u)
        padded = np.append(u, 0.0) if self._paths else u
        for _, factor, weights in self._paths:
            derivative = differentiate(weights, padded)[:size].astype(applied.dtype, copy=False)
            inside += np.multiply(derivative, factor, out=derivative)
        for factor, jumps in self._jumps:
            inside += factor * jumps.apply(u[:size] - u[size:].mean())
        return applied

    def inside(self, u: Array) -> Array:
        """A u at the interior nodes."""
        return self.apply(u)[: self._size]

    def inverse(self, shift: Array, uses: int) -> Inverse:
        size = self._size
        diagonal = shift[:size] + self._decay
        diagonal = diagonal if diagonal.imag.any() else diagonal.real
        sizes = size, len({part.axis for part in self._parts}), len(self._lattice.chords)
        direct = self._separable(diagonal, patience_for(uses))
        direct = direct or direct_solver(lambda: self._matrix(diagonal), sizes, self._entries, uses)
        among_interior = direct or Multigrid(
            self._lattice, self._parts, diagonal, self._lead, diagonal + self._diagonal()
        )

        def solve(right: Array) -> Array:
            inner, walls = right[:size], right[size:]
            if np.count_nonzero(walls):
                inner = inner - self.inside(np.concatenate([np.zeros(size), walls]))
            return np.concatenate([among_interior(inner), walls])

        return Inverse(solve, is_exact=direct is not None)

    def matrix(self) -> sparse.csr_array | None:
        if self._paths or self._jumps:
            return None
        size = len(self._lattice.points)
        diagonal = np.ones(size, self._dtype)
        diagonal[: self._size] = self._decay
        total = sparse.diags_array(diagonal, format="csr")
        for _, factor, matrix in self._locals:
            total = total + sparse.diags_array(factor, shape=(size, self._size)) @ matrix
        return total

    @property
    def _entries(self) -> float:
        """Of the fractional terms' matrices."""
        chords = [self._lattice.chords[axis] for axis in {axis for axis, _, _ in self._paths}]
        return self._size**2 if self._jumps else sum(np.sum(each.counts**2.0) for each in chords)

    def _diagonal(self) -> Array:
        local = sum(factor * matrix.diagonal() for _, factor, matrix in self._locals)
        paths = (factor * diagonal_of(weights, self._size) for _, factor, weights in self._paths)
        jumps = (factor * isotropic.diagonal() for factor, isotropic in self._jumps)
        return np.asarray(local + sum(paths) + sum(jumps))

    def _advection(self, weights: LatticeWeights, part: Part) -> sparse.csr_array:
        spacing = self._lattice.spacing[part.axis]
        along = [p.strength(spacing) for p in self._parts if p.axis == part.axis and p.order > 1]
        forward = (part.coefficient * self._lead.conj()).real >= 0
        resolved = part.strength(spacing) <= sum(along)  # a cell Péclet number up to 2
        return weights.first(part.axis, forward, resolved)

    def _unit_matrices(self) -> list[tuple[Array, sparse.csr_array]]:
        matrices = [(factor, matrix) for _, factor, matrix in self._locals]
        return matrices + [(f, assemble(weights, self._size)) for _, f, weights in self._paths]

    def _matrix(self, diagonal: Array) -> sparse.csr_array | Array:
        if self._size <= _SMALL or self._jumps or (self._paths and len(self._lattice.chords) == 1):
            dense = np.diag(diagonal)
            for factor, matrix in self._unit_matrices():
                dense = dense + factor[:, None] * matrix.toarray()[:, : self._size]
            return sum((factor[:, None] * jumps.dense() for factor, jumps in self._jumps), dense)
        total = sparse.diags_array(diagonal, format="csr")
        for factor, matrix in self._unit_matrices():
            total = total + sparse.diags_array(factor) @ matrix[:, : self._size]
        return total

    def _separable(self, diagonal: Array, patience: float) -> Callable[[Array], Array] | None:
        shape = self._lattice.intervals - 1
        uniform = [diagonal, self._lead, *(factor for _, factor, _ in self._paths + self._locals)]
        if (
            len(shape) == 1
            or self._jumps
            or self._size != shape.prod()
            or shape.max() > SEPARABLE_WIDTH * patience
            or any(np.ptp(c.counts) or np.ptp(c.gaps, axis=1).any() for c in self._lattice.chords)
            or any((values != values[0]).any() for values in uniform)
        ):
            return None
        matrices: list[Array] = [np.zeros((width, width)) for width in shape]
        for axis, factor, matrix in self._locals:
            line = np.arange(shape[axis]) * shape[axis + 1 :].prod()
            matrices[axis] = matrices[axis] + factor[0] * matrix[line][:, line].toarray()
        for axis, factor, weights in self._paths:
            block = weights[0].blocks(slice(1))[0, : shape[axis], : shape[axis]]
            matrices[axis] = matrices[axis] + factor[0] * block
        return diagonalise(matrices, diagonal[0])
