"""Maps: their coordinate reference systems, and projection to metres."""

from __future__ import annotations

import re
from importlib import import_module
from importlib.util import find_spec
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import shapely

from fdqmodel.errors import FdqError, warn
from fdqmodel.support.arrays import Array

LON_LAT = "EPSG:4326"
_LONGEST_EDGE = 0.25  # degrees: a longer edge is divided, since it bends under projection
_DISTORTION = 0.02  # of a length
_NAMES_A_FILE = re.compile(r"(?i)grids\s*=|PARAMETERFILE|\b(init|file|model)\s*=")
_WEB_MERCATOR = re.compile(r"EPSG:(3857|900913)$|Pseudo.Mercator|Web_Mercator")


class Map(NamedTuple):
    shape: shapely.Geometry
    crs: str | None = None  # as its source declares it
    may_be_degrees: bool = True  # whether, with none declared, its kind of source usually is


class Projection(NamedTuple):
    source: str  # of longitudes and latitudes
    target: str

    def __call__(self, points: Array) -> Array:
        transformer = gis("pyproj").Transformer.from_crs(*map(_crs, self), always_xy=True)
        projected = np.column_stack(transformer.transform(*points.T.tolist()))
        if not (is_finite := np.isfinite(projected).all(axis=1)).all():
            raise FdqError(
                f"The point {points[is_finite.argmin()].tolist()} cannot be projected. Give "
                "(longitude, latitude) in that order, and a crs that covers the place."
            )
        return projected

    def onto(self, points: Array, bounds: Array) -> Array:
        """With a warning if they reach the box only when they are read the other way round."""
        projected = self(points)
        if not _any_within(projected, bounds):
            try:
                swapped = self(points[:, ::-1])
            except FdqError:
                return projected
            if _any_within(swapped, bounds):
                warn(
                    f"The point {points[0].tolist()} is far from the map, and seems to be "
                    "(latitude, longitude). Give the longitude first."
                )
        return projected


def _any_within(points: Array, bounds: Array) -> bool:
    return bool(((points >= bounds[0]) & (points <= bounds[1])).all(axis=1).any())


def gis(package: str) -> Any:
    try:
        return import_module(package)
    except ImportError as error:
        raise FdqError(
            f'This needs {package}. In the clone of fdqmodel, run: pip install ".[gis]"'
        ) from error


def as_it_stands(found: Map) -> Projection | None:
    """Its projection, if it declares one. Units that distort distances get a warning."""
    if found.crs is not None and _WEB_MERCATOR.search(found.crs):
        warn(
            "The coordinates are in Web Mercator, which stretches distances away from the "
            'equator. Give crs="utm" to Domain.load or Domain.of.'
        )
    if found.crs is not None and not _is_geographic(found.crs):
        return Projection(LON_LAT, found.crs)
    if (found.may_be_degrees or found.crs is not None) and _fits_the_globe(found.shape):
        latitude = sum(found.shape.bounds[1::2]) / 2
        warn(
            "The coordinates look like degrees of longitude and latitude. They are used as they "
            f"are, so distances are distorted: at latitude {latitude:.0f}, a degree east is "
            f"{np.cos(np.radians(latitude)):.2f} of a degree north. To project the shape to "
            'metres, give crs="utm" to Domain.load or Domain.of.'
        )
    return None


def projected(found: Map, crs: object) -> tuple[shapely.Geometry, Projection]:
    shape, source = found.shape, found.crs or LON_LAT
    is_geographic = _crs(source).is_geographic
    if is_geographic and not _fits_the_globe(shape):
        raise FdqError(
            "The shape names no projection, and its coordinates are not (longitude, latitude) in "
            "degrees. If they are metres already, leave crs out."
        )
    if is_geographic:
        shape = shapely.segmentize(shapely.transform(shape, _unwrapped), _LONGEST_EDGE)
    corners = shapely.get_coordinates(shape.envelope)
    places = _unwrapped(Projection(source, LON_LAT)(corners))
    target = _target(crs, places)
    shape = shapely.transform(shape, Projection(source, target))
    scales = gis("pyproj").Proj(_crs(target)).get_factors(*places.T)
    worst = np.abs(np.log([scales.tissot_semimajor, scales.tissot_semiminor])).max()
    if not worst <= _DISTORTION:
        warn(
            f"{_crs(target).name} distorts lengths on this shape by up to {np.expm1(worst):.0%}. "
            "Choose a crs that is made for the region."
        )
    return shape, Projection(source if is_geographic else LON_LAT, target)


def _target(crs: object, places: Array) -> str:
    if isinstance(crs, str) and crs.lower() == "utm":
        longitude, latitude = (places.min(axis=0) + places.max(axis=0)) / 2
        return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60}"
    text = f"EPSG:{crs}" if isinstance(crs, Integral) or str(crs).isdigit() else str(crs)
    if not (target := _crs(text)).is_projected:
        raise FdqError(f'crs={crs!r} is {target.name}, which is no projection. Use crs="utm".')
    return text


def _crs(text: str) -> Any:
    pyproj = gis("pyproj")
    if _NAMES_A_FILE.search(text):
        raise FdqError("The crs refers to another file, which is not opened. Give it by EPSG code.")
    try:
        return pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        raise FdqError(
            f'The crs {text[:60]!r} is unknown. Use "utm", or an EPSG code such as 32616.'
        ) from None


def _is_geographic(crs: str) -> bool:
    """True where that is in doubt: the coordinates then decide."""
    try:
        if find_spec("pyproj"):
            return not _crs(crs).is_projected
    except (FdqError, ValueError):
        pass
    # These codes are all of projections.
    return not re.match(r"PROJC|EPSG:(3857|2\d{4}|3[0-2]\d{3})$", crs)


def _fits_the_globe(shape: shapely.Geometry) -> bool:
    west, south, east, north = shape.bounds
    return bool(west >= -180.001 and east <= 360.001 and south >= -90.001 and north <= 90.001)


def _unwrapped(points: Array) -> Array:
    """A shape that lies across the date line, in one piece."""
    moved = np.column_stack([points[:, 0] % 360, points[:, 1]])
    return moved if np.ptp(points[:, 0]) > 270 and np.ptp(moved[:, 0]) < 90 else points
