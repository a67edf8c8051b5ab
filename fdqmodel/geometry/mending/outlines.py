"""Valid, disjoint polygons from any collection of polygons."""

import numpy as np
import shapely

from fdqmodel.errors import FdqError, warn
from fdqmodel.geometry.limits import check_limit
from fdqmodel.support.arrays import Array

# Volumes and squared areas of larger shapes would overflow.
_FARTHEST = 1e50
_PAIRS_AT_ONCE = 100_000
_MOST_CROSSINGS = 1000  # a few may be mere rounding


def mended_polygon(shape: shapely.Geometry) -> tuple[shapely.Geometry, list[str]]:
    """The union of the polygons in `shape`, and what was mended."""
    check_limit(int(shapely.get_num_coordinates(shape)), "outline vertices")
    polygons, others = _polygons_and_others(shape)
    kinds = ", ".join(sorted({other.geom_type for other in others}))
    if len(polygons) == 0:
        found = f"has no polygon, only {kinds}" if kinds else "is empty"
        raise FdqError(f"The shape {found}. Give a Polygon that encloses some area.")
    mends = []
    if kinds:
        mends.append(f"left out {len(others)} geometries without area ({kinds})")
        warn(f"Only polygons make a domain: {mends[-1]}. Remove them, or make polygons of them.")
    if shapely.has_z(polygons).any():
        mends.append("dropped the Z coordinates")
    polygons = shapely.force_2d(polygons)
    refuse_non_finite(shapely.get_coordinates(polygons))
    # The domain passes over repeated points by itself.
    points, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    if repeats := (~np.diff(points, axis=0).any(axis=1) & (np.diff(ring) == 0)).sum():
        mends.append(f"dropped {repeats} repeated points")
    for index in np.flatnonzero(~shapely.is_valid(polygons)):
        polygons[index] = _split_where_it_touches_itself(polygons[index])
        mends.append("split a ring where it touches itself")
    polygons = shapely.get_parts(polygons)
    outline = shapely.multipolygons(polygons)
    if not outline.is_valid:
        _warn_of_swallowed(polygons)
        outline = shapely.union_all(polygons)
        mends.append("united polygons that overlap or share an edge")
    _refuse_if_flat(outline.area, polygons[shapely.length(polygons).argmax()])
    return outline, list(dict.fromkeys(mends))


def refuse_non_finite(points: Array) -> None:
    faulty = np.flatnonzero(~(np.abs(points) <= np.float64(_FARTHEST)).all(axis=1))
    if len(faulty):
        raise FdqError(
            f"Vertex {faulty[0]} (counting from 0) is {points[faulty[0]].tolist()}. "
            f"Coordinates must be finite, and within ±{_FARTHEST:g}: correct or remove it."
        )


def _polygons_and_others(shape: shapely.Geometry) -> tuple[Array, Array]:
    parts = shapely.get_parts(shape)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    parts = parts[~shapely.is_empty(parts)]
    is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    return parts[is_polygon], parts[~is_polygon]


def _refuse_if_flat(area: float, polygon: shapely.Polygon) -> None:
    if area <= 1e-14 * polygon.length**2:
        raise FdqError(
            f"The outline that starts at {list(polygon.exterior.coords[0])} has zero area. "
            "Give at least three vertices that are not on one line."
        )


def _split_where_it_touches_itself(polygon: shapely.Polygon) -> shapely.MultiPolygon:
    if not _is_tangled(polygon):
        pieces = _polygons_and_others(shapely.make_valid(polygon))[0]
        repaired = shapely.MultiPolygon(list(pieces))
        _refuse_if_flat(repaired.area, polygon)
        before, after = (polygon.area, polygon.length), (repaired.area, repaired.length)
        if np.allclose(before, after, rtol=1e-9, atol=0):
            return repaired
    raise FdqError(
        "The outline crosses or retraces itself, or a hole is out of place: "
        f"{shapely.is_valid_reason(polygon)}. Correct the vertices and their order there, or "
        "see whether shapely.make_valid gives the shape you mean."
    )


def _is_tangled(polygon: shapely.Polygon) -> bool:
    """Whether its edges meet too often to repair, as those of points in no order do.

    A repair would hold every meeting in memory, and their number can be the square of the edges'.
    """
    points, ring = shapely.get_coordinates(shapely.get_rings(polygon), return_index=True)
    is_edge = np.diff(points, axis=0).any(axis=1) & (np.diff(ring) == 0)
    edges = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1)[is_edge])
    tree, step = shapely.STRtree(edges), max(16, _PAIRS_AT_ONCE // max(1, len(edges)))
    meetings = crossings = 0
    for start in range(0, len(edges), step):
        own, other = tree.query(edges[start : start + step], predicate="intersects")
        is_apart = other > own + start + 1
        own, other = own[is_apart] + start, other[is_apart]
        meetings += len(own)
        if meetings > _PAIRS_AT_ONCE + 4 * len(edges):
            return True
        crossings += int((~shapely.touches(edges[own], edges[other])).sum())
        if crossings > _MOST_CROSSINGS:
            return True
    return False


def _warn_of_swallowed(polygons: Array) -> None:
    _, inner = shapely.STRtree(polygons).query(polygons, predicate="contains_properly")
    if len(inner):
        warn(
            f"The polygon that starts at {list(polygons[inner[0]].exterior.coords[0])} lies within "
            "another and adds nothing. If it is an island, make it an inner ring of that polygon."
        )
