"""What a user's function or SymPy expression depends on."""

from __future__ import annotations

import inspect
import numbers
import sys
from typing import Any

from fdqmodel.errors import FdqError


def is_symbolic(value: object) -> bool:
    # Nobody holds a SymPy expression without having imported SymPy, so we need not.
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Expr | sympy.logic.boolalg.Boolean)


def as_constant(value: Any) -> complex | None:
    """The number that `value` is (a float unless it is complex), or None for anything else."""
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool):
        return None
    if isinstance(value, numbers.Number) or (is_symbolic(value) and value.is_number):
        number = complex(value)  # type: ignore[call-overload]
        return number if number.imag or isinstance(value, complex) else number.real
    return None


def required_parameters(function: Any, label: str) -> tuple[str, ...]:
    """The names that must be supplied. Parameters with defaults are left alone."""
    if is_symbolic(function):
        return tuple(sorted({str(symbol) for symbol in function.free_symbols}))
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError) as error:
        raise FdqError(
            f"{label} is {function!r}, whose parameters have no names. "
            "Wrap it in a function that names them, such as lambda x: f(x)."
        ) from error
    names = tuple(
        parameter.name
        for parameter in parameters
        if parameter.default is parameter.empty
        and parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    )
    if not names and any(parameter.kind is parameter.VAR_POSITIONAL for parameter in parameters):
        raise FdqError(
            f"{label} takes only *args, so it does not say which variables it wants. "
            "Wrap it in a function that names them, such as lambda x, t: f(x, t)."
        )
    return names
