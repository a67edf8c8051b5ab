"""Segments, triangles and tetrahedra on given nodes, following the domain."""

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree, QhullError

from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain, UnitShape, as_points, is_convex
from fdqmodel.space.rbf.scattering.carving import carve, oriented
from fdqmodel.support.arrays import Array

# Above this share of nodes outside it, the boundary nodes' polygon is not the domain's outline.
_MOST_STRAYS = 0.05


def simplices(domain: Domain, points: Array, is_boundary: Array) -> Array:
    """Positively oriented cells on exactly these points, as an (m, dim + 1) array of indices."""
    shape = UnitShape(domain)
    unit = shape.to_unit(as_points(points, shape.dim))
    is_boundary = np.asarray(is_boundary, dtype=bool)
    if shape.dim == 1:
        order = np.argsort(unit[:, 0])
        return oriented(shape, unit, np.column_stack([order[:-1], order[1:]]))
    try:
        cells = oriented(shape, unit, Delaunay(unit).simplices.astype(int))
    except (QhullError, ValueError):
        raise FdqError(
            f"The {len(unit)} nodes span no {shape.dim}D cell. Spread them over the domain."
        ) from None
    if is_convex(domain):
        return cells
    if shape.dim == 2:
        outline = _outline_of_nodes(shape, unit, is_boundary)
        strays = ~shapely.intersects_xy(outline, unit) & ~is_boundary
        if not outline.is_empty and strays.mean() <= _MOST_STRAYS:
            return oriented(shape, unit, _tile(shape, outline, unit, cells))
    return carve(shape, unit, is_boundary)


def _outline_of_nodes(shape: UnitShape, points: Array, is_boundary: Array) -> shapely.Geometry:
    """The polygon that joins the boundary nodes in their order round each ring."""
    on_wall = points[is_boundary]
    ring, position = shape.ring_positions(on_wall)
    order = np.lexsort((position, ring))
    loops = np.split(on_wall[order], np.flatnonzero(np.diff(ring[order])) + 1)
    outline = shapely.Polygon()
    for loop in loops:
        if len(loop) >= 3:
            area = shapely.make_valid(
                shapely.Polygon(loop), method="structure", keep_collapsed=False
            )
            outline = outline.symmetric_difference(area)
    shapely.prepare(outline)
    return outline


def _tile(shape: UnitShape, outline: shapely.Geometry, points: Array, cells: Array) -> Array:
    """The Delaunay triangles within the outline, and constrained ones in what they leave."""
    triangles = shapely.polygons(points[cells])
    within = shapely.covers(outline, triangles)
    remainder = outline.difference(shapely.coverage_union_all(triangles[within]))
    patches = shapely.get_parts(shapely.constrained_delaunay_triangles(remainder))
    corners = shapely.get_coordinates(patches).reshape(-1, 4, 2)[:, :3]
    # Where the outline crosses itself a corner is no node, and the nearest one stands in.
    tiling = np.vstack([cells[within], KDTree(points).query(corners)[1]])
    tiling = oriented(shape, points, tiling)
    for node in np.setdiff1d(np.arange(len(points)), tiling):
        tiling = _insert(shape, points, tiling, node)
    # Nodes in an inlet that the outline cuts off still get the cells that fit there.
    spare = np.flatnonzero(~np.isin(cells, tiling).all(axis=1))
    spare = spare[shapely.touches(outline, triangles[spare])]
    spare = spare[shape.contains(points[cells[spare]].mean(axis=1))]
    return np.vstack([tiling, cells[spare]])


def _insert(shape: UnitShape, points: Array, cells: Array, node: int) -> Array:
    """Split the triangles that the node lies in or on."""
    offsets = points[cells] - points[node]
    areas = np.linalg.det(np.stack([offsets, np.roll(offsets, -1, axis=1)], axis=2))
    split = (areas >= -shape.tolerance * areas.sum(axis=1, keepdims=True)).all(axis=1)
    starts, ends = cells[split].ravel(), np.roll(cells[split], -1, axis=1).ravel()
    return np.vstack([cells[~split], np.column_stack([starts, ends, np.full(len(ends), node)])])
