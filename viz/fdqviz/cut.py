"""Choosing the plane that shows the most of a solid's inside, and where to look from."""

from dataclasses import dataclass

import numpy as np
import pyvista as pv

from fdqviz.scene import FRACTION, Box, Camera
from fdqviz.subject import Subject

OVERVIEW = Camera.from_angles(-58, 24)
_FACING_X = Camera.from_angles(-28, 20)
_FACING_Y = Camera.from_angles(-64, 20)
_FACING_Z = Camera.from_angles(-64, 44)


@dataclass(frozen=True)
class Cut:
    origin: np.ndarray
    normal: np.ndarray
    triangles: pv.PolyData

    @property
    def camera(self) -> Camera:
        return camera_facing(self.normal)

    def describe(self, box: Box) -> str:
        axis = int(np.argmax(np.abs(self.normal)))
        if abs(self.normal[axis]) < 1:
            return "oblique cut"
        decimals = 2 - int(np.floor(np.log10(box.upper[axis] - box.lower[axis])))
        position = round(float(box.to_true(self.origin)[axis]), decimals)
        return f"cut at {'xyz'[axis]} = {position:z.12g}".replace("= -", "= −")


def camera_facing(normal: np.ndarray) -> Camera:
    """A view of a plane that is oblique enough to show depth."""
    cameras = [_FACING_X, _FACING_Y, _FACING_Z, Camera.from_angles(30, 24)]
    return max(cameras, key=lambda camera: min(abs(camera.eye @ normal), 0.85) - camera.eye[1] / 9)


def best_cut(subject: Subject, fractions: np.ndarray) -> Cut:
    """Of the planes through the peak or the middle, the one with most range and area."""
    mesh = subject.mesh.copy(deep=False)
    mesh.point_data[FRACTION] = fractions
    on_skin = np.zeros(mesh.n_points, dtype=bool)
    on_skin[subject.surface.point_data["node"]] = True
    departure = np.nan_to_num(np.abs(fractions - np.nanmedian(fractions)))
    distance = np.linalg.norm(subject.points - subject.points.mean(axis=0), axis=1)
    # Among equal peaks, as on a ridge or in a constant field, take the most central.
    peak = int(np.argmax(departure - 1e-6 * distance))
    cuts = []
    for node in dict.fromkeys([peak, int(np.argmin(distance))]):
        origin = _point_inside(mesh, node, on_skin[node])
        for normal in _normals(subject.points):
            triangles = mesh.slice(normal=normal, origin=origin, generate_triangles=True)
            cuts.append(Cut(origin, normal, triangles))
    extreme = departure[peak] if departure[peak] > 1e-9 else 0.0
    merits = np.array([_merit(cut, fractions[peak], extreme) for cut in cuts])
    # Of nearly equal cuts take the first, so that a symmetric shape is always cut alike.
    return cuts[int(np.argmax(merits >= 0.9 * merits.max()))]


def _point_inside(mesh: pv.UnstructuredGrid, node: int, on_skin: bool) -> np.ndarray:
    """A point by `node` through which no plane runs along faces or grazes the skin."""
    point = np.asarray(mesh.points[node])
    cells = mesh.point_cell_ids(node)
    if not cells:
        return point
    centre = mesh.get_cell(cells[0]).points.mean(axis=0)
    return point + (1.0 if on_skin else 1e-3) * (centre - point)


def _normals(points: np.ndarray) -> list[np.ndarray]:
    """The axes, and the thinnest direction of a slender shape that lies askew."""
    normals = [np.eye(3)[axis] for axis in (1, 0, 2)]
    variances, directions = np.linalg.eigh(np.cov(points.T))
    if 4 * variances[0] < points.var(axis=0).min():
        normals.append(directions[:, 0])
    return normals


def _merit(cut: Cut, peak: float, extreme: float) -> float:
    if cut.triangles.n_cells == 0:
        return 0.0
    shown = np.asarray(cut.triangles.point_data[FRACTION])
    shown = shown[np.isfinite(shown)]
    if shown.size == 0:
        return 0.0
    merit = cut.triangles.area**0.5
    if extreme:
        merit *= (np.ptp(shown) + 0.01) * np.exp(-2 * np.abs(shown - peak).min() / extreme)
    return float(merit)
