"""The true section of a domain by a plane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyvista as pv
import shapely
from scipy.spatial import KDTree

from fdqviz.data.domain import enclosed
from fdqviz.data.subject import Subject
from fdqviz.scenes.curves import path_of, segments_of
from fdqviz.scenes.trimming import edge_on, trimmed


@dataclass(frozen=True)
class Section:
    """What the lines of `rim` enclose, in the plane through `origin` across `normal`."""

    rim: pv.PolyData
    origin: np.ndarray
    normal: np.ndarray

    def covered(self, cells: pv.PolyData, subject: Subject, fractions: np.ndarray) -> pv.PolyData:
        """The triangles that the `cells` leave in the plane, made to fill the section exactly."""

        def at_nearest_nodes(places: np.ndarray) -> np.ndarray:
            nodes = KDTree(subject.points, balanced_tree=False)
            return fractions[nodes.query(self._in_space(places))[1]]

        flat = cells.copy(deep=False)
        if flat.n_cells:
            flat.SetPoints(pv.vtk_points(np.pad(self._places(cells.points), ((0, 0), (0, 1)))))
        sheet = trimmed(flat, self._region, at_nearest_nodes)
        if sheet.n_cells:
            sheet.points = self._in_space(sheet.points[:, :2])
        return sheet

    def edge_of(self, relief: pv.PolyData) -> np.ndarray:
        """The rim, as a path on triangles that were pushed out of the plane."""
        if relief.n_cells == 0:
            return np.empty((0, 3))
        pairs = edge_on(relief, self._region.boundary, self._places(relief.points))
        return path_of(pv.PolyData(relief.points, lines=np.insert(pairs, 0, 2, axis=1).ravel()))

    @cached_property
    def _region(self) -> shapely.Geometry:
        if self.rim.n_lines == 0:
            return shapely.Polygon()
        return enclosed(self._places(self.rim.points)[segments_of(self.rim)])

    @cached_property
    def _axes(self) -> np.ndarray:
        first = np.eye(3)[np.argmin(np.abs(self.normal))]
        first = first - (first @ self.normal) * self.normal
        first /= np.linalg.norm(first)
        return np.array([first, np.cross(self.normal, first)])

    def _places(self, points: np.ndarray) -> np.ndarray:
        # For so thin a matrix, BLAS's threads cost far more than they save.
        return np.einsum("pd,ad->pa", np.asarray(points, dtype=float), self._axes)

    def _in_space(self, places: np.ndarray) -> np.ndarray:
        return (
            np.einsum("pa,ad->pd", places, self._axes) + (self.origin @ self.normal) * self.normal
        )


def plane_section(subject: Subject) -> Section | None:
    """The whole of a 2D result's domain."""
    if subject.domain is None:
        return None
    return Section(subject.domain.wall, np.zeros(3), np.eye(3)[2])
