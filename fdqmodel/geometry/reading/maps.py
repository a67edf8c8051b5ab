"""GeoJSON, objects that offer it, and WKT."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import shapely

from fdqmodel.errors import FdqError
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.mending.outlines import refuse_non_finite
from fdqmodel.geometry.projection import LON_LAT, Map
from fdqmodel.support.text import decode

_DEEPEST_NESTING = 32


def read_geojson(content: bytes) -> Map:
    text = decode(content)
    check_limit(text.count("["), "outline vertices")
    document = json.loads(text)
    shape = shapely.GeometryCollection(list(_geometries(document)))
    return Map(shape, _code(json.dumps(document.get("crs"))))


def map_of(source: Any) -> Map:
    """Of a GeoDataFrame, a GeoSeries, or anything with a `__geo_interface__`."""
    if hasattr(source, "to_wkb") and hasattr(source, "geometry"):  # far quicker, for GeoPandas
        shapes, declared = [each for each in source.geometry if each is not None], None
    else:
        document = getattr(source, "__geo_interface__", source)
        shapes, declared = list(_geometries(document)), _code(str(document.get("crs")))
    crs = getattr(source, "crs", None)
    declared = (f"EPSG:{crs}" if isinstance(crs, int) else str(crs)) if crs else declared
    return Map(shapely.GeometryCollection(shapes), declared, False)


def _code(text: str) -> str | None:
    """Only a code is taken from GeoJSON's crs, which may also be a link."""
    if found := re.search(r"(?i)(EPSG|ESRI)(?:[:/][\d.]*[:/]|\D{1,40})(\d{4,6})\b", text):
        return f"{found[1].upper()}:{found[2]}"
    return LON_LAT if re.search(r"CRS:?8[34]", text) else None


def read_wkt(content: bytes) -> Map:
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
    prefix = r"(?i)^(?:[\s;]|SRID=\d+;|[A-Z]+(?: +[ZM]{1,2})? +EMPTY\b)*"
    bare = [own for geometry in geometries if (own := re.sub(prefix, "", geometry))]
    shape = shapely.GeometryCollection([shapely.from_wkt(one, on_invalid="raise") for one in bare])
    if len(codes := set(re.findall(r"(?i)SRID=([1-9]\d*);", text))) > 1:
        raise FdqError(f"The geometries have the SRIDs {sorted(codes)}. Transform them to one.")
    return Map(shape, f"EPSG:{codes.pop()}" if codes else None, False)


def _geometries(item: Any) -> Iterator[shapely.Geometry]:
    if not isinstance(item, Mapping) or "type" not in item:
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
                if len(rings):
                    yield shapely.Polygon(_ring(rings[0]), [_ring(hole) for hole in rings[1:]])
        case _:
            yield shapely.geometry.shape(item)


def _ring(positions: list[list[float]]) -> shapely.LinearRing:
    for position in positions:
        is_list = isinstance(position, list | tuple | np.ndarray) and len(position) >= 2
        if not is_list or not all(map(_is_number, position[:2])):
            raise FdqError(f"The position {position!r:.80} is not [x, y]. Give two plain numbers.")
    if len(positions) < 3:
        raise FdqError(f"The ring {positions} has zero area. Give at least three vertices.")
    points = np.array([position[:2] for position in positions], dtype=float)
    refuse_non_finite(points)
    if any(len(position) > 2 for position in positions):
        # The heights are of no use, but mending reports that there were some.
        points = np.pad(points, ((0, 0), (0, 1)))
    return shapely.LinearRing(points)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) or isinstance(value, np.integer | np.floating)
