"""Drawing a scene's layers with VTK."""

import numpy as np
import pyvista as pv
from vtkmodules.vtkRenderingCore import vtkRenderer

from fdqviz.scene import FRACTION, Dots, Fill, Ghost, Layer, Lines, Scene
from fdqviz.style import DPI

_DASH = 0.015


def new_plotter(size: tuple[int, int], off_screen: bool) -> pv.Plotter:
    """A white stage, whatever theme the user gave PyVista."""
    theme = pv.themes.DocumentTheme()
    theme.allow_empty_mesh = True
    return pv.Plotter(off_screen=off_screen, window_size=list(size), theme=theme, notebook=False)


def add_layers(plotter: pv.Plotter, scene: Scene, pixels_per_point: float) -> None:
    for rank, layer in enumerate(scene.layers):
        actor = add_layer(plotter, scene, layer, pixels_per_point)
        if scene.is_flat:
            actor.position = (0, 0, 1e-3 * rank)
        elif isinstance(layer, Lines):
            # Lifted towards the eye, lines do not sink into the faces they lie on.
            actor.position = 1e-3 * scene.camera.eye


def add_layer(plotter: pv.Plotter, scene: Scene, layer: Layer, pixels_per_point: float) -> pv.Actor:
    coloured = {"scalars": FRACTION, "clim": (0, 1), "show_scalar_bar": False, "lighting": False}
    if scene.scale is not None:
        coloured |= {"cmap": scene.scale.colormap, "n_colors": scene.scale.bands}
    match layer:
        case Fill():
            return plotter.add_mesh(layer.triangles, interpolate_before_map=True, **coloured)
        case Ghost():
            return _add_ghost(plotter, layer)
        case Lines():
            return plotter.add_mesh(
                _segments(_dashes(layer.points) if layer.dashed else layer.points),
                color=layer.colour,
                opacity=layer.opacity,
                line_width=max(layer.width * pixels_per_point, 1),
                lighting=False,
            )
        case Dots():
            cloud = pv.PolyData(layer.points)
            size = max(layer.diameter * pixels_per_point, 1)
            dots = {"style": "points", "point_size": size, "render_points_as_spheres": True}
            if layer.fractions is None:
                return plotter.add_mesh(cloud, color=layer.colour, ambient=0.4, **dots)
            cloud.point_data[FRACTION] = layer.fractions
            return plotter.add_mesh(cloud, **dots, **coloured)


def _add_ghost(plotter: pv.Plotter, ghost: Ghost) -> pv.Actor:
    """Drawn on a backdrop, so that it does not tint the colours of what is inside."""
    actor = pv.Actor(mapper=pv.DataSetMapper(ghost.triangles))
    actor.mapper.scalar_visibility = False
    actor.prop.color, actor.prop.opacity, actor.prop.ambient = "#8595ab", 0.14, 0.2
    backdrop = vtkRenderer()
    backdrop.SetBackground(1, 1, 1)
    backdrop.SetActiveCamera(plotter.camera)
    backdrop.InteractiveOff()
    backdrop.AddActor(actor)
    plotter.render_window.SetNumberOfLayers(max(plotter.render_window.GetNumberOfLayers(), 2))
    plotter.render_window.AddRenderer(backdrop)
    plotter.renderer.SetLayer(1)
    # The camera clips to what the front layer holds, so give that the ghost's bounds.
    plotter.add_mesh(ghost.triangles.outline(), opacity=0, pickable=False)
    return actor


def aim(plotter: pv.Plotter, scene: Scene, centre: np.ndarray, height: float) -> None:
    """Look at `centre`, in projected coordinates, with `height` filling the picture."""
    basis = scene.camera.basis
    focus = np.append(centre, basis[2] @ scene.box.size / 2) @ basis
    plotter.enable_parallel_projection()
    plotter.camera_position = [focus + 4 * basis[2], focus, basis[1]]
    plotter.camera.parallel_scale = height / 2
    plotter.reset_camera_clipping_range()


def render(scene: Scene, lower: np.ndarray, upper: np.ndarray, inches: np.ndarray) -> np.ndarray:
    """The pixels between two projected corners, at twice the page's resolution for smoothness."""
    width, height = np.maximum(2 * DPI * inches, 2).round().astype(int).tolist()
    # VTK complains of each kind of window that it tries before one works.
    with pv.vtk_verbosity("off"):
        plotter = new_plotter((width, height), off_screen=True)
        try:
            plotter.disable_anti_aliasing()
            add_layers(plotter, scene, pixels_per_point=2 * DPI / 72)
            aim(plotter, scene, (lower + upper) / 2, upper[1] - lower[1])
            return np.asarray(plotter.screenshot(return_img=True))[..., :3]
        finally:
            plotter.close()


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
