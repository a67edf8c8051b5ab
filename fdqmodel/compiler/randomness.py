"""Telling a user's function from noise, and from an array that was made for some nodes."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from fdqmodel.compiler.data import Data
from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError
from fdqmodel.geometry import sample_points
from fdqmodel.support.arrays import Array


def is_a_function_of_place(
    data: Data, points: Array, t: float, fields: Mapping[str, float] | None = None
) -> bool:
    """Not noise, nor an array that was made for these very nodes."""
    some = points[:: 1 + len(points) // 50]
    try:
        values = values_at(data, t, some, fields)
        mirrored = values_at(data, t, np.vstack([some[::-1], some[:1]]), fields)
    except FdqError:
        return False
    size = np.fmax.reduce(np.abs(values), initial=0)
    with np.errstate(invalid="ignore"):
        return not (np.abs(values - mirrored[-2::-1]) > 1e-9 * size).any()


def require_functions(problem: Problem, inner: Array) -> None:
    for equation in problem.equations.values():
        for data in (equation.initial, equation.source, *equation.form.functions()):
            is_plain = data.is_cheap and not data.fields and data.constant is None
            if is_plain and not is_a_function_of_place(data, inner, 0.618 * data.varies_in_time):
                raise FdqError(f"{data.label} is random, or fits these nodes only.")


def erratic_data(problem: Problem, t_end: float) -> Data | None:
    """A function of t that gives other values at each call, as noise does."""
    points = sample_points(problem.domain, 20)
    for data in (each for equation in problem.equations.values() for each in equation.data()):
        if data.varies_in_time and data.is_cheap:
            call = partial(values_at, data, 0.618 * t_end, points, dict.fromkeys(data.fields, 1.0))
            with suppress(FdqError):  # the run reports that, if it gets there
                if not np.array_equal(call(), call(), equal_nan=True):
                    return data
    return None


def values_at(data: Data, t: float, points: Array, fields: Mapping[str, float] | None) -> Array:
    states = {name: np.full(len(points), value) for name, value in (fields or {}).items()}
    return data.of_fields(points, t, states, checked=False)
