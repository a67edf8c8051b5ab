"""A whole problem in normal form: the equation with its checked data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fdqmodel.compiler.data import Data
from fdqmodel.compiler.lowering import lower
from fdqmodel.compiler.normal_form import NormalForm
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain
from fdqmodel.operators.base import Operator


@dataclass(frozen=True)
class Problem:
    text: str
    latex: str
    form: NormalForm
    domain: Domain
    source: Data
    initial: Data
    boundary: Data
    exact: Data | None


def compile_problem(
    equation: Operator, domain: Domain, source: Any, initial: Any, boundary: Any, exact: Any
) -> Problem:
    form = lower(equation, domain.dim)
    if boundary is None and exact is None:
        raise FdqError(
            "The boundary data are missing. Give boundary=0 for absorbing walls, or a function "
            "such as boundary=lambda x, t: x * t."
        )
    if form.is_steady and initial is not None:
        raise FdqError(
            "initial is given, but the equation has no time derivative. Add Dt() or "
            "MultiTermCaputo([...]) to the equation, or leave initial out."
        )

    def checked(value: Any, name: str) -> Data:
        data = value if isinstance(value, Data) else Data(value, name, domain.dim)
        if form.is_steady and data.varies_in_time:
            raise FdqError(
                f"{name} depends on t, but the equation has no time derivative. Add Dt() or "
                "MultiTermCaputo([...]) to the equation, or remove t."
            )
        return data

    known = None if exact is None else checked(exact, "exact")
    return Problem(
        text=str(equation),
        latex=equation._repr_latex_().strip("$"),
        form=form,
        domain=domain,
        source=checked(source, "source"),
        initial=known if initial is None and known else checked(_or_zero(initial), "initial"),
        boundary=known if boundary is None and known else checked(boundary, "boundary"),
        exact=known,
    )


def _or_zero(value: Any) -> Any:
    return 0.0 if value is None else value
