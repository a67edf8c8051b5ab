"""The data of flux walls on the facets of scattered nodes, with what lies between the points."""

from __future__ import annotations

from functools import cache

import numpy as np

from fdqmodel.compiler.boundary import Condition
from fdqmodel.space.cells import simplex_rule
from fdqmodel.support.arrays import Array


@cache
def fine_rule(dim: int) -> tuple[Array, Array]:
    """Enough points on a facet to find an inlet a hundredth of its size."""
    return simplex_rule(dim - 1, {1: 1, 2: 1000, 3: 10}[dim])


def with_true_moments(ratios: Array, condition: Condition, points: Array, t: float) -> Array:
    """a / b and g / b, plus the linear function on each facet that makes up what they miss.

    `points` are those of the fine rule, as (facets, points, dim).
    """
    count, _, dim = points.shape
    a, b, g = (data.of_fields(points.reshape(-1, dim), t, {}, False) for data in condition.data)
    fine, weights = fine_rule(dim)
    hats, few = simplex_rule(dim - 1, 2)
    with np.errstate(all="ignore"):
        true = np.array([a / b, g / b]).reshape(2, count, -1) @ (weights[:, None] * fine)
    ratios = ratios.reshape(2, count, -1)
    missing = np.nan_to_num(true - ratios @ (few[:, None] * hats), posinf=0, neginf=0)
    linear = missing @ np.linalg.solve(hats.T @ (few[:, None] * hats), hats.T)
    return (ratios + linear).reshape(2, -1)
