"""Boundary conditions in one form: a·u + b·∂u/∂n = g."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fdqmodel.compiler.data import Data, Region
from fdqmodel.compiler.normal_form import ISOTROPIC, NormalForm, PathTerm
from fdqmodel.errors import FdqError
from fdqmodel.operators.conditions import Dirichlet, Flux, Neumann, Robin
from fdqmodel.support.arrays import Array

_ROUNDED = 0.03
_NOT_UNIFORM = (
    "FractionalLaplacian takes u outside the domain from the boundary value, so that must be the "
    "same all round. Give a number or a function of t alone, or use RieszX + RieszY."
)


@dataclass(frozen=True)
class Condition:
    a: Data
    b: Data
    g: Data
    where: Data | None
    is_total: bool = False  # whether g is all that enters, by diffusion and advection

    @property
    def data(self) -> tuple[Data, Data, Data]:
        return self.a, self.b, self.g

    @property
    def is_flux(self) -> bool:
        return self.b.constant != 0


def lower_boundary(
    boundary: Any, form: NormalForm, bounds: Array, periodic: tuple[int, ...]
) -> tuple[Condition, ...]:
    """The conditions in the order in which they claim the boundary."""
    if not isinstance(boundary, list | tuple):
        boundary = [
            boundary
            if isinstance(boundary, Dirichlet | Neumann | Robin | Flux)
            else Dirichlet(boundary)
        ]
    conditions = [_condition(given, bounds) for given in boundary]
    if not conditions or sum(condition.where is None for condition in conditions) > 1:
        raise FdqError(
            "A list of boundary conditions needs at least one, and where= on all but one of them, "
            "as in [Dirichlet(1, where=lambda x: x < 0.01), Neumann(0)]."
        )
    if any(condition.is_flux for condition in conditions):
        if not form.has_space_derivatives:
            raise FdqError(
                "This equation has no space derivative, and so no flux. Leave boundary out."
            )
        _check_flux(
            form,
            periodic,
            any(c.is_flux and not c.is_total and not _is_outlet(c) for c in conditions),
        )
    if any(term.kind == ISOTROPIC for term in form.paths):
        return (_outside_value(conditions, bounds),)
    return tuple(sorted(conditions, key=lambda condition: condition.where is None))


class _Uniform(Data):
    """Boundary data that must be the same all round. A formula that vanishes there like a root
    gives a little of its values inside, through rounding."""

    def __init__(self, data: Data, bounds: Array) -> None:
        super().__init__(*data.definition)
        self._inside = bounds[0] + np.ptp(bounds, axis=0) * np.random.default_rng(0).random(
            (99, bounds.shape[1])
        )

    def __call__(
        self, points: Array, t: float = 0.0, inward: Callable[[], Array] | None = None
    ) -> Array:
        values = super().__call__(points, t, inward)
        usual = values[np.abs(values).argmin()]
        inside = np.abs(self.of_fields(self._inside, t, {}, checked=False) - usual)
        if np.abs(values - usual).max() > _ROUNDED * np.fmax.reduce(
            inside, initial=0
        ) + 1e-12 * abs(usual):
            raise FdqError(_NOT_UNIFORM)
        return np.full(len(points), usual)


def _outside_value(conditions: list[Condition], bounds: Array) -> Condition:
    first, *others = conditions
    if first.a.constant is None or any(
        first.g.constant is None
        or (each.a.constant, each.g.constant) != (first.a.constant, first.g.constant)
        for each in others
    ):
        raise FdqError(_NOT_UNIFORM)
    return replace(
        first,
        g=_Uniform(first.g, bounds) if first.g.varies_in_space else first.g,
        where=None,
    )


def _condition(given: Any, bounds: Array) -> Condition:
    dim = bounds.shape[1]
    match given:
        case Dirichlet(g):
            a, b = 1, 0
        case Neumann(g) | Flux(g):
            a, b = 0, 1
        case Robin(a, b, g):
            pass
        case _:
            raise FdqError(
                f"A list for boundary must hold Dirichlet, Flux, Neumann or Robin, not {given!r}. "
                "For different values at the ends write [Dirichlet(1, where=lambda x: x < 0.5), "
                "Dirichlet(0)], or one function of x."
            )
    where = None if given.where is None else Region(given.where, bounds)
    if where is not None and where.varies_in_time:
        raise FdqError("where cannot depend on t. Let the data of the condition vary instead.")
    condition = Condition(
        Data(a, "Robin's a", dim),
        Data(b, "Robin's b", dim),
        g if isinstance(g, Data) else Data(g, "boundary", dim),
        where,
        isinstance(given, Flux),
    )
    if condition.a.constant == 0 and not condition.is_flux:
        raise FdqError("Robin(0, 0, g) says nothing of u. Make a or b non-zero.")
    return condition


def _is_outlet(condition: Condition) -> bool:
    return condition.a.constant == 0 and condition.g.constant == 0


def _check_flux(form: NormalForm, periodic: tuple[int, ...], needs_diffusion: bool) -> None:
    paths = [term for term in form.space if isinstance(term, PathTerm)]
    if needs_diffusion and not paths and all(getattr(term, "order", 0) < 2 for term in form.space):
        raise FdqError(
            "Neumann and Robin walls need a diffusion term. Add one, or use Dirichlet, Flux, or "
            "Neumann(0) for an outlet."
        )
    for term in (term for term in paths if term.axis not in periodic):
        if term.kind == ISOTROPIC or term.alpha <= 1:
            name = (
                "FractionalLaplacian"
                if term.kind == ISOTROPIC
                else "A Riesz derivative of order 1 or less"
            )
            raise FdqError(
                f"{name} has no flux through a wall, so it takes no Flux, Neumann or Robin "
                "condition. Give the value outside, as boundary=0, or use RieszX and its kin with "
                "an order above 1."
            )
        if term.kind != "flux":
            cause = {
                "caputo": "is not the derivative of a flux, so no wall condition conserves mass",
                "riemann-liouville": "makes u infinite at a wall that nothing crosses",
            }[term.kind]
            raise FdqError(
                f"Flux, Neumann and Robin walls need kind='flux': the {term.kind} derivative "
                f"{cause}. Change the kind, or use Dirichlet."
            )
