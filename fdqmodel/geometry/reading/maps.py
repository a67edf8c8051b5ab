"""GeoJSON and WKT."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from fdqmodel.errors import FdqError, warn
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.mending.outlines import refuse_non_finite
from fdqmodel.support.text import decode

_GEOGRAPHIC = re.compile(r"CRS:?8[34]|(?<!\d)4\d{3}(?!\d)")
_DEEPEST_NESTING = 32


def read_geojson(content: bytes) -> shapely.Geometry:
    text = decode(content)
    check_limit(text.count("["), "outline vertices")
    document = json.loads(text)
    shape = shapely.GeometryCollection(list(_geometries(document)))
    crs = json.dumps(document.get("crs"))
    if "EPSG" not in crs or _GEOGRAPHIC.search(crs):
        warn_if_degrees(shape)
    return shape


def read_wkt(content: bytes) -> shapely.Geometry:
    """One geometry, or several in a row, each with or without the SRID prefix of PostGIS."""
    text = re.sub(r"(?m)^[ \t]*#.*", "", decode(content))
    check_limit(text.count(","), "outline vertices")
    geometries, depth, start = [], 0, 0
    for bracket in re.finditer(r"[()]", text):
        depth += 1 if bracket[0] == "(" else -1
        if depth > _DEEPEST_NESTING:
            raise ValueError("its brackets are nested too deeply")
        if depth == 0:
            geometries.append(text[start : bracket.end()])
            start = bracket.end()
    if text[start:].strip("; \t\n"):
        geometries.append(text[start:])
    bare = [re.sub(r"(?i)^[\s;]*(SRID=\d+;)?", "", geometry) for geometry in geometries]
    shape = shapely.GeometryCollection([shapely.from_wkt(one, on_invalid="raise") for one in bare])
    if re.search(r"(?i)SRID=4\d{3};", text):
        warn_if_degrees(shape)
    return shape


def warn_if_degrees(shape: shapely.Geometry) -> None:
    west, south, east, north = shape.bounds
    if west >= -180.001 and east <= 360.001 and south >= -90.001 and north <= 90.001:
        latitude = (south + north) / 2
        warn(
            "The coordinates look like degrees of longitude and latitude. They are used as they "
            f"are, so distances are distorted: at latitude {latitude:.0f}, a degree east is "
            f"{np.cos(np.radians(latitude)):.2f} of a degree north. Project the shape to metres "
            "first, for example to its UTM zone."
        )


def _geometries(item: Any) -> Iterator[shapely.Geometry]:
    if not isinstance(item, dict) or "type" not in item:
        raise ValueError('an object with a "type" is expected')
    match item["type"]:
        case "FeatureCollection" | "GeometryCollection" as kind:
            for member in item["features" if kind == "FeatureCollection" else "geometries"]:
                yield from _geometries(member)
        case "Feature":
            if item["geometry"] is not None:
                yield from _geometries(item["geometry"])
        case "Polygon" | "MultiPolygon" as kind:
            for rings in [item["coordinates"]] if kind == "Polygon" else item["coordinates"]:
                if rings:
                    yield shapely.Polygon(_ring(rings[0]), [_ring(hole) for hole in rings[1:]])
        case _:
            yield shapely.geometry.shape(item)


def _ring(positions: list[list[float]]) -> shapely.LinearRing:
    for position in positions:
        is_list = isinstance(position, list) and len(position) >= 2
        if not is_list or not {type(position[0]), type(position[1])} <= {int, float}:
            raise FdqError(f"The position {position!r:.80} is not [x, y]. Give two plain numbers.")
    if len(positions) < 3:
        raise FdqError(f"The ring {positions} has zero area. Give at least three vertices.")
    points = np.array([position[:2] for position in positions], dtype=float)
    refuse_non_finite(points)
    if any(len(position) > 2 for position in positions):
        # The heights are of no use, but mending reports that there were some.
        points = np.pad(points, ((0, 0), (0, 1)))
    return shapely.LinearRing(points)
