"""From an operator expression to the normal form."""

from __future__ import annotations

import math
from collections import defaultdict

from fdqmodel.compiler.data import Data
from fdqmodel.compiler.normal_form import (
    Coefficient,
    LocalTerm,
    NormalForm,
    PathTerm,
    ReactionTerm,
    TimeTerm,
)
from fdqmodel.errors import FdqError
from fdqmodel.operators.base import Operator, terms_of
from fdqmodel.operators.terms import (
    AXES,
    FractionalDerivative,
    IntegerDerivative,
    Pointwise,
    SumOfSecondDerivatives,
    Term,
    TimeDerivative,
)


def lower(equation: Operator, dim: int) -> NormalForm:
    """Check `equation` for a domain of dimension `dim` and collect its like terms."""
    time: dict[float, Coefficient] = defaultdict(Coefficient)
    local: dict[tuple[int, int], Coefficient] = defaultdict(Coefficient)
    left: dict[tuple[int, float, str], Coefficient] = defaultdict(Coefficient)
    right: dict[tuple[int, float, str], Coefficient] = defaultdict(Coefficient)
    functions: dict[int, Data] = {}
    reactions = []

    for term in terms_of(equation):
        _check_axis(term, dim)
        coefficient = _coefficient(term, dim, functions)
        match term.atom:
            case TimeDerivative(order):
                time[order] += coefficient
            case IntegerDerivative(axis, order):
                local[axis, order] += coefficient
            case Pointwise(function):
                reaction = Data(function, "The Reaction", dim, takes_fields=True)
                reactions.append(ReactionTerm(coefficient, reaction))
            case SumOfSecondDerivatives():
                for axis in range(dim):
                    local[axis, 2] += coefficient
            case FractionalDerivative(axis, 2.0):
                local[axis, 2] += coefficient
            case FractionalDerivative(axis, alpha, side, kind):
                if side == "riesz":
                    coefficient *= -0.5 / math.cos(math.pi * alpha / 2)
                left[axis, alpha, kind] += Coefficient() if side == "right" else coefficient
                right[axis, alpha, kind] += Coefficient() if side == "left" else coefficient

    form = NormalForm(
        time=tuple(TimeTerm(order, time[order]) for order in sorted(time) if time[order]),
        space=(
            *(PathTerm(*key, left[key], right[key]) for key in left if left[key] or right[key]),
            *(LocalTerm(*key, local[key]) for key in local if local[key]),
        ),
        reactions=tuple(reactions),
    )
    if not (form.time or form.space or form.reactions):
        raise FdqError(f"Every term of {equation} is zero or cancels. Check its coefficients.")
    return form


def _check_axis(term: Term, dim: int) -> None:
    atom = term.atom
    if isinstance(atom, FractionalDerivative | IntegerDerivative) and atom.axis >= dim:
        raise FdqError(
            f"The term {atom.text()} differentiates along {AXES[atom.axis]}, but the domain is "
            f"{dim}D and has only {', '.join(AXES[:dim])}. Remove the term or change the domain."
        )


def _coefficient(term: Term, dim: int, functions: dict[int, Data]) -> Coefficient:
    label = f"The coefficient of {term.atom.text()}"
    for factor in term.factors:
        if id(factor) not in functions:
            functions[id(factor)] = Data(factor, label, dim)
    return Coefficient(((term.scale, tuple(functions[id(f)] for f in term.factors)),))
