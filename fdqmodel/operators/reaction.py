"""Pointwise nonlinear terms."""

from __future__ import annotations

from typing import Any

from fdqmodel.errors import FdqError
from fdqmodel.operators.base import Operator
from fdqmodel.operators.terms import Pointwise, Term
from fdqmodel.support.signatures import is_symbolic, required_parameters


class Reaction(Operator):
    """The pointwise term func(u), as in `Dt() - RieszX(1.5) - Reaction(lambda u: u * (1 - u))`.

    `func` takes `u` and any of x, y, z and t by name; in a `System`, the names of the fields too.
    It may be a SymPy expression in such symbols. No derivative is needed.
    """

    def __init__(self, func: Any) -> None:
        if isinstance(func, Operator) or not (is_symbolic(func) or callable(func)):
            raise FdqError(
                f"Reaction takes a function such as lambda u: u * (1 - u), not {func!r}. "
                "A constant belongs in Model(source=...)."
            )
        super().__init__((Term(Pointwise(func, required_parameters(func, "A Reaction"))),))
