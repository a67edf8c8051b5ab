"""The outer faces of a mesh, and the outer edges of triangles."""

import numpy as np
import pyvista as pv
from scipy import sparse
from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

from fdqviz.data.meshes import mesh_of


def outer_faces(mesh: pv.UnstructuredGrid) -> pv.PolyData:
    # PyVista's wrappers for this filter differ from release to release.
    faces = vtkGeometryFilter()
    faces.SetInputData(mesh)
    faces.Update()
    return pv.wrap(faces.GetOutput())


def without_seams(faces: pv.PolyData, solid: pv.UnstructuredGrid) -> pv.PolyData:
    """Drop the faces with cells on both sides, as where a hexahedron meets two tetrahedra."""
    if solid.IsHomogeneous():
        return faces
    triangles = faces.triangulate(pass_verts=False, pass_lines=False)
    corners = np.asarray(triangles.points, dtype=float)[triangles.regular_faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    step = 0.02 * normals / np.sqrt(np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)
    # Off centre, so that no probe lands on a diagonal of the cells opposite.
    centres = np.array([0.29, 0.33, 0.38]) @ corners
    probes = pv.PolyData(np.vstack([centres + step, centres - step]))
    found = probes.sample(solid, tolerance=1e-9, locator="static_cell")["vtkValidPointMask"]
    is_seam = np.asarray(found).reshape(2, -1).all(axis=0)
    used, outer = np.unique(triangles.regular_faces[~is_seam], return_inverse=True)
    skin = mesh_of(triangles.points[used], outer.reshape(-1, 3))
    skin.point_data["node"] = triangles.point_data["node"][used]
    return skin


def edges_of(triangles: np.ndarray) -> np.ndarray:
    """Three for each triangle, with the lower point number first."""
    starts, ends = triangles.ravel(), triangles[:, [1, 2, 0]].ravel()
    return np.column_stack([np.minimum(starts, ends), np.maximum(starts, ends)])


def free_edges(triangles: np.ndarray, point_count: int) -> np.ndarray:
    """The edges that only one triangle has."""
    low, high = edges_of(triangles).T
    uses = sparse.csr_array((np.ones(len(low), np.int8), (low, high)), (point_count,) * 2).tocoo()
    return np.column_stack([uses.row, uses.col])[uses.data == 1].astype(int)
