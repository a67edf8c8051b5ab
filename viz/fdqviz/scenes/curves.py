"""Lines taken from meshes, as paths broken by rows of NaN."""

import numpy as np
import pyvista as pv
from vtkmodules.util.numpy_support import vtk_to_numpy

from fdqviz.scenes.colours import ColourScale
from fdqviz.scenes.scene import FRACTION


def path_of(lines: pv.PolyData) -> np.ndarray:
    if lines.n_lines == 0:
        return np.empty((0, 3))
    cells = lines.strip(max_length=100_000).GetLines()
    points = np.asarray(lines.points, dtype=float)[vtk_to_numpy(cells.GetConnectivityArray())]
    return np.insert(points, vtk_to_numpy(cells.GetOffsetsArray())[1:-1], np.nan, axis=0)


def path_behind(path: np.ndarray, origin: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The part of a path that lies behind a plane."""
    heights = (path - origin) @ normal
    (before,) = np.nonzero(heights[:-1] * heights[1:] < 0)
    share = heights[before] / (heights[before] - heights[before + 1])
    crossings = path[before] + share[:, None] * (path[before + 1] - path[before])
    return np.insert(np.where(heights[:, None] > 0, np.nan, path), before + 1, crossings, axis=0)


def segments_of(lines: pv.PolyData) -> np.ndarray:
    """The two point numbers of each straight piece."""
    return np.asarray(lines.triangulate(pass_lines=True).lines).reshape(-1, 3)[:, 1:]


def outline(surface: pv.PolyData, creases: bool = False, angle: float = 50) -> np.ndarray:
    """The rims of a surface and its holes, and on request its edges that turn by over `angle`."""
    if surface.n_cells == 0:
        return np.empty((0, 3))
    return path_of(
        surface.extract_feature_edges(
            angle, feature_edges=creases, non_manifold_edges=False, manifold_edges=False
        )
    )


def contours(triangles: pv.PolyData, scale: ColourScale) -> np.ndarray:
    if triangles.n_cells == 0 or len(scale.contours) == 0:
        return np.empty((0, 3))
    return path_of(triangles.contour(scale.contours, scalars=FRACTION))


def graph_path(points: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Join `points` from left to right, except across gaps that no segment spans."""
    order = np.argsort(points[:, 0], kind="stable")
    if len(segments) == 0:
        return points[order]
    ranks = np.argsort(order)[segments]
    opened = np.bincount(ranks.min(axis=1), minlength=len(points))
    closed = np.bincount(ranks.max(axis=1), minlength=len(points))
    gaps = np.flatnonzero(np.cumsum(opened - closed)[:-1] == 0)
    return np.insert(points[order], gaps + 1, np.nan, axis=0)
