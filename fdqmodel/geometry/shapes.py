"""The exact shapes: intervals, boxes, balls and ellipsoids."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import elliprg

from fdqmodel.errors import FdqError
from fdqmodel.geometry.domain import Domain
from fdqmodel.geometry.facets import sample_facets
from fdqmodel.support.arrays import Array

_ELLIPSE_SEGMENTS = 2048


class _Cuboid(Domain):
    """A product of intervals."""

    _is_convex = True

    def _volume(self) -> float:
        return float(np.prod(2 * self._half_sides))

    def _boundary_measure(self) -> float:
        return float(np.sum(self._volume() / self._half_sides))

    def _spans(self, axis: int, lines: Array) -> tuple[Array, Array, Array]:
        excess = np.delete(np.abs(lines) - self._half_sides, axis, axis=1)
        line = np.flatnonzero((excess <= self._tolerance).all(axis=1))
        half = np.full(len(line), self._half_sides[axis])
        return line, -half, half

    def _on_boundary(self, points: Array) -> Array:
        return np.abs((np.abs(points) - self._half_sides).max(axis=1)) <= self._tolerance

    def _corners(self) -> Array:
        """Corner i is on the upper side of each axis whose bit is set in i, x being the highest."""
        return np.array(list(product((-1, 1), repeat=self.dim))) * self._half_sides

    def _curves(self) -> list[Array]:
        corners = self._corners()
        if self.dim == 2:
            return [corners[[0, 2, 3, 1, 0]]]
        edges = [[i, i | bit] for i in range(len(corners)) for bit in (1, 2, 4)[: self.dim]]
        return [corners[edge] for edge in edges if edge[0] != edge[1]]

    def _sample_boundary(self, count: int, rng: np.random.Generator) -> Array:
        # Each facet is a walk along edges from the lowest or the highest corner.
        steps = [1 << axis for axis in range(self.dim)]
        walks = [[0, a, a | b][: self.dim] for a in steps for b in steps if a != b]
        facets = self._corners()[walks]
        return sample_facets(np.concatenate([facets, -facets]), count, rng)


class Interval(_Cuboid):
    """The interval a ≤ x ≤ b, with a < b."""

    def __init__(self, a: float, b: float) -> None:
        a, b = _number(a, "Interval's a"), _number(b, "Interval's b")
        if a >= b:
            raise FdqError(f"An Interval needs a < b, but a = {a} and b = {b}.")
        super().__init__(np.array([a]), np.array([b]))

    def __repr__(self) -> str:
        return f"Interval({self._bounds[0, 0]}, {self._bounds[1, 0]})"

    def _record(self) -> tuple[dict[str, Any], dict[str, Array]]:
        a, b = self._bounds[:, 0].tolist()
        return {"kind": "interval", "a": a, "b": b}, {}


class Box(_Cuboid):
    """The rectangle or cuboid between two opposite corners, as in `Box((0, 0), (2, 1))`.

    `lower` and `upper` have 2 or 3 coordinates, and `lower` is the smaller on every axis.
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        lower = _vector(lower, "Box's lower")
        upper = _vector(upper, "Box's upper", len(lower))
        if (lower >= upper).any():
            raise FdqError(
                f"A Box needs lower < upper on every axis, but lower = {lower.tolist()} and "
                f"upper = {upper.tolist()}. Give two opposite corners, not a range for each axis."
            )
        super().__init__(lower, upper)

    def __repr__(self) -> str:
        return f"Box({self._bounds[0].tolist()}, {self._bounds[1].tolist()})"

    def _record(self) -> tuple[dict[str, Any], dict[str, Array]]:
        lower, upper = self._bounds.tolist()
        return {"kind": "box", "lower": lower, "upper": upper}, {}


