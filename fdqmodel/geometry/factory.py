"""Domains from what users hold: shapely, GeoPandas and trimesh objects, and files."""

import os
import sys
from pathlib import Path

import shapely

from fdqmodel.errors import FdqError
from fdqmodel.geometry.domain import Domain
from fdqmodel.geometry.mending.outlines import mended_polygon
from fdqmodel.geometry.mending.overlaps import check_overlaps
from fdqmodel.geometry.mending.surfaces import Surface, mended_solid, surface_of_scene
from fdqmodel.geometry.polygon import PolygonDomain
from fdqmodel.geometry.projection import Map, as_it_stands, projected
from fdqmodel.geometry.reading import read_shape
from fdqmodel.geometry.reading.maps import map_of
from fdqmodel.geometry.solid import SolidDomain


def domain_of(shape: object, crs: object = None) -> Domain:
    if isinstance(shape, Domain):
        if crs is not None:
            raise FdqError("A Domain is not projected afterwards. Give crs with the map itself.")
        return shape
    if isinstance(shape, str | os.PathLike):
        return load_domain(shape, crs)
    if isinstance(shape, shapely.Polygon | shapely.MultiPolygon | shapely.GeometryCollection):
        code = shapely.get_srid(shape)
        return _mended_domain(Map(shape, f"EPSG:{code}" if code > 0 else None, False), crs)
    trimesh = sys.modules.get("trimesh")
    if trimesh is not None and isinstance(shape, trimesh.Scene):
        return _mended_domain(surface_of_scene(shape), crs)
    if trimesh is not None and isinstance(shape, trimesh.Trimesh):
        return _mended_domain(Surface(shape.vertices, shape.faces), crs)
    try:
        is_map = hasattr(type(shape), "__geo_interface__") or hasattr(shape, "__geo_interface__")
        is_map = is_map or (isinstance(shape, dict) and "type" in shape)
        if is_map and not isinstance(shape, shapely.Geometry):
            return _mended_domain(map_of(shape), crs)
    except (
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        shapely.errors.ShapelyError,
    ) as error:
        raise FdqError(
            f"The {type(shape).__name__} gives no geometry ({error}). Give polygons."
        ) from error
    if type(shape).__name__ == "Series":
        raise FdqError(
            "A single row of a GeoDataFrame has lost its crs. Keep it in a frame, with double "
            "brackets as in frame.iloc[[0]]."
        )
    raise FdqError(
        f"A value of type {type(shape).__name__} is not a domain. Give an Interval, Box, Ball "
        "or Ellipsoid, a shapely Polygon or MultiPolygon, a GeoDataFrame, a trimesh Trimesh or "
        "Scene, or the path of a geometry file."
    )


def load_domain(path: str | os.PathLike[str], crs: object = None) -> Domain:
    if not isinstance(path, str | os.PathLike):
        raise FdqError(f"A {type(path).__name__} is not a path. For a shape, use Domain.of.")
    try:
        return _mended_domain(read_shape(Path(os.path.expanduser(path))), crs)
    except FdqError as error:
        raise FdqError(f"{os.fspath(path)}: {error}") from error.__cause__


def _mended_domain(shape: Surface | Map, crs: object) -> Domain:
    domain: Domain
    if isinstance(shape, Surface):
        if crs is not None:
            raise FdqError("Only a map can be projected, not a solid. Leave crs out.")
        surface, mends = mended_solid(shape)
        domain = solid = SolidDomain(surface.vertices, surface.faces)
        check_overlaps(solid._facets, solid._piece_of_facet, solid._tolerance, solid._from_unit)
    else:
        # Shared edges are united first, since projection would part them.
        outline, mends = mended_polygon(shape.shape)
        if crs is None:
            projection = as_it_stands(shape)
        else:
            outline, projection = projected(shape._replace(shape=outline), crs)
            outline = mended_polygon(outline)[0]
        domain = PolygonDomain(outline)
        domain._projection = projection
    domain._mends = tuple(mends)
    return domain
