"""Telling, from how it is written, that a function is a few shapes times courses in time."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from fdqmodel.compiler.data import Data
from fdqmodel.support.arrays import Array

_MOST = 16  # products; multiplying out sums could make any number


class _Products(NDArrayOperatorsMixin):
    """A sum of products, each of values at all instants and of values at all points.

    Either may be one number. Whatever else is asked of it, such as cos(x − t), is refused.
    """

    def __init__(self, terms: list[tuple[Any, Any]]) -> None:
        self.terms = terms

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **named: Any) -> Any:
        parts = [each.terms if isinstance(each, _Products) else [(True, each)] for each in operands]
        if method != "__call__" or named or any(np.ndim(b) > 1 for p in parts for _, b in p):
            return NotImplemented
        if all(np.ndim(shape) == 0 for terms in parts for _, shape in terms):  # of t alone
            courses = [
                p[0][0] if isinstance(o, _Products) else o
                for o, p in zip(operands, parts, strict=True)
            ]
            return _Products([(ufunc(*courses), True)])
        if ufunc is np.add and any(np.result_type(*term).kind == "b" for p in parts for term in p):
            return NotImplemented  # NumPy's sum of truth values is their "or"
        if ufunc in (np.negative, np.subtract):
            parts[-1] = [(-1 * course, shape) for course, shape in parts[-1]]
        if ufunc in (np.add, np.negative, np.subtract):
            return _Products([term for terms in parts for term in terms])
        if ufunc is np.true_divide and len(parts[1]) == 1:
            return _Products([(a / c, b / d) for a, b in parts[0] for c, d in parts[1]])
        if ufunc is np.multiply and len(parts[0]) * len(parts[1]) <= _MOST:
            return _Products([(a * c, b * d) for a, b in parts[0] for c, d in parts[1]])
        return NotImplemented

    def __array__(self, *arguments: Any, **named: Any) -> Array:
        raise TypeError

    def __bool__(self) -> bool:
        raise TypeError


def separated(data: Data, points: Array, times: Array) -> tuple[Array, Array] | None:
    """(instants, k) and (k, points), whose product is the function; None if it is not so."""
    found = data.try_with(points, _Products([(times.copy(), True)]), {})
    if not isinstance(found, _Products):
        return None
    try:
        courses = np.array([np.broadcast_to(course, len(times)) for course, _ in found.terms]) * 1.0
        shapes = np.array([np.broadcast_to(shape, len(points)) for _, shape in found.terms]) * 1.0
    except (TypeError, ValueError):
        return None
    return (courses.T, shapes) if np.isfinite(courses).all() and np.isfinite(shapes).all() else None
