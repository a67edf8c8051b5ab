"""A field on the true faces of a solid."""

import numpy as np
import pyvista as pv
from scipy.spatial import KDTree
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersModeling import vtkBandedPolyDataContourFilter

from fdqviz.data.subject import Subject
from fdqviz.scenes.scene import FRACTION

_NEIGHBOURS = 12
# Bounds on the number of squares that the faces are cut into.
_FEWEST, _MOST = 4_000, 40_000
_BATCH = 20_000


def painted_skin(subject: Subject, wall: pv.PolyData, fractions: np.ndarray) -> pv.PolyData:
    """The `wall`, in triangles about as fine as its nodes, with their values."""
    nodes, inward = _wall_nodes(subject)
    skin = _diced(wall, (wall.area / np.clip(len(nodes), _FEWEST, _MOST)) ** 0.5)
    points, places = np.asarray(skin.points, dtype=float), subject.points[nodes]
    outward = skin.compute_normals(cell_normals=False, consistent_normals=False)["Normals"]
    tree, values = KDTree(places), np.empty(len(points))
    for start in range(0, len(points), _BATCH):
        batch = slice(start, start + _BATCH)
        near = tree.query(points[batch], range(1, min(_NEIGHBOURS, len(nodes)) + 1))[1]
        # The far side of a thin wall or of a slit is near too, but faces the other way.
        facing = -np.einsum("pkd,pd->pk", inward[near], outward[batch])
        trust = np.clip(facing + 0.2, 1e-4, 0.5) ** 3
        values[batch] = _fitted(places[near] - points[batch, None], fractions[nodes[near]], trust)
    # A face held at the very value where two colours meet would be speckled with both.
    skin.point_data[FRACTION] = np.maximum(values - 1e-4, 0)
    return skin


def _wall_nodes(subject: Subject) -> tuple[np.ndarray, np.ndarray]:
    """The boundary nodes, and for each the direction in which its cells lie."""
    table, marked = subject.mesh.GetCells(), subject.is_boundary
    corners = vtk_to_numpy(table.GetConnectivityArray())
    offsets = vtk_to_numpy(table.GetOffsetsArray())
    entries = np.flatnonzero(marked[corners])
    cells = np.searchsorted(offsets, entries, side="right") - 1
    first, counts = offsets[cells], np.diff(offsets)[cells]
    centres = sum(subject.points[corners[first + k * counts // 4]] for k in range(4)) / 4
    inward = np.zeros_like(subject.points)
    np.add.at(inward, corners[entries], centres - subject.points[corners[entries]])
    inward = inward[marked]
    return np.flatnonzero(marked), inward / (np.linalg.norm(inward, axis=1)[:, None] + 1e-300)


def _diced(wall: pv.PolyData, step: float) -> pv.PolyData:
    """Cut by evenly spaced planes, as halving the needles of a CAD file would make too many."""
    pieces = wall.copy()
    for axis in range(3):
        heights = np.array(pieces.points[:, axis], dtype=float)
        pieces.point_data.set_scalars(heights, "height")
        bands = vtkBandedPolyDataContourFilter()
        bands.SetInputData(pieces)
        bands.GenerateValues(int(np.ptp(heights) / step) + 2, heights.min(), heights.max())
        bands.Update()
        pieces = pv.wrap(bands.GetOutput())
        pieces.clear_data()
    return pieces.triangulate(pass_verts=False, pass_lines=False).clean(
        lines_to_points=False, polys_to_lines=False
    )


def _fitted(offsets: np.ndarray, values: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """At offset zero, the plane through nearby values; their mean would make contours wobble."""
    offsets = offsets / (np.linalg.norm(offsets[:, -1], axis=1)[:, None, None] + 1e-300)
    squares = (offsets**2).sum(axis=2)
    weights = trust * (1.01 - squares) ** 2 / (squares + 1e-3)
    weights /= weights.sum(axis=1, keepdims=True)
    centre = np.einsum("pk,pkd->pd", weights, offsets)
    mean = (weights * values).sum(axis=1)
    spread = offsets - centre[:, None]
    weighted = (weights[..., None] * spread).swapaxes(1, 2)
    slopes = np.linalg.solve(
        weighted @ spread + 1e-6 * np.eye(3), weighted @ (values - mean[:, None])[..., None]
    )
    fit = mean - (slopes[..., 0] * centre).sum(axis=1)
    return np.clip(fit, values.min(axis=1), values.max(axis=1))
