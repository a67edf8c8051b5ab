"""Checks of plain arguments, shared so that every refusal reads alike."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection

from fdqmodel.errors import FdqError


def real_number(value: object, name: str) -> float:
    """`value` as a finite float. NumPy and SymPy numbers pass; strings and booleans do not."""
    if not isinstance(value, bool | str | bytes) and getattr(value, "ndim", 0) == 0:
        try:
            is_complex = isinstance(value, complex)
            number = math.nan if is_complex else float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if math.isfinite(number):
            return number
    raise FdqError(f"{name} must be a finite real number, not {value!r}.")


def positive_number(value: object, name: str) -> float:
    number = real_number(value, name)
    if number <= 0:
        raise FdqError(f"{name} must be greater than 0, not {number:g}.")
    return number


def whole_number(value: object, name: str, lowest: int, highest: int | None = None) -> int:
    """`value` as an int within bounds. A float such as 1e6 passes."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and lowest <= number <= (math.inf if highest is None else highest):
            return int(number)
    span = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest:,}"
    raise FdqError(f"{name} must be a whole number {span}, not {value!r}.")


def one_of(value: object, name: str, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    listed = ", ".join(repr(choice) for choice in choices)
    raise FdqError(f"{name} must be one of {listed}, not {value!r}.")


def non_negative_number(value: object, name: str) -> float:
    if (number := real_number(value, name)) < 0:
        raise FdqError(f"{name} must be 0 or more, not {number:g}.")
    return number
