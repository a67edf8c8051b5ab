"""Telling, from how it is written, that a function is linear in the fields."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from fdqmodel.compiler.data import Data
from fdqmodel.support.arrays import Array

# With the places among their operands at which a field may stand, in one at a time or in all.
_SCALINGS = {np.multiply: (0, 1), np.true_divide: (0,)}
_SUMS = (np.add, np.subtract, np.negative, np.positive)


class _Affine(NDArrayOperatorsMixin):
    """Stands for a field. It has no values, so no threshold or branch can depend on them."""

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **named: Any) -> Any:
        places = [k for k, each in enumerate(operands) if isinstance(each, _Affine)]
        is_scaling = len(places) == 1 and places[0] in _SCALINGS.get(ufunc, ())
        is_in_place = list(named) == ["out"] and isinstance(named["out"][0], _Affine)
        is_plain = method == "__call__" and (not named or is_in_place)
        if is_plain and (ufunc in _SUMS or is_scaling) and all(map(_is_pointwise, operands)):
            return self
        return NotImplemented

    def __array_function__(self, function: Any, types: Any, arguments: Any, named: Any) -> Any:
        is_choice = function is np.where and not isinstance(arguments[0], _Affine)
        return self if is_choice and all(map(_is_pointwise, arguments)) else NotImplemented

    def __array__(self, *arguments: Any, **named: Any) -> Array:
        raise TypeError

    def __bool__(self) -> bool:
        raise TypeError

    def copy(self) -> _Affine:
        return self


def _is_pointwise(operand: Any) -> bool:
    return isinstance(operand, _Affine | int | float | complex | np.generic) or (
        type(operand) is np.ndarray and operand.ndim <= 1
    )


def is_affine(data: Data, points: Array) -> bool:
    """Whether it is a sum of the fields times coefficients, plus a term, all constant in time."""
    if data.varies_in_time:
        return False
    if not data.fields:
        return True
    if data.expression is not None:
        fields = [each for each in data.expression.free_symbols if str(each) in data.fields]
        polynomial = data.expression.as_poly(*fields)
        return polynomial is not None and bool(polynomial.total_degree() <= 1)
    stand_ins: dict[str, Any] = dict.fromkeys(data.fields, _Affine())
    return isinstance(data.try_with(points, 0.0, stand_ins), _Affine)
