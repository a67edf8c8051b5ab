"""Making meshes that own their memory."""

import numpy as np
import pyvista as pv


def mesh_of(points: np.ndarray, faces: np.ndarray) -> pv.PolyData:
    """From faces with the same number of corners each.

    By default PyVista only borrows `faces`. A filter that passes the cells on unchanged then
    points at freed memory once its input is gone, and VTK crashes or draws rubbish.
    """
    return pv.PolyData.from_regular_faces(points, faces, deep=True)
