"""The coefficients outside the derivatives, at one time."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from fdqmodel.compiler.normal_form import Coefficient
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.space.volumes.terms import Current, FluxTerms
from fdqmodel.support.arrays import Array


class Outside:
    def __init__(self, terms: FluxTerms, t: float) -> None:
        self.terms = terms
        self.t = t
        self.is_fixed = terms.layout.volumes == 0
        self._made = {} if terms.lasting is None else terms.lasting

    def outer(self, coefficient: Coefficient) -> Array:
        terms = self.terms
        return self._once(coefficient, lambda: terms.spread(coefficient(terms.points, self.t)))

    def beside(self, coefficient: Coefficient, faces: Faces) -> Array:
        return self._once((coefficient, faces), lambda: self.outer(coefficient)[faces.ends[0]])

    def factor(self, current: Current) -> Array:
        """What multiplies the divergence of its flux."""

        def make() -> Array:
            outer = ~self.is_fixed if current.velocity is None else self.outer(current.outer)
            return outer / current.faces.cells.spacing[current.faces.axis]

        return self._once(current, make)

    def factor_beside(self, current: Current) -> Array:
        return self._once((current, "beside"), lambda: self.factor(current)[current.faces.ends[0]])

    def orientation(self, current: Current) -> Array:
        """At each face, a number that is positive if a positive speed runs up the axis."""
        return self._once(
            (current, "orientation"),
            lambda: (self.factor(current) * self.lead.conj())[current.faces.ends[0]],
        )

    @property
    def lead(self) -> Array:
        return self._once("lead", lambda: self.terms.spread(self.terms.lead(self.t)))

    @property
    def signs(self) -> Array:
        """−1 where the whole equation is written with the opposite sign."""
        return self._once("signs", lambda: np.where(self.lead.real < 0, -1.0, 1.0))

    @cached_property
    def ratios(self) -> tuple[Array, Array]:
        assert self.terms.walls is not None
        return self.terms.walls.flux.ratios(self.t)

    def _once(self, key: Hashable, make: Callable[[], Array]) -> Array:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]
