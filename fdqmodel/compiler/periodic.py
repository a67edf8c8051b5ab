"""Taking the periodic walls out of a model's boundary conditions."""

from __future__ import annotations

from typing import Any

from fdqmodel.compiler.normal_form import ISOTROPIC, NormalForm
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Box, Domain, Interval
from fdqmodel.operators.conditions import Periodic
from fdqmodel.operators.terms import AXES


def split_periodic(boundary: Any, form: NormalForm, domain: Domain) -> tuple[tuple[int, ...], Any]:
    """The periodic axes, and the conditions for the other walls: None if there is none."""
    given = list(boundary) if isinstance(boundary, list | tuple) else [boundary]
    if any(each is Periodic for each in given):
        raise FdqError("Periodic is a class. Call it: boundary=Periodic().")
    rest = [each for each in given if not isinstance(each, Periodic)]
    if len(rest) == len(given):
        return (), boundary
    if not isinstance(domain, Interval | Box):
        raise FdqError("Periodic walls need an Interval or a Box. Give the domain as one of those.")
    axes = tuple(
        sorted({a for each in given if isinstance(each, Periodic) for a in _axes(each, domain.dim)})
    )
    others = ", ".join(AXES[axis] for axis in range(domain.dim) if axis not in axes)
    if rest and not others:
        raise FdqError(
            "Every wall is periodic, so the other conditions apply nowhere. Name the periodic "
            'axes, as in [Periodic("x"), Dirichlet(0)].'
        )
    if others and not rest:
        raise FdqError(
            f"The walls across {others} have no condition. Add one to the list, as in "
            '[Periodic("x"), Dirichlet(0)].'
        )
    if others and any(term.kind == ISOTROPIC for term in form.paths):
        raise FdqError(
            "FractionalLaplacian takes Periodic walls along all axes or none. Use Periodic(), or "
            "RieszX and its kin."
        )
    return axes, rest or None


def _axes(periodic: Periodic, dim: int) -> list[int]:
    given = AXES[:dim] if periodic.axes is None else periodic.axes
    names = list(given) if isinstance(given, str | list | tuple) else [given]
    names = [AXES[name] if type(name) is int and 0 <= name < dim else name for name in names]
    if not names or any(name not in tuple(AXES[:dim]) for name in names):
        raise FdqError(
            f"Periodic got the axes {periodic.axes!r}, but a {dim}D domain has "
            f'{", ".join(AXES[:dim])}. Write Periodic() for all of them, or Periodic("x").'
        )
    return [AXES.index(name) for name in names]
