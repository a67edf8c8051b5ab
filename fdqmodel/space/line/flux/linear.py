"""Linear terms in conservation form: applied flux by flux, and solved by what suits the size."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from fdqmodel.space.base import Inverse, SpaceOperator
from fdqmodel.space.line.direct import SEPARABLE_WIDTH, direct_solver, patience_for
from fdqmodel.space.line.flux.coarsening import Graph, Level
from fdqmodel.space.line.flux.faces import Faces
from fdqmodel.space.line.flux.fractional import link_factors
from fdqmodel.space.line.flux.layout import Layout
from fdqmodel.space.line.flux.multigrid import Multigrid
from fdqmodel.space.line.flux.terms import Diffusion
from fdqmodel.space.line.separable import diagonalise
from fdqmodel.support.arrays import Array

_LEAST_K = 1e-9  # of the largest, in an inverse for a k that can vanish with u
_FAINT = 1e-6  # of the largest outer coefficient


@dataclass(frozen=True)
class Conductor:
    """A diffusion term with the values of its coefficients."""

    term: Diffusion
    outer: Array
    k: Array | float

    @cached_property
    def _factors(self) -> Array | float:
        return self.k * self.term.scale

    def apply(self, u: Array) -> Array:
        """Differences come first, so that rounding neither makes mass nor moves a constant."""
        faces, fractional = self.term.faces, self.term.fractional
        flux = faces.differences(u) if fractional is None else fractional(faces.differences(u))
        return self.outer * (faces.divergence @ (self._factors * flux))

    def matrix(self) -> sparse.csr_array:
        faces, fractional = self.term.faces, self.term.fractional
        if fractional is None:
            flux = faces.picking(-self._factors, self._factors)
        else:
            factors = sparse.diags_array(self._factors * np.ones(len(faces.areas)))
            flux = factors @ (fractional.matrix() @ faces.picking(-1.0, 1.0))
        return sparse.csr_array(sparse.diags_array(self.outer) @ (faces.divergence @ flux))

    def along(self, line: Array) -> Array:
        """The matrix among the cells of one whole run."""
        faces, fractional = self.term.faces, self.term.fractional
        own = np.append(faces.widest[0, line], faces.widest[1, line[-1]])
        own = own[own >= 0]
        flux = faces.picking(-1.0, 1.0)[own][:, line].toarray()
        flux = flux if fractional is None else fractional.of_run(own) @ flux
        factors = np.broadcast_to(self._factors, len(faces.areas))[own, None]
        return self.outer[line, None] * (faces.divergence[line][:, own] @ (factors * flux))

    def conducting(self) -> Conductor:
        if np.iscomplexobj(self.k):
            return self
        return replace(self, k=np.maximum(self.k, _LEAST_K * np.max(self.k)))


class LinearFlux(SpaceOperator):
    def __init__(
        self,
        layout: Layout,
        conductors: Sequence[Conductor],
        flows: Mapping[int, Array],
        rest: Callable[[bool], sparse.csr_array],
    ) -> None:
        """`flows` has the size of the currents at each axis's faces, and `rest` makes the matrix
        of all but diffusion: a rough one, or the accurate one."""
        self._layout, self._conductors, self._flows, self._make_rest = (
            layout,
            conductors,
            flows,
            rest,
        )
        self._is_free = layout.volumes > 0
        self._free = np.flatnonzero(self._is_free)
        self._paths = [c.term.fractional for c in conductors if c.term.fractional is not None]

    def apply(self, u: Array) -> Array:
        applied = self._rest @ u
        for conductor in self._conductors:
            applied = applied + conductor.apply(u)
        return applied

    def inverse(self, shift: Array, uses: int) -> Inverse:
        free, is_free = self._free, self._is_free
        shift = shift[free] if shift.imag.any() else shift[free].real
        axes = {c.term.faces.axis for c in self._conductors} | set(self._flows)
        direct = self._separable(shift, patience_for(uses)) or direct_solver(
            lambda: self._matrix + sparse.diags_array(shift),
            (len(free), len(axes), len(self._layout.faces)),
            sum(path.entries for path in self._paths),
            uses,
        )
        among_free = direct or Multigrid(*self._hierarchy, shift)
        has_fixed = len(free) < len(is_free)

        def solve(right: Array) -> Array:
            if not has_fixed:
                return among_free(right)
            u = np.where(is_free, 0, right)
            inside = among_free((right - self.apply(u))[free] if u.any() else right[free])
            u = u.astype(inside.dtype, copy=False)
            u[free] = inside
            return u

        return Inverse(solve, is_exact=direct is not None)

    @cached_property
    def _rest(self) -> sparse.csr_array:
        return self._make_rest(False)

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        return self._among_free(sum((each.matrix() for each in self._conductors), self._rest))

    def _among_free(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return matrix if self._is_free.all() else matrix[self._free][:, self._free]

    @cached_property
    def _hierarchy(self) -> tuple[Level, Array]:
        """The finest level, and the factors that make the rows its own."""
        layout, free = self._layout, self._free
        # Each row is divided by its outer coefficient, which leaves the conductances symmetric.
        outers = [c.outer for c in self._conductors] or [-np.ones(layout.size)]
        lead = -max(outers, key=lambda outer: np.abs(outer).sum())
        least = _FAINT * np.abs(lead).max() or 1.0
        lead = np.where(
            np.abs(lead) > least, lead, least * np.sign(lead[np.abs(lead).argmax()] or 1)
        )
        numbers = np.where(self._is_free, np.cumsum(self._is_free) - 1, -1).astype(np.int32)
        graphs, flows = [], dict(self._flows)

        def add(faces: Faces, alpha: float, share: float, conductances: Array | float) -> None:
            areas = faces.areas * link_factors(faces, alpha, share)
            flow = flows.pop(faces.axis, 0) / np.abs(lead[faces.ends[0]])
            ends = numbers[faces.lower], numbers[faces.upper]
            graphs.append(Graph(faces.axis, alpha, share, *ends, areas, areas * conductances, flow))

        for each in self._conductors:
            term, ratios = each.term, -each.outer / lead
            ratios = ratios if ratios.imag.any() else ratios.real
            scale = layout.cells.spacing[term.faces.axis] ** -term.alpha
            add(
                term.faces,
                term.alpha,
                term.share,
                scale * each.k * ratios[term.faces.ends].mean(axis=0),
            )
        for axis in list(flows):
            add(layout.faces[axis], 2.0, 0.5, 0.0)
        rows = (layout.volumes / lead)[free]
        rest = sparse.csr_array(sparse.diags_array(rows) @ self._among_free(self._make_rest(True)))
        return Level(layout.cells.index[free], graphs, rest), rows

    def _separable(self, shift: Array, patience: float) -> Callable[[Array], Array] | None:
        widths = np.ptp(self._layout.cells.index[self._free], axis=0) + 1
        if (
            len(widths) == 1
            or widths.prod() != len(shift)
            or widths.max() > SEPARABLE_WIDTH * patience
            or (shift != shift[0]).any()
            or self._lines is None
        ):
            return None
        return diagonalise(self._lines, shift[0])

    @cached_property
    def _lines(self) -> list[Array] | None:
        """One matrix for each axis, if the operator is their Kronecker sum."""
        layout, free = self._layout, self._free
        index = layout.cells.index[free]
        widths = np.ptp(index, axis=0) + 1
        if not np.array_equal(index - index[0], np.indices(widths).reshape(len(widths), -1).T):
            return None
        if any(np.ptp(c.k) or np.ptp(np.abs(c.outer[free])) for c in self._conductors):
            return None
        grid, middle, matrices = free.reshape(widths), tuple(widths // 2), []
        for axis in range(len(widths)):
            line = grid[(*middle[:axis], slice(None), *middle[axis + 1 :])]
            matrix = self._rest[line][:, line].toarray()
            if axis:
                matrix -= matrix[middle[axis], middle[axis]] * np.eye(len(line))
            for each in self._conductors:
                if each.term.faces.axis == axis:
                    matrix = matrix + each.along(line)
            matrices.append(matrix)
        trial = np.zeros(layout.size)
        trial[free] = np.random.default_rng(0).random(len(free))
        applied = self.apply(trial)[grid]
        for axis, matrix in enumerate(matrices):
            applied = applied - np.moveaxis(np.tensordot(matrix, trial[grid], (1, axis)), 0, axis)
        return (
            matrices
            if np.abs(applied).max() < 1e-11 * max(np.abs(m).max() for m in matrices)
            else None
        )
