"""The abstract domain and the questions that every shape answers.

Shapes compute in unit coordinates: centred on the bounding box and divided by its longest side.
Underscored members take and return those; the public ones convert. Code outside this folder
that needs unit coordinates takes a `UnitShape`.
"""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from fdqmodel.errors import FdqError
from fdqmodel.geometry.projection import Projection
from fdqmodel.support.arrays import Array

_EPSILON = float(np.finfo(float).eps)
_RELATIVE_TOLERANCE = 1e-10
_COARSEST_TOLERANCE = 1e-3
_POINTS_PER_BATCH = 200_000


class Domain(ABC):
    """A closed, bounded region in one, two or three dimensions."""

    _is_convex = False
    _mends: tuple[str, ...] = ()
    _projection: Projection | None = None

    def __init__(self, lower: Array, upper: Array) -> None:
        self._bounds = np.array([lower, upper], dtype=float)
        with np.errstate(over="ignore", invalid="ignore"):
            sides = upper - lower
        self._size = float(sides.max())
        rounding = 4 * _EPSILON * float(np.abs(self._bounds).max())
        if not (np.isfinite(self._size) and rounding < _COARSEST_TOLERANCE * sides.min()):
            raise FdqError(
                f"Floating point cannot resolve a shape that reaches from {lower.tolist()} to "
                f"{upper.tolist()}. Move it nearer the origin, or change its units."
            )
        self._origin = lower + sides / 2
        self._half_sides = sides / (2 * self._size)
        self._tolerance = _RELATIVE_TOLERANCE + rounding / self._size

    @staticmethod
    def of(shape: object, crs: int | str | None = None) -> Domain:
        """The domain of a shapely (Multi)Polygon, a GeoDataFrame or anything else with a
        `__geo_interface__`, a trimesh Trimesh or Scene, or a file's path.

        Faults with one possible meaning are mended, and overlapping parts are united. `crs` is as
        for `Domain.load`.
        """
        # The factory needs subclasses of Domain, so it cannot be imported before this exists.
        from fdqmodel.geometry.factory import domain_of

        return domain_of(shape, crs)

    @staticmethod
    def load(path: str | os.PathLike[str], crs: int | str | None = None) -> Domain:
        """The shape in a GeoJSON, WKT, CSV, SHP, ZIP, GPKG, STL, OBJ, PLY, OFF, GLB or 3MF file.

        It keeps its units, unless `crs` projects a map: "utm" for metres in its own zone, or an
        EPSG code. It is mended as by `Domain.of`. No file or URL that it names is opened.
        """
        from fdqmodel.geometry.factory import load_domain

        return load_domain(path, crs)

    def project(self, points: ArrayLike | Mapping[str, ArrayLike]) -> Any:
        """(longitude, latitude) in degrees, in this map's coordinates.

        It takes one pair, an (m, 2) array, or a dict of pairs as `probes` does, and gives the like.
        """
        if isinstance(points, Mapping):
            return {name: self.project(point) for name, point in points.items()}
        if self._projection is None:
            raise FdqError(
                'This domain has no projection. Make it with Domain.load(path, crs="utm").'
            )
        located = self._projection.onto(as_points(points, 2), self._bounds)
        is_one = isinstance(points, shapely.Point) or np.shape(points) == (2,)
        return located[0] if is_one and len(located) == 1 else located

    @property
    def dim(self) -> int:
        """The number of space dimensions."""
        return self._bounds.shape[1]

    @property
    def bounds(self) -> Array:
        """The lower and the upper corner of the bounding box, as a (2, dim) array."""
        corners = self._bounds.copy()
        corners.flags.writeable = False
        return corners

    @property
    def measure(self) -> float:
        """The length, area or volume."""
        return self._volume() * self._size**self.dim

    def contains(self, points: ArrayLike) -> Array:
        """Whether each point lies in the domain or, up to rounding, on its boundary."""
        return self._contains(self._to_unit(as_points(points, self.dim)))

    def chords(self, points: ArrayLike, axis: int | str) -> tuple[Array, Array]:
        """Where the line along `axis` through each point leaves the domain on either side.

        A path stops at the first wall it crosses; one that runs along a wall or only touches it
        goes on. Both coordinates are NaN for a point outside.
        """
        axis = _axis_index(axis, self.dim)
        located = as_points(points, self.dim)
        lo, hi = self._chords(self._to_unit(located), axis)
        along = located[:, axis]
        return (
            np.minimum(self._from_unit(lo, axis), along),
            np.maximum(self._from_unit(hi, axis), along),
        )

    def _to_unit(self, points: Array) -> Array:
        # All that matters about a far point is that it is outside.
        with np.errstate(over="ignore"):
            return np.clip((points - self._origin) / self._size, -1, 1)

    def _from_unit(self, unit: Array, axis: int | slice = slice(None)) -> Array:
        """The user's coordinates, with the bounding box's own values restored exactly."""
        values = self._origin[axis] + self._size * unit
        limit = self._half_sides[axis] - 4 * _EPSILON
        values = np.where(unit <= -limit, self._bounds[0, axis], values)
        return np.where(unit >= limit, self._bounds[1, axis], values)

    def _contains(self, points: Array) -> Array:
        return ~np.isnan(self._chords(points, 0)[0])

    def _chords(self, points: Array, axis: int) -> tuple[Array, Array]:
        lo, hi = np.full((2, len(points)), np.nan)
        for start in range(0, len(points), _POINTS_PER_BATCH):
            batch = slice(start, start + _POINTS_PER_BATCH)
            lo[batch], hi[batch] = self._chords_of_batch(points[batch], axis)
        return lo, hi

    def _chords_of_batch(self, points: Array, axis: int) -> tuple[Array, Array]:
        along = points[:, axis]
        line, span_lo, span_hi = self._spans(axis, points)
        gap = np.maximum(span_lo - along[line], along[line] - span_hi)
        least_gap = np.full(len(points), np.inf)
        np.minimum.at(least_gap, line, gap)
        inside = least_gap <= self._tolerance
        inside[~inside] = self._on_boundary(points[~inside])
        lo, hi = np.where(inside, along, np.nan), np.where(inside, along, np.nan)
        # A line that grazes the wall can begin its chord well away from a point on that wall.
        own = inside[line] & (gap == least_gap[line]) & (gap <= np.sqrt(self._tolerance))
        lo[line[own]], hi[line[own]] = span_lo[own], span_hi[own]
        return lo, hi

    def _piece_of(self, points: Array) -> Array:
        return np.zeros(len(points), dtype=int)

    def _piece_count(self) -> int:
        return 1

    def _ring_positions(self, points: Array) -> tuple[Array, Array]:
        """In 2D: the ring that each boundary point is on, and a key that orders them round it."""
        return np.zeros(len(points), dtype=int), np.arctan2(points[:, 1], points[:, 0])

    def _snap_to_boundary(self, points: Array) -> Array:
        """Move points of `_curves` onto the true boundary, where those only approximate it."""
        return points

    def _tips(self) -> Array:
        """In 3D: pointed vertices, which need not lie on a sharp edge."""
        return np.empty((0, self.dim))

    @abstractmethod
    def _volume(self) -> float:
        """The measure in unit coordinates."""

    @abstractmethod
    def _boundary_measure(self) -> float:
        """The perimeter or surface area in unit coordinates."""

    @abstractmethod
    def _spans(self, axis: int, lines: Array) -> tuple[Array, Array, Array]:
        """All chords (line, lo, hi) of the closed domain, sorted by line and then by lo."""

    @abstractmethod
    def _on_boundary(self, points: Array) -> Array:
        """Whether each point is within the tolerance of a wall."""

    @abstractmethod
    def _curves(self) -> list[Array]:
        """Polylines that nodes must follow: the rings in 2D, the sharp edges in 3D."""

    @abstractmethod
    def _sample_boundary(self, count: int, rng: np.random.Generator) -> Array:
        """About `count` points of the boundary, uniform in its measure."""

    @abstractmethod
    def _record(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """What `from_record` needs to rebuild the domain exactly."""


def as_points(points: ArrayLike, dim: int) -> Array:
    """`points` as an (n, dim) float array. Also takes one point, and a flat list in 1D."""
    points = _coordinates_of(points, dim)
    try:
        if np.iscomplexobj(points):
            raise TypeError("complex coordinates")
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise FdqError(f"Points must be an (n, {dim}) array of real numbers: {error}") from None
    if array.ndim <= 1 and (dim == 1 or array.size in (0, dim)):
        array = array.reshape(-1, dim)
    if array.ndim != 2 or array.shape[1] != dim:
        raise FdqError(
            f"Points in a {dim}D domain need the shape (n, {dim}), one point a row, "
            f"not {array.shape}."
        )
    if not np.isfinite(array).all():
        row = int(np.argmin(np.isfinite(array).all(axis=1)))
        raise FdqError(f"Point {row} is {array[row].tolist()}. Coordinates must be finite.")
    return array


def _coordinates_of(points: Any, dim: int) -> Any:
    """Of shapely points or lines, a list or a GeoSeries of them, or columns named x, y and z."""
    if hasattr(points, "columns") and not hasattr(points, "geometry"):
        columns = {str(name).strip().lower(): name for name in points.columns}
        if all(axis in columns for axis in "xyz"[:dim]):
            return np.column_stack([points[columns[axis]] for axis in "xyz"[:dim]])
    items = points.geometry if hasattr(points, "geometry") else points
    is_list = (
        isinstance(items, list | tuple) or getattr(getattr(items, "dtype", None), "kind", "") == "O"
    )
    first = next(iter(items), None) if is_list and getattr(items, "ndim", 1) else items
    if not isinstance(first, shapely.Point | shapely.MultiPoint | shapely.LineString):
        return points
    return shapely.get_coordinates(list(items) if is_list else items, include_z=dim == 3)


def line_chords(domain: Domain, axis: int | str, lines: ArrayLike) -> tuple[Array, Array, Array]:
    """All chords (line_index, lo, hi) of the lines along `axis` through the points `lines`.

    They are sorted by line and then by lo. Where a line only touches the domain, lo equals hi.
    """
    axis = _axis_index(axis, domain.dim)
    line, lo, hi = domain._spans(axis, domain._to_unit(as_points(lines, domain.dim)))
    return line, domain._from_unit(lo, axis), domain._from_unit(hi, axis)


def on_boundary(domain: Domain, points: ArrayLike) -> Array:
    """Whether each point lies on the boundary, with the tolerance of `Domain.contains`."""
    return domain._on_boundary(domain._to_unit(as_points(points, domain.dim)))


def piece_of(domain: Domain, points: ArrayLike) -> Array:
    """The index of the connected piece that each point of the domain lies in."""
    return domain._piece_of(domain._to_unit(as_points(points, domain.dim)))


def is_convex(domain: Domain) -> bool:
    """Whether it is so by its kind."""
    return domain._is_convex


def mends_of(domain: Domain) -> tuple[str, ...]:
    """What was changed to make the user's shape a valid domain."""
    return domain._mends


def _axis_index(axis: int | str, dim: int) -> int:
    names = list("xyz"[:dim])
    if isinstance(axis, str) and axis in names:
        return names.index(axis)
    if isinstance(axis, int | np.integer) and not isinstance(axis, bool) and 0 <= axis < dim:
        return int(axis)
    raise FdqError(f"A {dim}D domain has no axis {axis!r}. Use one of {[*names, *range(dim)]}.")


def wall_tolerance(domain: Domain) -> float:
    """The distance within which a point counts as lying on a wall."""
    return domain._tolerance * domain._size
