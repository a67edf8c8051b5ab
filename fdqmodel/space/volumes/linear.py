"""Linear terms in conservation form: applied flux by flux, and solved by what suits the size."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, sparse

from fdqmodel.algebra.direct import SEPARABLE_WIDTH, direct_solver, patience_for
from fdqmodel.algebra.factors import DIRECT, Inverse
from fdqmodel.algebra.separable import diagonalise, divided
from fdqmodel.operators.terms import riesz_gain
from fdqmodel.space.base import SpaceOperator
from fdqmodel.space.volumes.coarsening import Graph, Level
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.space.volumes.fractional import link_factors
from fdqmodel.space.volumes.jumps import Jumps
from fdqmodel.space.volumes.layout import Layout
from fdqmodel.space.volumes.multigrid import Multigrid
from fdqmodel.space.volumes.terms import Diffusion
from fdqmodel.support.arrays import Array

_LEAST_K = 1e-9  # of the largest, in an inverse for a k that can vanish with u
_FEW = 400  # cells
_MILD = 0.7
_LOWEST = 1.05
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

    def flux(self, u: Array) -> Array:
        """What passes each face, before the outer coefficient and the divergence.

        Differences come first, so that rounding neither makes mass nor moves a constant.
        """
        differences = self.term.faces.differences(u)
        fractional = self.term.fractional
        return self._factors * (differences if fractional is None else fractional(differences))

    def apply(self, u: Array) -> Array:
        return self.outer * (self.term.faces.divergence @ self.flux(u))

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
        own = own[own >= 0][: len(line) if faces.axis in faces.cells.periodic else None]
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
        jumps: Sequence[tuple[Array, Jumps]],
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
        self._jumps = jumps
        self._is_free = layout.volumes > 0
        self._free = np.flatnonzero(self._is_free)
        self._paths = [c.term.fractional for c in conductors if c.term.fractional is not None]

    def apply(self, u: Array) -> Array:
        applied = self._rest @ u
        for conductor in self._conductors:
            applied = applied + conductor.apply(u)
        for outer, jumps in self._jumps:
            applied = applied + outer * jumps.apply(u)
        return applied

    def inverse(self, shift: Array, uses: int) -> Inverse:
        free, is_free = self._free, self._is_free
        shift = shift[free] if shift.imag.any() else shift[free].real
        among_free, is_exact = self._solver(shift, uses)
        has_fixed = len(free) < len(is_free)

        def solve(right: Array) -> Array:
            if not has_fixed:
                return among_free(right)
            u = np.where(is_free, 0, right)
            inside = among_free((right - self.apply(u))[free] if u.any() else right[free])
            u = u.astype(inside.dtype, copy=False)
            u[free] = inside
            return u

        return Inverse(solve, is_exact)

    def _solver(self, shift: Array, uses: int) -> tuple[Callable[[Array], Array], bool]:
        is_even, dim = (shift == shift[0]).all(), len(self._layout.faces)
        if is_even and (solve := self._boxed(shift[0], patience_for(uses))):
            return solve, True
        if self._layout.cells.periodic and uses != DIRECT and (dim > 1 or len(shift) > _FEW):
            # Reactions make the shift uneven; while they are mild, its mean serves.
            is_mild = np.abs(shift - shift.mean()).max() < _MILD * np.abs(shift.mean())
            if is_mild and (solve := self._boxed(shift.mean(), 1.0)):
                return solve, False
        axes = {c.term.faces.axis for c in self._conductors} | set(self._flows)
        entries = float(
            len(shift) ** 2 if self._jumps else sum(path.entries for path in self._paths)
        )
        sizes = len(shift), dim if self._jumps else len(axes), dim
        if (not self._jumps or dim == 1 or len(shift) <= _FEW or uses == DIRECT) and (
            direct := direct_solver(
                lambda: self._matrix + sparse.diags_array(shift), sizes, entries, uses
            )
        ):
            return direct, True
        return Multigrid(*self._hierarchy, shift), False

    def _boxed(self, shift: complex, patience: float) -> Callable[[Array], Array] | None:
        """For constant coefficients on a box."""
        if self._widths is None:
            return None
        if len(self._layout.cells.periodic) == len(self._widths):
            return None if self._symbol is None else divided(self._symbol, shift)
        if (
            len(self._widths) == 1
            or self._widths.max() > SEPARABLE_WIDTH * patience
            or self._lines is None
        ):
            return None
        return diagonalise(self._lines, shift)

    @cached_property
    def _widths(self) -> Array | None:
        index = self._layout.cells.index[self._free]
        widths = np.ptp(index, axis=0) + 1
        if widths.prod() != len(index) or any(
            np.ptp(c.k) or np.ptp(np.abs(c.outer[self._free])) for c in self._conductors
        ):
            return None
        return (
            widths
            if np.array_equal(index - index[0], np.indices(widths).reshape(len(widths), -1).T)
            else None
        )

    @cached_property
    def _symbol(self) -> Array | None:
        """If the operator is a convolution on a periodic box."""
        trials = np.zeros((2, self._layout.size))
        trials[0, self._free[0]], trials[1, self._free] = (
            1,
            np.random.default_rng(0).random(len(self._free)),
        )
        shape = () if self._widths is None else self._widths
        symbol, applied = (
            fft.fftn(self.apply(trial)[self._free].reshape(shape)) for trial in trials
        )
        expected = symbol * fft.fftn(trials[1, self._free].reshape(shape))
        return (
            symbol
            if np.abs(applied - expected).max()
            < 1e-11 * np.abs(symbol).max() * len(self._free) ** 0.5
            else None
        )

    @cached_property
    def _rest(self) -> sparse.csr_array:
        return self._make_rest(False)

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        local = self._among_free(sum((each.matrix() for each in self._conductors), self._rest))
        return sum(
            (sparse.csr_array(o[self._free, None] * each.dense) for o, each in self._jumps), local
        )

    def _among_free(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return matrix if self._is_free.all() else matrix[self._free][:, self._free]

    @cached_property
    def _hierarchy(self) -> tuple[Level, Array]:
        """The finest level, and the factors that make the rows its own."""
        layout, free = self._layout, self._free
        # Each row is divided by its outer coefficient, which leaves the conductances symmetric.
        outers = [c.outer for c in self._conductors] + [outer for outer, _ in self._jumps]
        outers = outers or [-np.ones(layout.size)]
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

        terms = [
            (c.term.faces, c.term.alpha, c.term.share, c.term.tempering, c.outer, c.k)
            for c in self._conductors
        ]
        terms += [
            (layout.faces[axis], j.alpha, 0.5, 0.0, outer, 1.0)
            for outer, j in self._jumps
            for axis in j.axes
        ]
        for faces, alpha, share, tempering, outer, k in terms:
            ratios, spacing = -outer / lead, layout.cells.spacing[faces.axis]
            ratios = (ratios if ratios.imag.any() else ratios.real)[faces.ends].mean(axis=0)
            order, factor = _stand_in(
                alpha,
                tempering * spacing,
                tempering * spacing * len(free) ** (1 / len(layout.faces)),
            )
            add(
                faces, order, share if order == alpha else 0.5, factor * k * ratios / spacing**alpha
            )
        for axis in list(flows):
            add(layout.faces[axis], 2.0, 0.5, 0.0)
        rows = (layout.volumes / lead)[free]
        rest = sparse.csr_array(sparse.diags_array(rows) @ self._among_free(self._make_rest(True)))
        return Level(layout.cells.index[free], graphs, rest), rows

    @cached_property
    def _lines(self) -> list[Array] | None:
        """One matrix for each axis, if the operator is their Kronecker sum."""
        layout, free = self._layout, self._free
        widths = np.asarray(self._widths)
        grid, middle, matrices = free.reshape(widths), tuple(widths // 2), []
        for axis in range(len(widths)):
            line = grid[(*middle[:axis], slice(None), *middle[axis + 1 :])]
            matrix = self._rest[line][:, line].toarray()
            if axis:
                matrix -= matrix[middle[axis], middle[axis]] * np.eye(len(line))
            for each in self._conductors:
                if each.term.faces.axis == axis:
                    matrix = matrix + each.along(line)
            for outer, jumps in self._jumps:
                if jumps.axes == [axis]:
                    matrix = matrix + outer[line, None] * jumps.along(line)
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


def _stand_in(alpha: float, short: float, long: float) -> tuple[float, float]:
    """An order that the multigrid takes, and a factor, for a term with this tempering over a cell
    and over the domain. The two agree on short waves."""
    if alpha <= 1:
        return _LOWEST, 2 ** (alpha - _LOWEST) / riesz_gain(_LOWEST)
    if long < 3:
        return alpha, 1.0

    def damping(wave: float) -> float:
        if short > 100 * wave:
            return alpha * (alpha - 1) / 2 * short ** (alpha - 2) * wave**2
        return float(short**alpha - ((short + 1j * wave) ** alpha).real)

    slowest = min(3 * short / long, 1.0)
    order = math.log(damping(2) / damping(slowest)) / math.log(2 / slowest)
    order = 2.0 if order > 1.97 else order
    return order, damping(2) / (riesz_gain(order) * 2**order)
