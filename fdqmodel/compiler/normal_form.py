"""The normal form: Σ aᵣ ᶜDₜ^θᵣ u + A u + R(u) = f, with linear space terms A and reactions R."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fdqmodel.compiler.data import Data
from fdqmodel.support.arrays import Array

ISOTROPIC = "isotropic"


@dataclass(frozen=True)
class Coefficient:
    """A sum of products, each of a number and any count of functions."""

    products: tuple[tuple[complex, tuple[Data, ...]], ...] = ()

    def __add__(self, other: Coefficient) -> Coefficient:
        scales: dict[tuple[Data, ...], complex] = {}
        for scale, factors in self.products + other.products:
            scales[factors] = scales.get(factors, 0.0) + scale
        return Coefficient(tuple((scale, key) for key, scale in scales.items() if scale != 0))

    def __mul__(self, number: float) -> Coefficient:
        return Coefficient(tuple((scale * number, factors) for scale, factors in self.products))

    def __bool__(self) -> bool:
        return bool(self.products)

    @cached_property
    def constant(self) -> complex | None:
        if any(factors for _, factors in self.products):
            return None
        return sum((scale for scale, _ in self.products), 0.0)

    @property
    def data(self) -> list[Data]:
        return [data for _, factors in self.products for data in factors]

    @cached_property
    def varies_in_time(self) -> bool:
        return any(data.varies_in_time for data in self.data)

    def __call__(self, points: Array, t: float = 0.0) -> Array:
        total: Array = np.zeros(len(points))
        for scale, factors in self.products:
            product: Array | complex = scale
            for data in factors:
                product = product * data(points, t)
            total = total + product
        return total


@dataclass(frozen=True)
class TimeTerm:
    order: float  # a hair below 1 if it varies
    coefficient: Coefficient
    tempering: float = 0.0
    varying: Data | None = None  # the order, if it is a function


@dataclass(frozen=True)
class PathTerm:
    """left · Left + right · Right of one axis, order and kind, with 0 < alpha < 2.

    The sides stay together because their ratio sets how the solution behaves at a wall. The
    kind ISOTROPIC stands for the fractional Laplacian, scaled as a Riesz derivative along x is.
    """

    axis: int
    alpha: float
    kind: str
    left: Coefficient
    right: Coefficient
    inner: Data | None = None  # k, between the outer derivative and the flux
    tempering: float = 0.0


@dataclass(frozen=True)
class LocalTerm:
    """A derivative of order 1 or 2 along an axis, or u itself at order 0."""

    axis: int
    order: int
    coefficient: Coefficient
    inner: Data | None = None  # under the outer derivative: k at order 2, a velocity at order 1


SpaceTerm = PathTerm | LocalTerm


class Derivative(NamedTuple):
    """One derivative in space. A fractional one has a kind, and a side: 0 left, 1 right."""

    axis: int
    order: float
    kind: str = ""
    side: int = 0


def single_derivatives(terms: Iterable[SpaceTerm]) -> Iterator[tuple[Coefficient, Derivative]]:
    for term in terms:
        if isinstance(term, LocalTerm):
            yield term.coefficient, Derivative(term.axis, term.order)
            continue
        for side, coefficient in enumerate((term.left, term.right)):
            if coefficient:
                yield coefficient, Derivative(term.axis, term.alpha, term.kind, side)


@dataclass(frozen=True)
class ReactionTerm:
    coefficient: Coefficient
    function: Data


@dataclass(frozen=True)
class NormalForm:
    time: tuple[TimeTerm, ...]
    space: tuple[SpaceTerm, ...]
    reactions: tuple[ReactionTerm, ...]

    @property
    def space_coefficients(self) -> list[Coefficient]:
        return [coefficient for coefficient, _ in single_derivatives(self.space)]

    @property
    def coefficients(self) -> list[Coefficient]:
        """All of them, in the order that saved checkpoints rely on."""
        return [term.coefficient for term in self.time + self.reactions] + self.space_coefficients

    def functions(self) -> Iterator[Data]:
        for coefficient in self.coefficients:
            yield from coefficient.data
        yield from (term.function for term in self.reactions)
        yield from self.inner_functions
        yield from (term.varying for term in self.time if term.varying is not None)

    def with_data(self, twins: Mapping[Data, Data]) -> NormalForm:
        """With each of its functions replaced by its twin."""

        def swapped(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(swapped, value))
            if is_dataclass(value) and not isinstance(value, type):
                parts = {each.name: swapped(getattr(value, each.name)) for each in fields(value)}
                return replace(value, **parts)
            return twins[value] if isinstance(value, Data) else value

        form: NormalForm = swapped(self)
        return form

    @cached_property
    def inner_functions(self) -> list[Data]:
        return list(dict.fromkeys(term.inner for term in self.space if term.inner is not None))

    @property
    def takes_fields(self) -> bool:
        """Whether a k or a velocity depends on the fields."""
        return any(data.fields for data in self.inner_functions)

    def takes_itself_as_u(self, name: str) -> bool:
        """Whether the k and velocities of the field `name` know it as u, and not by that name."""
        names = {each for data in self.inner_functions for each in data.fields}
        return "u" in names and name not in names

    @property
    def decay(self) -> Coefficient:
        """That of the term in u itself."""
        terms = single_derivatives(self.space)
        return sum((each for each, derivative in terms if not derivative.order), Coefficient())

    @property
    def diffusivities(self) -> list[Data]:
        """The inner functions that are a k."""
        terms = [term for term in self.space if isinstance(term, PathTerm) or term.order == 2]
        return list(dict.fromkeys(term.inner for term in terms if term.inner is not None))

    @property
    def paths(self) -> list[PathTerm]:
        return [term for term in self.space if isinstance(term, PathTerm)]

    @property
    def beyond_plain_paths(self) -> str:
        """The name of a space term that only the lattice has, or ""."""
        for term in self.paths:
            if term.kind == ISOTROPIC:
                return "FractionalLaplacian"
            if term.tempering or term.alpha <= 1:
                return "tempering in space" if term.tempering else "a space order of 1 or less"
        return ""

    @property
    def beyond_plain_memory(self) -> str:
        """The name of a time term that only controlled steps have, or ""."""
        if any(term.varying is not None for term in self.time):
            return "a variable order"
        return "tempering in time" if any(term.tempering for term in self.time) else ""

    @property
    def drifts(self) -> bool:
        """Whether something is carried along: by advection, or by unequal left and right terms."""
        return any(
            term.left != term.right if isinstance(term, PathTerm) else term.order == 1
            for term in self.space
        )

    @property
    def is_wave(self) -> bool:
        return any(term.order > 1 for term in self.time)

    @property
    def is_steady(self) -> bool:
        return not self.time

    @property
    def has_space_derivatives(self) -> bool:
        return any(isinstance(term, PathTerm) or term.order > 0 for term in self.space)
