"""Domains from what users hold: shapely and trimesh objects, and files."""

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
from fdqmodel.geometry.reading import read_shape
from fdqmodel.geometry.solid import SolidDomain


def domain_of(shape: object) -> Domain:
    if isinstance(shape, Domain):
        return shape
    if isinstance(shape, str | os.PathLike):
        return load_domain(shape)
    if isinstance(shape, shapely.Polygon | shapely.MultiPolygon | shapely.GeometryCollection):
        return _mended_domain(shape)
    trimesh = sys.modules.get("trimesh")
    if trimesh is not None and isinstance(shape, trimesh.Scene):
        return _mended_domain(surface_of_scene(shape))
    if trimesh is not None and isinstance(shape, trimesh.Trimesh):
        return _mended_domain(Surface(shape.vertices, shape.faces))
    raise FdqError(
        f"A value of type {type(shape).__name__} is not a domain. Give an Interval, Box, Ball "
        "or Ellipsoid, a shapely Polygon or MultiPolygon, a trimesh Trimesh or Scene, or the "
        "path of a shape file."
    )


def load_domain(path: str | os.PathLike[str]) -> Domain:
    if not isinstance(path, str | os.PathLike):
        raise FdqError(f"A {type(path).__name__} is not a path. For a shape, use Domain.of.")
    try:
        return _mended_domain(read_shape(Path(os.path.expanduser(path))))
    except FdqError as error:
        raise FdqError(f"{os.fspath(path)}: {error}") from error.__cause__


def _mended_domain(shape: Surface | shapely.Geometry) -> Domain:
    domain: Domain
    if isinstance(shape, Surface):
        surface, mends = mended_solid(shape)
        domain = solid = SolidDomain(surface.vertices, surface.faces)
        check_overlaps(solid._facets, solid._piece_of_facet, solid._tolerance, solid._from_unit)
    else:
        outline, mends = mended_polygon(shape)
        domain = PolygonDomain(outline)
    domain._mends = tuple(mends)
    return domain
