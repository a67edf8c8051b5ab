"""The true domain that a result carries, of which its cells are only an approximation."""

import json
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pyvista as pv
import shapely

from fdqviz.data.box import Box
from fdqviz.data.meshes import mesh_of

_STORED = "fdqmodel_domain_"
_CIRCLE_SIDES = 720
# As a fraction of the domain's size, this covers the flat facets of a round wall.
_ON_WALL = 1e-3
_CHECKED_NODES = 8


@dataclass(frozen=True)
class Domain:
    """A wall of `facets` on `vertices`: segments in the plane z = 0, or triangles in space."""

    vertices: np.ndarray
    facets: np.ndarray

    def drawn_in(self, box: Box) -> Self:
        return replace(self, vertices=box.to_drawing(self.vertices))

    @cached_property
    def wall(self) -> pv.PolyData:
        if self.facets.shape[1] == 3:
            return mesh_of(self.vertices, self.facets)
        return pv.PolyData(self.vertices, lines=np.insert(self.facets, 0, 2, axis=1).ravel())


def enclosed(segments: np.ndarray) -> shapely.Geometry:
    """The region of the plane inside closed loops of segments, given in any order."""
    loops = shapely.union_all(shapely.multilinestrings(segments), grid_size=1e-10)
    return shapely.build_area(loops)


def stored_record(data: pv.DataSet) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The file's header, and the arrays of its domain."""
    stored = data.field_data
    names = [name for name in list(stored.keys()) if name.startswith(_STORED)]
    header = json.loads(np.asarray(stored["fdqmodel"]).tobytes())
    return header, {name.removeprefix(_STORED): np.asarray(stored[name]) for name in names}


def stored_wall(shape: dict[str, Any], arrays: dict[str, np.ndarray]) -> Domain:
    """In true coordinates. Round walls get facets too small to see."""
    match shape["kind"]:
        case "polygon":
            rings = [np.arange(start, stop - 1) for start, stop in pairwise(arrays["rings"])]
            vertices, facets = arrays["vertices"], np.vstack([_loop(ring) for ring in rings])
        case "solid":
            vertices, facets = arrays["vertices"], arrays["faces"]
        case "box":
            corners, facets = _unit_box(len(shape["lower"]))
            vertices = np.where(corners, shape["upper"], shape["lower"])
        case "ball" | "ellipsoid":
            directions, facets = _unit_ball(len(shape["center"]))
            vertices = directions * shape.get("radii", shape.get("radius")) + shape["center"]
        case kind:
            raise LookupError(kind)
    return Domain(np.pad(vertices.astype(float), ((0, 0), (0, 3 - facets.shape[1]))), facets)


def true_domain(data: pv.DataSet) -> Domain | None:
    """None for a foreign grid or a line, and for a result that was clipped, moved or spoilt."""
    try:
        header, arrays = stored_record(data)
        if header["method"]["nodes"] != data.n_points or not data.n_cells:
            return None
        domain = stored_wall(header["domain"], arrays)
        return domain if _bears_the_boundary_nodes(domain, data) else None
    except (AttributeError, LookupError, TypeError, ValueError):
        return None


def _bears_the_boundary_nodes(domain: Domain, data: pv.DataSet) -> bool:
    nodes = np.flatnonzero(data.point_data["is_boundary"])
    nodes = nodes[np.linspace(0, len(nodes) - 1, _CHECKED_NODES).astype(int)]
    if domain.facets.min() < 0 or not np.isfinite(domain.vertices).all():
        return False
    corners = domain.vertices[domain.facets.T]
    slack = _ON_WALL * np.ptp(domain.vertices, axis=0).max()
    lower, upper = corners.min(axis=0) - slack, corners.max(axis=0) + slack
    return all(((lower < at) & (at < upper)).all(axis=1).any() for at in data.points[nodes])


def _loop(ring: np.ndarray) -> np.ndarray:
    return np.column_stack([ring, np.roll(ring, -1)])


@cache
def _unit_box(dim: int) -> tuple[np.ndarray, np.ndarray]:
    if dim == 2:
        return np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), _loop(np.arange(4))
    cube = pv.Box().triangulate()
    return np.array(cube.points > 0), np.array(cube.regular_faces)


@cache
def _unit_ball(dim: int) -> tuple[np.ndarray, np.ndarray]:
    if dim == 2:
        angles = np.linspace(0, 2 * np.pi, _CIRCLE_SIDES, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)]), _loop(np.arange(_CIRCLE_SIDES))
    sphere = pv.Icosphere(nsub=5)
    points = np.array(sphere.points, dtype=float)
    return points / np.linalg.norm(points, axis=1, keepdims=True), np.array(sphere.regular_faces)
