"""The numbers that a function compares t with, which give away a pulse however short it is."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fdqmodel.compiler.data import Data
from fdqmodel.data.table import Table
from fdqmodel.support.arrays import Array

_MOST = 2000  # instants that are looked behind for further comparisons

# From a value of some expression in t, to the instants at which it takes that value.
_Inverse = Callable[[float], list[float]]


class _Notes(set[float]):
    """Instants, and what tells the `tables` that have given theirs."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: set[tuple[object, ...]] = set()


class _Watched(float):
    """A float that notes what it is compared with, through shifts, factors and abs()."""

    _inverse: _Inverse
    _noted: _Notes

    @classmethod
    def of(cls, value: float, inverse: _Inverse, noted: _Notes) -> _Watched:
        watched = cls(value)
        watched._inverse, watched._noted = inverse, noted
        return watched

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, numbers.Real) or isinstance(other, _Watched):
            return float(self) + other
        shift = float(other)
        return self.of(float(self) + shift, lambda v: self._inverse(v - shift), self._noted)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return self + -other if isinstance(other, numbers.Real) else float(self) - other

    def __abs__(self) -> _Watched:
        return self.of(
            abs(float(self)), lambda v: self._inverse(v) + self._inverse(-v), self._noted
        )

    def note_breaks(self, values: Array) -> None:
        """A table tells where it jumps or bends."""
        tables = self._noted.tables
        some = values[:: 1 + len(values) // 50].tobytes()
        if (key := (len(values), some, *self._inverse(0.0), *self._inverse(1.0))) not in tables:
            tables.add(key)
            self._noted.update(t for value in values.tolist() for t in self._inverse(value))

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, numbers.Real) or isinstance(other, _Watched) or not other:
            return float(self) * other
        factor = float(other)
        return self.of(float(self) * factor, lambda v: self._inverse(v / factor), self._noted)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        if not isinstance(other, numbers.Real) or isinstance(other, _Watched):
            return float(self) / other
        divisor = float(other)
        return self.of(float(self) / divisor, lambda v: self._inverse(v * divisor), self._noted)

    def _noting(self, other: Any) -> float:
        if isinstance(other, numbers.Real):
            self._noted.update(self._inverse(float(other)))
        return float(self)

    def __lt__(self, other: Any) -> Any:
        return self._noting(other) < other

    def __le__(self, other: Any) -> Any:
        return self._noting(other) <= other

    def __gt__(self, other: Any) -> Any:
        return self._noting(other) > other

    def __ge__(self, other: Any) -> Any:
        return self._noting(other) >= other


def compared_instants(data: Data, point: Array, fields: Mapping[str, Array], t_end: float) -> Array:
    """Where the data may jump, going by how their function is written."""
    if data.expression is not None:
        noted = _switches(data.expression)
    else:
        tried: set[float] = set()
        noted = notes = _Notes()
        pending = {1e-9 * t_end, t_end}
        # In a < t < b, the second comparison is made only once the first holds.
        while pending and len(tried) < _MOST:
            tried.add(t := pending.pop())
            known = len(noted)
            data.try_with(point, _Watched.of(t, lambda value: [value], notes), fields)
            if len(noted) > known and not isinstance(data.definition[0], Table):
                pending |= {s * (1 + 1e-14) for s in noted if 0 < s < t_end} - tried
    return np.array(sorted(t for t in noted if 0 < t <= t_end))


def _switches(expression: Any) -> set[float]:
    """The roots in t of a SymPy expression's conditions and steps, where those are linear."""
    import sympy

    steps = expression.atoms(sympy.Heaviside, sympy.sign)
    conditions = expression.atoms(sympy.core.relational.Relational)
    roots = set()
    for side in [step.args[0] for step in steps] + [each.lhs - each.rhs for each in conditions]:
        if [str(symbol) for symbol in side.free_symbols] != ["t"]:
            continue
        (t,) = side.free_symbols
        for sign in (1, -1):
            line = side.replace(sympy.Abs, lambda inner, sign=sign: sign * inner)
            if (slope := line.diff(t)).is_number and slope.is_real and slope != 0:
                roots.add(float(-line.subs(t, 0) / slope))
    return roots
