"""A VTK actor for each kind of layer."""

import numpy as np
import pyvista as pv
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkLookupTable
from vtkmodules.vtkRenderingCore import vtkActor, vtkPolyDataMapper

from fdqviz.scenes.colours import ColourScale
from fdqviz.scenes.scene import FRACTION, Dots, Fill, Ghost, Layer, Lines

_DASH = 0.015


def layer_actor(layer: Layer, scale: ColourScale | None, pixels_per_point: float) -> vtkActor:
    match layer:
        case Fill(shaded=True):
            actor = _coloured(_smooth(layer.triangles), scale)
            actor.GetProperty().LightingOn()
            actor.GetProperty().SetAmbient(0.45)
            actor.GetProperty().SetDiffuse(0.58)
            # Dark colours cannot be shaded darker, so a broad sheen shows their form.
            actor.GetProperty().SetSpecular(0.14)
            actor.GetProperty().SetSpecularPower(3)
        case Fill():
            return _coloured(layer.triangles, scale)
        case Ghost():
            actor = _plain(layer.triangles, "#8595ab", opacity=0.14)
            actor.GetProperty().SetAmbient(0.2)
        case Lines():
            path = _dashes(layer.points) if layer.dashed else layer.points
            actor = _plain(_segments(path), layer.colour, layer.opacity)
            actor.GetProperty().SetLineWidth(max(layer.width * pixels_per_point, 1))
            actor.GetProperty().LightingOff()
        case Dots():
            cloud = pv.PolyData(layer.points) if len(layer.points) else pv.PolyData()
            if layer.fractions is None:
                actor = _plain(cloud, layer.colour)
                actor.GetProperty().SetAmbient(0.4)
            else:
                cloud.point_data[FRACTION] = layer.fractions
                actor = _coloured(cloud, scale)
            actor.GetProperty().SetPointSize(max(layer.diameter * pixels_per_point, 1))
            actor.GetProperty().RenderPointsAsSpheresOn()
    return actor


def _smooth(triangles: pv.PolyData) -> pv.PolyData:
    """With normals that round off facets and keep creases."""
    return triangles.compute_normals(
        cell_normals=False, split_vertices=True, consistent_normals=False, feature_angle=35
    )


def _plain(mesh: pv.PolyData, colour: str, opacity: float = 1.0) -> vtkActor:
    mapper = vtkPolyDataMapper()
    mapper.SetInputData(mesh)
    mapper.ScalarVisibilityOff()
    actor = vtkActor()
    actor.SetMapper(mapper)
    actor.GetProperty().SetColor(pv.Color(colour).float_rgb)
    actor.GetProperty().SetOpacity(opacity)
    return actor


def _coloured(mesh: pv.PolyData, scale: ColourScale | None) -> vtkActor:
    actor = _plain(mesh, "white")
    actor.GetProperty().LightingOff()
    if scale is not None:
        table = vtkLookupTable()
        table.SetTable(numpy_to_vtk(scale.colormap(np.arange(scale.bands), bytes=True), deep=True))
        mapper = actor.GetMapper()
        mapper.SetLookupTable(table)
        mapper.SetScalarRange(0, 1)
        mapper.SetScalarModeToUsePointFieldData()
        mapper.SelectColorArray(FRACTION)
        mapper.InterpolateScalarsBeforeMappingOn()
        mapper.ScalarVisibilityOn()
    return actor


def _segments(path: np.ndarray) -> pv.PolyData:
    known = np.isfinite(path).all(axis=1)
    starts = (np.cumsum(known) - 1)[:-1][known[:-1] & known[1:]]
    if len(starts) == 0:
        return pv.PolyData()
    cells = np.column_stack([np.full(len(starts), 2), starts, starts + 1])
    return pv.PolyData(path[known], lines=cells.ravel())


def _dashes(path: np.ndarray) -> np.ndarray:
    """Cut gaps into a path, as VTK has no dashed lines."""
    steps = np.nan_to_num(np.linalg.norm(np.diff(path, axis=0), axis=1), nan=1e-9)
    travelled = np.append(0, np.cumsum(steps))
    stations = np.arange(0, travelled[-1], max(_DASH / 4, travelled[-1] / 1e6))
    points = np.column_stack([np.interp(stations, travelled, column) for column in path.T])
    points[np.arange(len(points)) % 7 > 4] = np.nan
    points[np.searchsorted(stations, travelled[np.isnan(path[:, 0])]) - 1] = np.nan
    return points
