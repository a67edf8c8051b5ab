"""The surfaces on which a field in a solid takes given values."""

import numpy as np
import pyvista as pv

from fdqviz.data.outer_faces import free_edges
from fdqviz.scenes.cut import Knife
from fdqviz.scenes.layers import known_part
from fdqviz.scenes.scene import FRACTION


def shells_at(knife: Knife, levels: np.ndarray) -> pv.PolyData:
    mesh = knife.mesh.copy(deep=False)
    mesh.point_data["wall"] = knife.subject.is_boundary.astype(float)
    shells = mesh.contour(levels, scalars=FRACTION).triangulate()
    if shells.n_cells and knife.subject.domain is not None:
        patches = _crack_patches(shells.regular_faces, np.asarray(shells["wall"]) < 0.999)
        shells.regular_faces = np.vstack([shells.regular_faces, patches])
    return known_part(shells)


def _crack_patches(faces: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """Cells that split their common face unalike leave a crack; a triangle shuts each corner."""
    edges = free_edges(faces, len(inner))
    edges = np.vstack([edges, edges[:, ::-1]])
    is_corner = inner & (np.bincount(edges[:, 0], minlength=len(inner)) == 2)
    edges = edges[is_corner[edges[:, 0]]]
    return edges[np.argsort(edges[:, 0])].reshape(-1, 4)[:, [0, 1, 3]]
