"""The weights of single derivatives on a lattice."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from fdqmodel.geometry import Domain
from fdqmodel.space.lattice.batches import batches_of
from fdqmodel.space.lattice.fractional import AccurateWeights
from fdqmodel.space.lattice.isotropic import Isotropic
from fdqmodel.space.lattice.lattice import Lattice
from fdqmodel.space.lattice.parts import Part
from fdqmodel.space.lattice.stencils import first_derivative, second_derivative
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import for_each


class LatticeWeights:
    """The weights of single derivatives on a lattice, each computed once."""

    def __init__(self, domain: Domain, lattice: Lattice, enriched: bool = True) -> None:
        self.lattice, self._domain, self._enriched = lattice, domain, enriched
        self._isotropic: dict[float, Isotropic] = {}
        self._paths: dict[tuple[object, ...], list[AccurateWeights]] = {}
        self._first: dict[int, tuple[Array, sparse.csr_array]] = {}
        self._second: dict[int, sparse.csr_array] = {}

    def path(self, part: Part, share: float) -> list[AccurateWeights]:
        # Interpolation between shares needs the same functions at each.
        enriched = self._enriched and isinstance(part.share, float)
        key = (part.axis, part.order, part.kind, share, enriched)
        if key not in self._paths:
            settings = part.order, share, part.kind, enriched
            batches = batches_of(self.lattice.chords[part.axis])
            size = self.lattice.interior
            self._paths[key] = for_each(
                lambda each: AccurateWeights(each, *settings), batches, size
            )
        return self._paths[key]

    def isotropic(self, alpha: float) -> Isotropic:
        if alpha not in self._isotropic:
            self._isotropic[alpha] = Isotropic(self._domain, self.lattice, alpha)
        return self._isotropic[alpha]

    def first(self, axis: int, forward: Array, resolved: Array) -> sparse.csr_array:
        pattern = np.array([forward, resolved])
        if axis not in self._first or not np.array_equal(self._first[axis][0], pattern):
            chords, size = self.lattice.chords[axis], len(self.lattice.points)
            self._first[axis] = pattern, first_derivative(chords, size, forward, resolved)
        return self._first[axis][1]

    def second(self, axis: int) -> sparse.csr_array:
        if axis not in self._second:
            lattice = self.lattice
            chords, size = lattice.chords[axis], len(lattice.points)
            self._second[axis] = second_derivative(chords, lattice.interior, size)
        return self._second[axis]
