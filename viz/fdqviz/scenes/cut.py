"""Choosing the plane that shows the most of a solid's inside, and where to look from."""

from dataclasses import dataclass, replace

import numpy as np
import pyvista as pv

from fdqviz.data.box import Box
from fdqviz.data.subject import Subject
from fdqviz.errors import ViewError
from fdqviz.scenes.scene import FRACTION, Camera
from fdqviz.scenes.section import Section
from fdqviz.view import View

OVERVIEW = Camera.from_angles(-58, 24)
_FACING_X = Camera.from_angles(-28, 20)
_FACING_Y = Camera.from_angles(-64, 20)
_FACING_Z = Camera.from_angles(-64, 44)
_FACING_Z_FROM_X = Camera.from_angles(-20, 48)


@dataclass(frozen=True)
class Cut:
    origin: np.ndarray
    normal: np.ndarray
    triangles: pv.PolyData
    rim: pv.PolyData

    @property
    def axis(self) -> int:
        return int(np.argmax(np.abs(self.normal)))

    @property
    def section(self) -> Section:
        return Section(self.rim, self.origin, self.normal)

    def camera(self, box: Box) -> Camera:
        # A shape that is long in y is seen from its side, or it would be foreshortened.
        if abs(self.normal[2]) == 1 and box.size[1] > 1.3 * box.size[0]:
            return _FACING_Z_FROM_X
        return camera_facing(self.normal)

    def describe(self, box: Box) -> str:
        axis = self.axis
        if abs(self.normal[axis]) < 1:
            return "oblique cut"
        decimals = 2 - int(np.floor(np.log10(box.upper[axis] - box.lower[axis])))
        position = round(float(box.to_true(self.origin)[axis]), decimals)
        return f"cut at {'xyz'[axis]} = {position:z.12g}".replace("= -", "= −")


def camera_facing(normal: np.ndarray) -> Camera:
    """A view of a plane that is oblique enough to show depth."""
    cameras = [_FACING_X, _FACING_Y, _FACING_Z, Camera.from_angles(30, 24)]
    return max(cameras, key=lambda camera: min(abs(camera.eye @ normal), 0.85) - camera.eye[1] / 9)


def wall_of(subject: Subject) -> pv.PolyData:
    """The true faces of a solid where they are known, and otherwise those of its cells."""
    return subject.surface if subject.domain is None else subject.domain.wall


def skin_nodes(subject: Subject) -> np.ndarray:
    """Whether each node lies on the wall."""
    if subject.domain is not None:
        return subject.is_boundary
    return np.isin(np.arange(len(subject.points)), subject.surface.point_data["node"])


class Knife:
    """Cuts one field of one solid."""

    def __init__(self, subject: Subject, fractions: np.ndarray) -> None:
        self.subject, self.fractions = subject, fractions
        self.mesh = subject.mesh.copy(deep=False)
        self.mesh.point_data[FRACTION] = fractions
        self._skin = wall_of(subject).compute_normals(point_normals=False, consistent_normals=False)

    def cut(self, origin: np.ndarray, normal: np.ndarray) -> Cut:
        triangles = self.mesh.slice(normal=normal, origin=origin, generate_triangles=True)
        # The triangles' own free edges would include the seams between unlike cells.
        return Cut(origin, normal, triangles, self._skin.slice(normal=normal, origin=origin))

    def filled(self, cut: Cut) -> Cut:
        """The cut with its triangles fitted to its rim, which only a cut to be drawn is worth."""
        if self.subject.domain is None:
            return cut
        triangles = cut.section.covered(cut.triangles, self.subject, self.fractions)
        return replace(cut, triangles=triangles)

    def across(self, axis: int, position: float) -> Cut:
        """The cut at a position in the drawing's coordinates."""
        origin = self.subject.box.size / 2
        origin[axis] = position
        return self.cut(origin, np.eye(3)[axis])

    def chosen(self, view: View, oblique: bool = True) -> Cut:
        """The cut that the view names, with whatever it leaves open chosen well."""
        axis = view.cut_axis
        if axis is None:
            return self._best(_normals(self.subject.points)[: None if oblique else 3])
        if view.cut_position is None:
            return self._best([np.eye(3)[axis]])
        return self.across(axis, drawn_position(self.subject.box, axis, view.cut_position))

    def _best(self, normals: list[np.ndarray]) -> Cut:
        """Of the planes through the peak or the middle, the one with most range and area."""
        points, fractions = self.subject.points, self.fractions
        on_skin = skin_nodes(self.subject)
        usual = np.median(np.nan_to_num(fractions[on_skin], nan=np.nanmedian(fractions)))
        departure = np.nan_to_num(np.abs(fractions - usual))
        middle = self.subject.box.size * (0.5 + 1e-5)
        distance = np.linalg.norm(points - middle, axis=1)
        # Among equal peaks, as on a ridge or in a constant field, take the most central.
        peak = int(np.argmax(departure * np.where(on_skin, 0.5, 1) - 1e-6 * distance))
        nodes = dict.fromkeys([peak, int(np.argmin(distance + on_skin))])
        origins = [_point_inside(self.mesh, node, on_skin[node]) for node in nodes]
        origins.insert(1, middle)
        cuts = [self.cut(origin, normal) for origin in origins for normal in normals]
        extreme = departure[peak] if departure[peak] > 1e-9 else 0.0
        merits = np.array([_merit(cut, fractions[peak], extreme) for cut in cuts])
        # Of nearly equal cuts take the first, so that a symmetric shape is always cut alike.
        return cuts[int(np.argmax(merits >= 0.9 * merits.max()))]


def drawn_position(box: Box, axis: int, position: float) -> float:
    """A true position along `axis`, in the drawing and just inside the box."""
    low, high, name = box.lower[axis], box.upper[axis], "xyz"[axis]
    slack = 1e-6 * (high - low)
    if low == high or not low - slack <= position <= high + slack:
        raise ViewError(
            f"The cut at {name} = {position:.10g} misses the inside of the domain, where {name} "
            f"runs from {low:.10g} to {high:.10g}. Choose another position or axis."
        )
    return float(np.clip((position - low) / (high - low), 1e-6, 1 - 1e-6) * box.size[axis])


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
    merit = cut.triangles.area**0.5 * _squareness(cut) ** 4
    if extreme:
        merit *= (np.ptp(shown) + 0.01) * np.exp(-2 * np.abs(shown - peak).min() / extreme)
    return float(merit)


def _squareness(cut: Cut) -> float:
    """1 for a plane that meets the skin at right angles, and 0 for one that grazes it."""
    if cut.rim.n_cells == 0:
        return 1.0
    lengths = cut.rim.compute_cell_sizes(area=False, volume=False).cell_data["Length"]
    slant = np.asarray(cut.rim.cell_data["Normals"]) @ cut.normal
    return float(np.average(1 - slant**2, weights=lengths + 1e-30))
