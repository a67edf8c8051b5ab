"""Small data sets for the viewer's tests, made without the solver."""

import json

import numpy as np
import pyvista as pv

EQUATION = "ᶜDₜ^0.6 u + 2 ᶜDₜ^0.9 u − 0.05 ∂^1.6u/∂|x|^1.6"


def sample(size, cells, *, peak=0.3, keep=None, scale=1.0, offset=0.0, equation=EQUATION):
    """A bump at `peak` (fractions of `size`) on a lattice of the cells whose centres `keep`."""
    dim = len(size)
    counts = np.append(np.broadcast_to(cells, dim), [0] * (3 - dim)).astype(int)
    extent = np.append(size, [1] * (3 - dim))
    lattice = pv.ImageData(dimensions=counts + 1, spacing=extent / np.maximum(counts, 1))
    grid = lattice.cast_to_structured_grid().cast_to_unstructured_grid()
    if keep is not None:
        grid = grid.extract_cells(keep(*grid.cell_centers().points.T[:dim]))
        grid.clear_data()
    points = np.array(grid.points, dtype=float)
    inside = points[:, :dim]
    exact = np.exp(-20 * ((inside - np.multiply(peak, size)) ** 2).sum(axis=1) / max(size) ** 2)
    error = 1e-4 * exact * np.sin(9 * points[:, 0] / size[0])
    on_wall = (np.isclose(inside, 0) | np.isclose(inside, size)).any(axis=1)
    points[:, :dim] = inside * scale + offset
    grid.SetPoints(pv.vtk_points(points))
    grid.point_data.update(
        {
            "is_boundary": on_wall.astype(np.uint8),
            "u": exact + error,
            "exact": exact,
            "error": error,
        }
    )
    notes = json.dumps({"equation": equation, "steady": False}, ensure_ascii=False)
    grid.field_data["fdqmodel"] = np.frombuffer(notes.encode(), dtype=np.uint8)
    grid.field_data["TimeValue"] = [0.5]
    return grid


def ring(x, y, z=None):
    """Keeps a ring, or a tube along z, of the unit square."""
    return np.abs(np.hypot(x - 0.5, y - 0.5) - 0.36) < 0.14
