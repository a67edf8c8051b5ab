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
from fdqmodel.algebra.multigrid import COARSEST
from fdqmodel.algebra.separable import diagonalise, divided
from fdqmodel.operators.terms import riesz_gain
from fdqmodel.space.base import SpaceOperator
from fdqmodel.space.volumes.coarsening import Graph, Level
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.space.volumes.fractional import link_factors
from fdqmodel.space.volumes.jumps import Jumps
from fdqmodel.space.volumes.layout import Layout
from fdqmodel.space.volumes.multigrid import Multigrid
from fdqmodel.space.volumes.periodic import left_symbol
from fdqmodel.space.volumes.terms import Diffusion
from fdqmodel.support.arrays import Array

_FAINT = 1e-9  # of its largest value: what stands in for a vanishing coefficient in an inverse
# A shift that varies by less than this share of its mean is replaced by that, for a Fourier solve.
# Each iteration then leaves about this share of the error, at most.
_MILD = 0.7
_LOWEST = 1.1  # stands in for orders up to 1; order 0.7 takes 34 cycles with it, and 39 with 1.05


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

    def conducting(self) -> Conductor:
        if np.iscomplexobj(self.k):
            return self
        return replace(self, k=np.maximum(self.k, _FAINT * np.max(self.k)))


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
        self._layout = layout
        self._conductors = conductors
        self._flows = flows
        self._make_rest = rest
        self._jumps = jumps
        self._is_free = layout.volumes > 0
        self._free = np.flatnonzero(self._is_free)
        self._paths = [c.term.fractional for c in conductors if c.term.fractional is not None]

    def apply(self, u: Array) -> Array:
        if np.iscomplexobj(u) or not self._is_convolution:
            return self._by_fluxes(u)
        # One pair of transforms serves all axes.
        assert self._symbol is not None
        shape = self._symbol.shape
        modes = fft.rfftn(u.take(self._free).reshape(shape))
        modes *= self._symbol[..., : modes.shape[-1]]
        applied = u.copy()
        applied[self._free] = fft.irfftn(modes, shape, overwrite_x=True).ravel()
        return applied

    @cached_property
    def _is_convolution(self) -> bool:
        """A real one, on a periodic box of several axes."""
        if not 1 < len(self._layout.cells.periodic) == len(self._layout.faces):
            return False
        is_real = not np.iscomplexobj(self._by_fluxes(np.zeros(self._layout.size)))
        return is_real and self._widths is not None and self._symbol is not None

    def _by_fluxes(self, u: Array) -> Array:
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

    def matrix(self) -> sparse.csr_array | None:
        if self._paths or self._jumps:
            return None
        return sum((each.matrix() for each in self._conductors), self._rest)

    def _solver(self, shift: Array, uses: int) -> tuple[Callable[[Array], Array], bool]:
        is_even = (shift == shift[0]).all()
        dim = len(self._layout.faces)
        if is_even and (solve := self._boxed(shift[0], patience_for(uses))):
            return solve, True
        if self._layout.cells.periodic and uses != DIRECT and (dim > 1 or len(shift) > COARSEST):
            is_mild = np.abs(shift - shift.mean()).max() < _MILD * np.abs(shift.mean())
            if is_mild and (solve := self._boxed(shift.mean(), 1.0)):
                return solve, False
        axes = {c.term.faces.axis for c in self._conductors} | set(self._flows)
        entries = len(shift) ** 2 if self._jumps else sum(path.entries for path in self._paths)
        sizes = len(shift), dim if self._jumps else len(axes), dim
        if not self._jumps or dim == 1 or len(shift) <= COARSEST or uses == DIRECT:
            direct = direct_solver(
                lambda: self._matrix + sparse.diags_array(shift), sizes, entries, uses
            )
            if direct:
                return direct, True
        return Multigrid(*self._hierarchy, shift), False

    def _boxed(self, shift: complex, patience: float) -> Callable[[Array], Array] | None:
        """For constant coefficients on a box."""
        if self._widths is None:
            return None
        if len(self._layout.cells.periodic) == len(self._widths):
            return None if self._symbol is None else divided(self._symbol, shift)
        if len(self._widths) == 1 or self._widths.max() > SEPARABLE_WIDTH * patience:
            return None
        return None if self._lines is None else diagonalise(self._lines, shift)

    @cached_property
    def _widths(self) -> Array | None:
        """If the free cells fill a box in order, and the coefficients are constant."""
        index = self._layout.cells.index[self._free]
        widths = np.ptp(index, axis=0) + 1
        varies = any(np.ptp(c.k) or np.ptp(np.abs(c.outer[self._free])) for c in self._conductors)
        if varies or widths.prod() != len(index):
            return None
        in_order = np.indices(widths).reshape(len(widths), -1).T
        return widths if np.array_equal(index - index[0], in_order) else None

    def _on_box(self, values: Array) -> Array:
        """The operator on values in the shape of that box."""
        u = np.zeros(self._layout.size)
        u[self._free] = values.ravel()
        return self._by_fluxes(u)[self._free].reshape(values.shape)

    def _agrees(self, operator: Callable[[Array], Array], size: float) -> bool:
        """Whether it is this operator on the box, up to the rounding of entries of that size."""
        trial = np.random.default_rng(0).random(self._widths)
        return bool(np.abs(self._on_box(trial) - operator(trial)).max() < 1e-11 * size)

    @cached_property
    def _symbol(self) -> Array | None:
        """If the operator is a convolution on a periodic box."""
        pulse = np.zeros(np.asarray(self._widths))
        pulse.flat[0] = 1
        symbol = fft.fftn(self._on_box(pulse))
        symbol.flat[0] = self._on_box(np.ones(pulse.shape)).mean()  # so that rounding makes no mass
        is_same = self._agrees(lambda u: fft.ifftn(symbol * fft.fftn(u)), np.abs(symbol).max())
        return symbol if is_same else None

    @cached_property
    def _rest(self) -> sparse.csr_array:
        return self._make_rest(False)

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        local = self._among_free(sum((each.matrix() for each in self._conductors), self._rest))
        jumps = (outer[self._free, None] * each.dense for outer, each in self._jumps)
        return sum(map(sparse.csr_array, jumps), local)

    def _among_free(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return matrix if self._is_free.all() else matrix[self._free][:, self._free]

    @cached_property
    def _hierarchy(self) -> tuple[Level, Array]:
        """The finest level, and the factors that make the rows match it."""
        layout = self._layout
        free = self._free
        # Each row is divided by its outer coefficient, which leaves the conductances symmetric.
        outers = [c.outer for c in self._conductors] + [outer for outer, _ in self._jumps]
        outers = outers or [-np.ones(layout.size)]
        lead = -max(outers, key=lambda outer: np.abs(outer).sum())
        least = _FAINT * np.abs(lead).max() or 1.0
        sign = np.sign(lead[np.abs(lead).argmax()] or 1)
        lead = np.where(np.abs(lead) > least, lead, least * sign)
        numbers = np.where(self._is_free, np.cumsum(self._is_free) - 1, -1).astype(np.int32)
        graphs = []
        flows = dict(self._flows)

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
        across = len(free) ** (1 / len(layout.faces))
        for faces, alpha, share, tempering, outer, k in terms:
            ratios = -outer / lead
            spacing = layout.cells.spacing[faces.axis]
            ratios = (ratios if ratios.imag.any() else ratios.real)[faces.ends].mean(axis=0)
            order, factor = _stand_in(alpha, tempering * spacing, across)
            conductances = factor * k * ratios / spacing**alpha
            add(faces, order, share if order == alpha else 0.5, conductances)
        for axis in list(flows):
            add(layout.faces[axis], 2.0, 0.5, 0.0)
        rows = (layout.volumes / lead)[free]
        rest = sparse.csr_array(sparse.diags_array(rows) @ self._among_free(self._make_rest(True)))
        return Level(layout.cells.index[free], graphs, rest), rows

    @cached_property
    def _lines(self) -> list[Array] | None:
        """One matrix for each axis, if the operator is their Kronecker sum."""
        grid = self._free.reshape(np.asarray(self._widths))
        matrices = []
        for axis, width in enumerate(grid.shape):
            lines = np.moveaxis(grid, axis, -1).reshape(-1, width)
            # The lines should be alike, so each finds another column of their matrix.
            columns = []
            for first in range(0, width, len(lines)):
                used = lines[: width - first]
                u = np.zeros(self._layout.size)
                u[used.diagonal(first)] = 1
                parts = [c.apply(u) for c in self._conductors if c.term.faces.axis == axis]
                parts += [outer * j.apply(u) for outer, j in self._jumps if j.axes == [axis]]
                columns.append(sum(parts, 0 * u)[used])
            matrix = self._rest[lines[0]][:, lines[0]].toarray()
            if axis:
                matrix -= matrix[0, 0] * np.eye(width)
            matrices.append(matrix + np.vstack(columns).T)

        def kronecker_sum(u: Array) -> Array:
            parts = [np.moveaxis(np.tensordot(m, u, (1, a)), 0, a) for a, m in enumerate(matrices)]
            return np.sum(parts, axis=0)

        size = max(np.abs(matrix).max() for matrix in matrices)
        return matrices if self._agrees(kronecker_sum, size) else None


def _stand_in(alpha: float, rate: float, across: float) -> tuple[float, float]:
    """An order and a factor for the multigrid, which takes neither tempering nor orders up to 1.

    They damp the shortest wave, and the longest in a domain so many cells `across`, as this term
    does. Ignoring a tempering of 60 on the unit disc takes 45 cycles instead of 18.
    """
    if alpha <= 1:
        return _LOWEST, 2 ** (alpha - _LOWEST) / riesz_gain(_LOWEST)
    longest = min(np.pi / across, 1.0)
    if rate < longest:
        return alpha, 1.0
    fast, slow = -left_symbol(alpha, rate, np.array([2, longest])).real
    order = math.log(fast / slow) / math.log(2 / longest)
    order = 2.0 if order > 1.97 else order  # a classical term is cheaper
    return order, fast / (riesz_gain(order) * 2**order)
