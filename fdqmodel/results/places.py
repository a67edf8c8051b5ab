"""The places that a result is asked for, however they are written."""

from __future__ import annotations

from typing import Any

import numpy as np

from fdqmodel.compiler.data import describe_point
from fdqmodel.errors import FdqError, warn
from fdqmodel.geometry import Domain, as_points, seem_degrees, units_advice
from fdqmodel.support.arrays import Array


def places_of(
    given: tuple[Any, ...], t: Any, named: dict[str, Any], dim: int, times: Array
) -> tuple[Array, tuple[int, ...], Any]:
    """(m, dim) points, the shape that their values take, and t."""
    axes = "xyz"[:dim]
    if named and not given and set(named) in ({"points"}, set(axes)):
        given = tuple(named[name] for name in ("points", *axes) if name in named)
    elif named or not given:
        raise FdqError(
            f"Ask a result for its values as result(points) or result({', '.join(axes)}), with t= "
            "if need be."
        )
    elif t is None and (
        len(given) == dim + 1 or (len(given) == 2 and _ends_in_t(*given, dim=dim, times=times))
    ):
        given, t = given[:-1], given[-1]
    if len(given) == dim > 1:
        try:
            coordinates = np.broadcast_arrays(*map(np.asarray, given))
        except ValueError:
            raise FdqError(
                "The coordinates must have one shape. For a grid, use np.meshgrid(xs, ys)."
            ) from None
        return as_points(np.stack(coordinates, -1).reshape(-1, dim), dim), coordinates[0].shape, t
    if len(given) > 1:
        raise FdqError(f"A result in {dim}D takes {dim} coordinate(s), not {len(given)}.")
    shape: tuple[int, ...] = given[0].shape if isinstance(given[0], np.ndarray) else ()
    if len(shape) > 2 and shape[-1] == dim:
        return as_points(given[0].reshape(-1, dim), dim), shape[:-1], t
    points = as_points(given[0], dim)
    return points, (len(points),), t


def _ends_in_t(first: Any, second: Any, dim: int, times: Array) -> bool:
    """Whether result(first, second) gives points and an instant, and not x and y."""
    if dim != 2:
        return True
    try:
        is_one = as_points(first, dim).shape == (1, dim) and np.ndim(first) == 1
    except FdqError:
        return False
    if not (is_one and np.shape(second) == (2,)):
        return np.ndim(second) < 2
    if np.isclose(np.asarray(second)[:, None], times).any(axis=1).all():
        raise FdqError(
            "These two pairs may be a point and two instants, or x and y. Name them: t= or x=, y=."
        )
    return False


def warn_if_misplaced(points: Array, domain: Domain) -> None:
    """For points that all lie outside."""
    lower, upper = domain.bounds
    gaps = np.maximum(lower - points, points - upper).max(axis=1) / (upper - lower).max()
    if (gaps > (0 if seem_degrees(points, domain.bounds) else 100)).all():
        mend = units_advice(points, domain.bounds)
        warn(
            f"The point {describe_point(points[0])} is far outside the domain, which reaches from "
            f"{describe_point(lower)} to {describe_point(upper)}, so its value is NaN. {mend}"
        )
