"""Sources and initial values that are lists of functions and Deltas."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from inspect import Parameter, Signature
from typing import Any

import numpy as np

from fdqmodel.compiler.data import Data, describe_point
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain, as_points, units_advice
from fdqmodel.operators.delta import Delta
from fdqmodel.support.arrays import Array
from fdqmodel.support.signatures import as_constant, is_symbolic


@dataclass(frozen=True, eq=False)
class PointAmount:
    position: Array  # (1, dim)
    amount: Data


def amounts_at(points: Sequence[PointAmount], t: float) -> Array:
    found = in_time_alone([point.amount for point in points], [float(t)])
    if found is None:
        return np.concatenate([point.amount(point.position, t) for point in points])
    return found


def in_time_alone(functions: Sequence[Data], times: Sequence[float]) -> Array | None:
    """Each one's values at the `times` in turn, or None unless all are plain finite numbers.

    Checking them together takes a tenth as long, for hundreds of wells or thousands of instants.
    """
    if any(data.variables not in ((), ("t",)) or data.fields for data in functions):
        return None
    with suppress(Exception), np.errstate(all="ignore"):
        found = [
            data._function(t=t) if data.constant is None else data.constant
            for data in functions
            for t in times
        ]
        values = 1.0 * np.array(found)
        is_plain = values.dtype in (float, complex)
        if is_plain and values.shape == (len(functions) * len(times),):
            return values if np.isfinite(values).all() else None
    return None


class _Sum:
    """A function of all the variables that its parts take."""

    def __init__(self, parts: Sequence[Data]) -> None:
        self._parts = parts
        names = dict.fromkeys(name for part in parts for name in part.variables)
        self.__signature__ = Signature([Parameter(name, Parameter.KEYWORD_ONLY) for name in names])
        self.is_cheap = all(part.is_cheap for part in parts)
        self.held_at = max(part.held_at for part in parts)

    def __call__(self, **named: Any) -> Any:
        return sum(
            part._function(**{name: _copied(named[name]) for name in part.variables})
            if part.constant is None
            else part.constant
            for part in self._parts
        )


def _copied(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray) else value


def lower_sum(given: Any, label: str, domain: Domain) -> tuple[Data, tuple[PointAmount, ...]]:
    """The part that is a function, and the points."""
    parts = list(given) if isinstance(given, list | tuple) else [given]
    if len(parts) > 1 and all(as_constant(part) is not None for part in parts):
        raise FdqError(
            f"{label} is a list of numbers. A list adds up functions and Deltas, and holds no "
            "values at nodes: write Table(values, x=xs) or Table(values, t=times)."
        )
    points = tuple(_point(part, label, domain) for part in parts if isinstance(part, Delta))
    parts = [part for part in parts if not isinstance(part, Delta)]
    checked = [part if isinstance(part, Data) else Data(part, label, domain.dim) for part in parts]
    if len(checked) == 1:
        return checked[0], points
    if all(is_symbolic(part) or as_constant(part) is not None for part in parts):
        return Data(sum(parts), label, domain.dim), points
    return Data(_Sum(checked), label, domain.dim), points


def _point(delta: Delta, label: str, domain: Domain) -> PointAmount:
    try:
        position = as_points(delta.position, domain.dim).reshape(1, domain.dim).copy()
    except (FdqError, ValueError):
        raise FdqError(
            f"A Delta's position must be one point of {domain.dim} finite coordinates, not "
            f"{delta.position!r}. For several points, list several Deltas."
        ) from None
    if not domain.contains(position)[0]:
        raise FdqError(
            f"The Delta at {describe_point(position[0])} is outside the domain. Move it inside. "
            + units_advice(position, domain.bounds)
        )
    amount = Data(delta.amount, f"The amount of a Delta in {label}", domain.dim)
    return PointAmount(position, amount)
