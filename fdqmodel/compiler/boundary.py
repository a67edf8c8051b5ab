"""Boundary conditions in one form: a·u + b·∂u/∂n = g."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fdqmodel.compiler.data import Data, Region
from fdqmodel.compiler.normal_form import NormalForm, PathTerm
from fdqmodel.errors import FdqError
from fdqmodel.operators.conditions import Dirichlet, Flux, Neumann, Robin
from fdqmodel.support.arrays import Array


@dataclass(frozen=True)
class Condition:
    a: Data
    b: Data
    g: Data
    where: Data | None
    is_total: bool = False  # whether g is all that enters, by diffusion and advection

    @property
    def is_flux(self) -> bool:
        return self.b.constant != 0


def lower_boundary(boundary: Any, form: NormalForm, bounds: Array) -> tuple[Condition, ...]:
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
            form, any(c.is_flux and not c.is_total and not _is_outlet(c) for c in conditions)
        )
    return tuple(sorted(conditions, key=lambda condition: condition.where is None))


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


def _check_flux(form: NormalForm, needs_diffusion: bool) -> None:
    paths = [term for term in form.space if isinstance(term, PathTerm)]
    if needs_diffusion and not paths and all(getattr(term, "order", 0) < 2 for term in form.space):
        raise FdqError(
            "Neumann and Robin walls need a diffusion term. Add one, or use Dirichlet, Flux, or "
            "Neumann(0) for an outlet."
        )
    for term in paths:
        if term.kind != "flux":
            cause = {
                "caputo": "is not the derivative of a flux, so no wall condition conserves mass",
                "riemann-liouville": "makes u infinite at a wall that nothing crosses",
            }[term.kind]
            raise FdqError(
                f"Flux, Neumann and Robin walls need kind='flux': the {term.kind} derivative "
                f"{cause}. Change the kind, or use Dirichlet."
            )
