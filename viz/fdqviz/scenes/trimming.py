"""Making triangles that carry a field cover a plane region exactly.

Cells only approximate a wall. What spills over it is cut off, and the gaps before it are filled.
"""

from collections.abc import Callable

import numpy as np
import pyvista as pv
import shapely
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import splu

from fdqviz.data.meshes import mesh_of
from fdqviz.data.outer_faces import edges_of, free_edges
from fdqviz.scenes.scene import FRACTION

# Lengths in the drawing, all far below a pixel.
_SNAP = 1e-8
_HAIR = 1e-6
# A triangle that only touches the wall is clear of it once shrunk by this fraction.
_SHRINK = 1e-5
_RASTER = 2000


def trimmed(
    triangles: pv.PolyData, region: shapely.Geometry, far: Callable[[np.ndarray], np.ndarray]
) -> pv.PolyData:
    """`triangles` lie in the plane z = 0. `far` gives values in pieces that none of them reach."""
    if region.is_empty:
        return pv.PolyData()
    points, faces, values = np.empty((0, 2)), np.empty((0, 3), dtype=int), np.empty(0)
    if triangles.n_cells:
        points, faces = np.asarray(triangles.points, dtype=float)[:, :2], triangles.regular_faces
        values = np.asarray(triangles.point_data[FRACTION], dtype=float)
    shapely.prepare(region)
    some = points[faces[:: len(faces) // 10_000 + 1]]
    step = float(np.median(np.ptp(some, axis=1).max(axis=1))) if len(faces) else 0.02
    rim = shapely.segmentize(region.boundary, max(step, 1e-3))
    crossing, inside = _sorted_by_rim(points, faces, region, rim)
    whole = faces[inside & ~crossing]
    border = free_edges(whole, len(points))

    lines = points[np.vstack([border, np.unique(edges_of(faces[crossing]), axis=0)])]
    new_points, new_faces = _patches(lines, rim, region, _flat(points, whole))
    on_border = np.zeros(len(points), dtype=bool)
    on_border[border] = True
    beside = faces[crossing | on_border[faces].any(axis=1)]
    new_values, found = _interpolated(points[beside], values[beside], new_points)
    new_values = _spread(new_points, new_faces, new_values, found, far)

    all_faces = np.vstack([whole, new_faces + len(points)])
    used = np.bincount(all_faces.ravel(), minlength=len(points) + len(new_points)) > 0
    sheet = _flat(np.vstack([points, new_points])[used], (np.cumsum(used) - 1)[all_faces])
    sheet.point_data[FRACTION] = np.append(values, new_values)[used]
    return sheet


def edge_on(triangles: pv.PolyData, rim: shapely.Geometry, places: np.ndarray) -> np.ndarray:
    """The pairs of points that run along `rim`, given the `places` of the points in its plane."""
    edges = free_edges(triangles.regular_faces, len(places))
    shapely.prepare(rim)
    return edges[shapely.dwithin(rim, shapely.points(places[edges].mean(axis=1)), 10 * _HAIR)]


def _flat(points: np.ndarray, faces: np.ndarray) -> pv.PolyData:
    if len(faces) == 0:
        return pv.PolyData()
    return mesh_of(np.pad(points, ((0, 0), (0, 1))), faces)


def _sorted_by_rim(
    points: np.ndarray, faces: np.ndarray, region: shapely.Geometry, rim: shapely.Geometry
) -> tuple[np.ndarray, np.ndarray]:
    """Which triangles the rim passes through, and which have their centres inside it."""
    crossing = np.zeros(len(faces), dtype=bool)
    if len(faces) == 0:
        return crossing, crossing
    corners = points[faces.T]
    centres = corners.mean(axis=0)
    # A raster as coarse as the triangles spares most of them an exact test.
    pixel = max(float(np.abs(corners - centres).max()), 1 / _RASTER)
    marks = shapely.get_coordinates(shapely.segmentize(rim, pixel))
    lower = np.minimum(marks.min(axis=0), points.min(axis=0))
    upper = np.maximum(marks.max(axis=0), points.max(axis=0))
    raster = np.zeros(((upper - lower) / pixel).astype(int) + 1, dtype=bool)
    raster[*((marks - lower) / pixel).astype(int).T] = True
    zones, count = ndimage.label(~ndimage.maximum_filter(raster, 5))
    zone = zones[*((centres - lower) / pixel).astype(int).T]
    witness = np.zeros(count + 1, dtype=int)
    witness[zone] = np.arange(len(faces))
    inside = shapely.contains_xy(region, *centres[witness].T)[zone]

    near = np.flatnonzero(zone == 0)
    inside[near] = shapely.contains_xy(region, *centres[near].T)
    shrunk = (1 - _SHRINK) * corners[:, near] + _SHRINK * centres[near]
    shapely.prepare(rim)
    crossing[near] = shapely.intersects(rim, shapely.polygons(shrunk.swapaxes(0, 1)))
    return crossing, inside


def _patches(
    lines: np.ndarray, rim: shapely.Geometry, region: shapely.Geometry, covered: pv.PolyData
) -> tuple[np.ndarray, np.ndarray]:
    """Points and triangles that fill the rest of the region, and cross none of `lines`."""
    web = shapely.union_all([rim, *shapely.linestrings(lines)], grid_size=_SNAP)
    pieces = shapely.get_parts(shapely.polygonize([web]))
    pieces = pieces[shapely.area(pieces) > _SNAP * shapely.length(pieces)]
    spots = shapely.get_coordinates(shapely.point_on_surface(pieces))
    wanted = shapely.contains_xy(region, *spots.T)
    if covered.n_cells and len(spots):
        probes = pv.PolyData(np.pad(spots, ((0, 0), (0, 1))))
        found = probes.sample(covered, tolerance=_SNAP, locator="static_cell")
        wanted &= np.asarray(found["vtkValidPointMask"]) == 0
    tiles = shapely.constrained_delaunay_triangles(pieces[wanted])
    corners = shapely.get_coordinates(tiles).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
    points, faces = np.unique(corners, axis=0, return_inverse=True)
    return points, faces.reshape(-1, 3)


def _interpolated(
    corners: np.ndarray, values: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The values at those of `points` that lie on one of the triangles, and which they are."""
    tree = shapely.STRtree(shapely.polygons(corners))
    point, owner = tree.query(shapely.points(points), "dwithin", _HAIR)
    x, y = (corners[owner] - points[point, None]).T
    areas = (x[[1, 2, 0]] * y[[2, 0, 1]] - y[[1, 2, 0]] * x[[2, 0, 1]]).T
    weights = np.maximum(areas * np.sign(areas.sum(axis=1, keepdims=True)), 0)
    sums = np.bincount(point, (weights * values[owner]).sum(axis=1), len(points))
    totals = np.bincount(point, weights.sum(axis=1), len(points))
    found = totals > 0
    return sums / np.where(found, totals, 1), found


def _spread(
    points: np.ndarray,
    faces: np.ndarray,
    values: np.ndarray,
    known: np.ndarray,
    far: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Each unknown value as a mean of its neighbours, so that none comes from across a wall."""
    if known.all():
        return values
    low, high = np.unique(edges_of(faces), axis=0).T
    closeness = 1 / np.linalg.norm(points[low] - points[high], axis=1)
    links = sparse.csr_array((closeness, (low, high)), (len(points),) * 2)
    _, piece = connected_components(links, directed=False)
    if (lost := ~np.isin(piece, piece[known])).any():
        values[lost], known = far(points[lost]), known | lost
    if not known.all():
        rows = sparse.csr_array(laplacian(links + links.T))[~known]
        given = np.column_stack([np.nan_to_num(values[known]), np.isnan(values[known])])
        means, blank = splu(rows[:, ~known].tocsc()).solve(-(rows[:, known] @ given)).T
        values[~known] = np.where(blank > 1e-6, np.nan, means)
    return values
