"""Terms that have no flux, beside the conservation form: the fractional Laplacian, and Riesz
derivatives of order 1 or less. They act on the lattice's own nodes."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import fft

from fdqmodel.compiler.normal_form import ISOTROPIC, PathTerm
from fdqmodel.space.lattice.fractional import differentiate
from fdqmodel.space.lattice.parts import Part
from fdqmodel.space.lattice.weights import LatticeWeights
from fdqmodel.space.volumes.layout import Layout
from fdqmodel.space.volumes.periodic import isotropic_symbol
from fdqmodel.support.arrays import Array


class Jumps:
    def __init__(self, term: PathTerm, layout: Layout, weights: LatticeWeights) -> None:
        self.outer = term.left + term.right
        self.alpha = term.alpha
        self._layout = layout
        self._weights = weights
        cells = layout.cells
        is_isotropic = term.kind == ISOTROPIC
        self.axes = list(range(cells.domain.dim)) if is_isotropic else [term.axis]
        self._free = np.flatnonzero(layout.volumes)
        nodes = np.zeros(cells.size, int)
        nodes[cells.of_nodes[: len(cells.lattice.index)]] = np.arange(len(cells.lattice.index))
        self._nodes = nodes[self._free]
        is_rod = len(self.axes) == 1 and not cells.periodic
        self._kind = "flux" if is_isotropic and is_rod else term.kind

    def apply(self, u: Array) -> Array:
        """Without the outer coefficient."""
        applied = np.zeros_like(u)
        lattice = self._weights.lattice
        if self._kind == ISOTROPIC and self._layout.cells.periodic:
            values = fft.ifftn(self._symbol * fft.fftn(u[self._free].reshape(self._symbol.shape)))
            applied[self._free] = (values if np.iscomplexobj(u) else values.real).ravel()
            return applied
        values = u[self._layout.sources]
        if self._kind == ISOTROPIC:
            inner = values[: lattice.interior]
            outside = values[lattice.interior :].mean()
            found = self._weights.isotropic(self.alpha).apply(inner - outside)
        else:
            axis = self.axes[0]
            weights = self._weights.path(Part(axis, self.alpha, np.ones(1), self._kind), 0.5)
            found = differentiate(weights, np.append(values, 0))
            found /= lattice.spacing[axis] ** self.alpha
        applied[self._free] = found[self._nodes]
        return applied

    @cached_property
    def dense(self) -> Array:
        """The matrix among the free cells."""
        cells = np.arange(self._layout.size)
        return np.transpose([self.apply(1.0 * (cells == cell))[self._free] for cell in self._free])

    @cached_property
    def _symbol(self) -> Array:
        lattice = self._weights.lattice
        return isotropic_symbol(self.alpha, lattice.intervals, lattice.spacing)