class Ellipsoid(Domain):
    """The ellipse or ellipsoid Σ ((xᵢ − centerᵢ) / radiiᵢ)² ≤ 1.

    `center` has 2 or 3 coordinates, and `radii` are the positive semi-axes along x, y and z.
    """

    _is_convex = True

    def __init__(self, center: ArrayLike, radii: ArrayLike) -> None:
        self._center = _vector(center, "Ellipsoid's center")
        self._radii = _vector(radii, "Ellipsoid's radii", len(self._center))
        if (self._radii <= 0).any():
            raise FdqError(f"An Ellipsoid's radii must be positive, not {self._radii.tolist()}.")
        super().__init__(self._center - self._radii, self._center + self._radii)

    def __repr__(self) -> str:
        return f"Ellipsoid({self._center.tolist()}, {self._radii.tolist()})"

    def _volume(self) -> float:
        return float(np.prod(self._half_sides)) * np.pi * (1 if self.dim == 2 else 4 / 3)

    def _boundary_measure(self) -> float:
        if self.dim == 2:
            return float(8 * elliprg(0, *self._half_sides**2))
        return float(3 * self._volume() * elliprg(*self._half_sides**-2))

    def _spans(self, axis: int, lines: Array) -> tuple[Array, Array, Array]:
        middles = lines.copy()
        middles[:, axis] = 0
        room = 1 - ((middles / self._half_sides) ** 2).sum(axis=1)
        line = np.flatnonzero((room > 0) | self._on_boundary(middles))
        half = self._half_sides[axis] * np.sqrt(np.maximum(room[line], 0))
        return line, -half, half

    def _on_boundary(self, points: Array) -> Array:
        level = ((points / self._half_sides) ** 2).sum(axis=1) - 1
        slope = 2 * np.linalg.norm(points / self._half_sides**2, axis=1)
        return np.abs(level) <= self._tolerance * slope

    def _snap_to_boundary(self, points: Array) -> Array:
        return points / np.linalg.norm(points / self._half_sides, axis=1, keepdims=True)

    def _curves(self) -> list[Array]:
        if self.dim == 3:
            return []
        steps = np.arange(_ELLIPSE_SEGMENTS + 1) % _ELLIPSE_SEGMENTS
        angles = 2 * np.pi * steps / _ELLIPSE_SEGMENTS
        return [np.column_stack([np.cos(angles), np.sin(angles)]) * self._half_sides]

    def _sample_boundary(self, count: int, rng: np.random.Generator) -> Array:
        if self.dim == 2:
            ring = self._curves()[0]
            segments = np.stack([ring[:-1], ring[1:]], axis=1)
            return self._snap_to_boundary(sample_facets(segments, count, rng))
        directions = rng.normal(size=(2 * count, 3))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        stretch = np.linalg.norm(directions / self._half_sides, axis=1) * self._half_sides.min()
        return directions[rng.random(2 * count) < stretch][:count] * self._half_sides

    def _record(self) -> tuple[dict[str, Any], dict[str, Array]]:
        center, radii = self._center.tolist(), self._radii.tolist()
        return {"kind": "ellipsoid", "center": center, "radii": radii}, {}


class Ball(Ellipsoid):
    """The disc or ball |x − center| ≤ radius, for a `center` of 2 or 3 coordinates."""

    def __init__(self, center: ArrayLike, radius: float) -> None:
        center, radius = _vector(center, "Ball's center"), _number(radius, "Ball's radius")
        if radius <= 0:
            raise FdqError(f"A Ball's radius must be positive, not {radius}.")
        super().__init__(center, np.full(len(center), radius))

    def __repr__(self) -> str:
        return f"Ball({self._center.tolist()}, {self._radii[0]})"

    def _record(self) -> tuple[dict[str, Any], dict[str, Array]]:
        center, radius = self._center.tolist(), float(self._radii[0])
        return {"kind": "ball", "center": center, "radius": radius}, {}


def _finite_or_none(value: ArrayLike) -> Array | None:
    try:
        array = np.array(value)
        if array.dtype.kind not in "iufO":
            return None
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        return None
    return array if np.isfinite(array).all() else None


def _number(value: float, name: str) -> float:
    array = _finite_or_none(value)
    if array is None or array.ndim != 0:
        raise FdqError(f"{name} must be one finite number, not {value!r}.")
    return float(array)


def _vector(value: ArrayLike, name: str, length: int | None = None) -> Array:
    array = _finite_or_none(value)
    if array is None or array.ndim != 1 or len(array) not in ((length,) if length else (2, 3)):
        raise FdqError(
            f"{name} must be {length or '2 or 3'} finite numbers, one for each axis, not "
            f"{value!r}.{'' if length else ' In 1D, use Interval(a, b).'}"
        )
    return array
