"""The base class, which owns all the arithmetic."""

from __future__ import annotations

import cmath
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from fdqmodel.errors import FdqError
from fdqmodel.operators.functions import as_function
from fdqmodel.operators.printing import write
from fdqmodel.operators.terms import Term
from fdqmodel.support.signatures import as_constant
from fdqmodel.support.symbols import printable


@dataclass(frozen=True, eq=False, repr=False)
class Operator:
    """An immutable sum of terms.

    Operators combine with `+`, `-`, `sum()`, `/` by a number, and `*` by a coefficient: a number,
    a function or a SymPy expression, which multiplies the derivative from outside.
    """

    _terms: tuple[Term, ...]

    # Makes NumPy hand `np.float64(2) * operator` to __rmul__.
    __array_ufunc__ = None

    def __add__(self, other: Any) -> Operator:
        if isinstance(other, Operator):
            return Operator(self._terms + other._terms)
        if as_constant(other) == 0:  # the start value of sum()
            return self
        _refuse_class(other)
        raise FdqError(
            f"Only operators can be added to an operator, not {other!r}. For a multiple of u "
            "write c * Identity(); a term without u belongs in Model(source=...)."
        )

    def __radd__(self, other: Any) -> Operator:
        return self + other

    def __neg__(self) -> Operator:
        return self * -1

    def __pos__(self) -> Operator:
        return self

    def __sub__(self, other: Any) -> Operator:
        return self + (-other if isinstance(other, Operator) else other)

    def __rsub__(self, other: Any) -> Operator:
        return -self + other

    def __mul__(self, coefficient: Any) -> Operator:
        terms = self.__rmul__(coefficient)._terms
        if as_constant(coefficient) is not None:
            return Operator(terms)
        return Operator(tuple(replace(t, trailing=(*t.trailing, t.factors[0])) for t in terms))

    def __rmul__(self, coefficient: Any) -> Operator:
        if isinstance(coefficient, Operator):
            raise FdqError(
                "Operators cannot be multiplied by each other. Write a second derivative as "
                "Dx(2), and a coefficient as a number or a function."
            )
        _refuse_class(coefficient)
        number = as_constant(coefficient)
        if number is not None:
            if not cmath.isfinite(number):
                raise FdqError(f"A coefficient must be finite, not {number}.")
            return Operator(tuple(replace(t, scale=t.scale * number) for t in self._terms))
        factor = as_function(coefficient, "A coefficient")
        return Operator(tuple(replace(t, factors=(factor, *t.factors)) for t in self._terms))

    def __call__(self, *arguments: Any) -> NoReturn:
        raise FdqError(
            "An operator is not applied to anything: it stands for its term. For ∂/∂x (k ∂u/∂x) "
            "write Dx(2, k=k), and for ∂/∂x (v u) write Advection(v)."
        )

    def __pow__(self, power: Any) -> Operator:
        raise FdqError(
            "An operator has no powers. Write a second derivative as Dx(2) or "
            "MultiTermCaputo([2]), and a power of u as Reaction(lambda u: u**2)."
        )

    def __truediv__(self, divisor: Any) -> Operator:
        number = as_constant(divisor)
        if not number or not cmath.isfinite(number):
            raise FdqError(
                f"An operator can be divided only by a finite, non-zero number, not {divisor!r}. "
                "To divide by a function, multiply by its reciprocal."
            )
        return self * (1 / number)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Operator) and self._terms == other._terms

    def __hash__(self) -> int:
        return hash(self._terms)

    def __repr__(self) -> str:
        return printable(self._text())

    def _text(self) -> str:
        return write(self._terms, latex=False)

    def _repr_latex_(self) -> str:
        return f"${write(self._terms, latex=True)}$"


def terms_of(operator: object) -> tuple[Term, ...]:
    if not isinstance(operator, Operator):
        _refuse_class(operator)
        raise FdqError(
            f"The equation must be an operator such as Dt() - RieszX(1.5), not {operator!r}."
        )
    return operator._terms


def _refuse_class(value: object) -> None:
    if isinstance(value, type) and issubclass(value, Operator):
        raise FdqError(f"{value.__name__} is a class. Call it: {value.__name__}(...).")
