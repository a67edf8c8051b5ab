"""Domains as plain data, for result files. Old files must stay readable: only ever add kinds.

Exact shapes keep their arguments in the header. A "solid" has the arrays `vertices` and `faces`.
A "polygon" has `vertices` (closed rings, one after another), `rings` (offsets into the vertices)
and `pieces` (offsets into the rings; the first ring of a piece is its outside). The header of a
projected map has a `projection`, with its `source` and `target`.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from fdqmodel.errors import FdqError
from fdqmodel.geometry.domain import Domain, as_points
from fdqmodel.geometry.polygon import PolygonDomain
from fdqmodel.geometry.projection import Projection
from fdqmodel.geometry.shapes import Ball, Box, Ellipsoid, Interval
from fdqmodel.geometry.solid import SolidDomain
from fdqmodel.support.arrays import Array


def to_record(domain: Domain) -> tuple[dict[str, Any], dict[str, Array]]:
    """A JSON-able header and numeric arrays from which `from_record` rebuilds the domain."""
    return domain._record()


def from_record(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> Domain:
    """The domain that `to_record` described."""
    try:
        return _rebuild(header, arrays)
    except (FdqError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise FdqError(
            f"The stored domain is damaged ({cause}). Solve and save the model again."
        ) from error


def triangles_of(domain: Domain) -> tuple[Array, Array]:
    """Vertices and triangles that tile a polygon, or the surface of a solid."""
    _, arrays = domain._record()
    if "faces" in arrays:
        return arrays["vertices"], arrays["faces"]
    tiles = shapely.constrained_delaunay_triangles(_polygons(arrays))
    corners = shapely.get_coordinates(tiles).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
    vertices, triangles = np.unique(corners, axis=0, return_inverse=True)
    return vertices, triangles.reshape(-1, 3)


def _polygons(arrays: Mapping[str, Array]) -> shapely.MultiPolygon:
    rings = _split(as_points(arrays["vertices"], 2), arrays["rings"])
    return shapely.MultiPolygon([(own[0], own[1:]) for own in _split(rings, arrays["pieces"])])


def _rebuild(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> Domain:
    match header["kind"]:
        case "interval":
            return Interval(header["a"], header["b"])
        case "box":
            return Box(header["lower"], header["upper"])
        case "ball":
            return Ball(header["center"], header["radius"])
        case "ellipsoid":
            return Ellipsoid(header["center"], header["radii"])
        case "polygon":
            domain = PolygonDomain(_polygons(arrays))
            if own := header.get("projection"):
                domain._projection = Projection(str(own["source"]), str(own["target"]))
            return domain
        case "solid":
            faces = np.asarray(arrays["faces"])
            if faces.dtype.kind not in "iu" or faces.shape[1:] != (3,) or (faces < 0).any():
                raise ValueError("the faces are not triples of vertex numbers")
            return SolidDomain(arrays["vertices"], faces)
        case kind:
            raise ValueError(f"its kind {kind!r} is unknown to this version")


def _split(items: Array | list[Array], offsets: Array) -> list[Any]:
    if offsets[0] != 0 or offsets[-1] != len(items) or (np.diff(offsets) <= 0).any():
        raise ValueError("the offsets do not match the outline")
    return [items[start:stop] for start, stop in pairwise(offsets)]
