"""From an operator expression to the normal form."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from fdqmodel.compiler.data import Data
from fdqmodel.compiler.normal_form import (
    ISOTROPIC,
    Coefficient,
    LocalTerm,
    NormalForm,
    PathTerm,
    ReactionTerm,
    TimeTerm,
)
from fdqmodel.errors import FdqError, warn
from fdqmodel.operators.base import Operator, terms_of
from fdqmodel.operators.terms import (
    AXES,
    Carried,
    FractionalDerivative,
    IntegerDerivative,
    IsotropicDerivative,
    Pointwise,
    SumOfSecondDerivatives,
    Term,
    TimeDerivative,
    riesz_gain,
)
from fdqmodel.support.signatures import as_constant

_PathKey = tuple[int, float, str, Data | None, float]
_VARYING = 0.999


def lower(equation: Operator, dim: int) -> NormalForm:
    """Check `equation` for a domain of dimension `dim` and collect its like terms."""
    time: dict[tuple[float, float, Data | None], Coefficient] = defaultdict(Coefficient)
    local: dict[tuple[int, int, Data | None], Coefficient] = defaultdict(Coefficient)
    left: dict[_PathKey, Coefficient] = defaultdict(Coefficient)
    right: dict[_PathKey, Coefficient] = defaultdict(Coefficient)
    functions: dict[int, Data] = {}
    inners: dict[tuple[int, str], Data] = {}
    reactions = []

    def inner(value: Any, label: str = "k") -> Data | None:
        if value is None:
            return None
        return inners.setdefault((id(value), label), Data(value, label, dim, takes_fields=True))

    for term in terms_of(equation):
        _check_axis(term, dim)
        coefficient = _coefficient(term, dim, functions)
        _check_trailing(term, functions)
        match term.atom:
            case TimeDerivative(float(order), tempering):
                time[order, tempering, None] += coefficient
            case TimeDerivative(order, tempering):
                time[_VARYING, tempering, Data(order, "The time order", dim)] += coefficient
            case IsotropicDerivative(alpha):
                own = 0, alpha, ISOTROPIC, None, 0.0
                left[own] = right[own] = left[own] + coefficient * (0.5 / riesz_gain(alpha))
            case IntegerDerivative(axis, order, k):
                local[axis, order, inner(k)] += coefficient
            case Pointwise(function):
                reaction = Data(function, "The Reaction", dim, takes_fields=True)
                reactions.append(ReactionTerm(coefficient, reaction))
            case SumOfSecondDerivatives(k):
                for axis in range(dim):
                    local[axis, 2, inner(k)] += coefficient
            case Carried(velocity):
                for axis, part in enumerate(velocity):
                    if as_constant(part) != 0:
                        local[axis, 1, inner(part, f"The velocity along {AXES[axis]}")] += (
                            coefficient
                        )
            case FractionalDerivative(axis, 2.0, _, _, k):
                local[axis, 2, inner(k)] += coefficient
            case FractionalDerivative(axis, alpha, side, kind, k, tempering):
                if side == "riesz":
                    coefficient *= 0.5 / riesz_gain(alpha)
                key = axis, alpha, kind, inner(k), tempering
                left[key] += Coefficient() if side == "right" else coefficient
                right[key] += Coefficient() if side == "left" else coefficient

    form = NormalForm(
        time=tuple(
            TimeTerm(key[0], time[key], *key[1:])
            for key in sorted(time, key=lambda key: key[:2])
            if time[key]
        ),
        space=(
            *(
                PathTerm(*key[:3], left[key], right[key], *key[3:])
                for key in left
                if left[key] or right[key]
            ),
            *(LocalTerm(*key[:2], local[key], key[2]) for key in local if local[key]),
        ),
        reactions=tuple(reactions),
    )
    if not (form.time or form.space or form.reactions):
        raise FdqError(f"Every term of {equation} is zero or cancels. Check its coefficients.")
    return form


def _check_trailing(term: Term, functions: dict[int, Data]) -> None:
    atom = term.atom
    if isinstance(atom, TimeDerivative | Pointwise) or getattr(atom, "order", None) == 0:
        return
    factors = [functions[id(factor)] for factor in term.trailing if id(factor) in functions]
    if any(set(data.variables) - {"t"} for data in factors):
        is_first = isinstance(atom, Carried) or getattr(atom, "order", None) == 1
        inside = "Advection(v)" if is_first else "k=, as in Dx(2, k=k) or Laplacian(k=k)"
        warn(
            f"A coefficient written to the right of {atom.text()} multiplies it from outside, "
            f"which conserves no mass. To put it inside the derivative use {inside}; to keep it "
            "outside, write it on the left."
        )


def _check_axis(term: Term, dim: int) -> None:
    atom = term.atom
    if isinstance(atom, Carried) and len(atom.velocity) != dim:
        example = ("v", "(vx, vy)", "(vx, vy, vz)")[dim - 1]
        raise FdqError(
            f"Advection's velocity has {len(atom.velocity)} part(s), but the domain is {dim}D. "
            f"Write Advection({example}), with a number or a function for each axis."
        )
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
