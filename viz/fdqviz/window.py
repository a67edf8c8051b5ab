"""The interactive window."""

import numpy as np
import pyvista as pv
from vtkmodules.vtkRenderingCore import (
    vtkActor2D,
    vtkBillboardTextActor3D,
    vtkCoordinate,
    vtkPolyDataMapper2D,
    vtkTextProperty,
    vtkTextRenderer,
)

from fdqviz.colours import ColourScale
from fdqviz.page import wrap
from fdqviz.rulers import corners, rulers
from fdqviz.scene import Dots, Lines, Scene
from fdqviz.stage import add_layer, add_layers, aim, new_plotter
from fdqviz.style import FONT_FILE, GREY, INK
from fdqviz.ticks import label_ticks

_SIZE = (1100, 800)
_PIXELS_PER_POINT = 1.6
_VTK_FONT_FILE = 4


def open_window(scene: Scene) -> None:
    """Show `scene` until the user quits."""
    # Left to choose, VTK reads "$" and "|" as the marks of a formula and a table.
    texts = vtkTextRenderer()
    backend = texts.GetDefaultBackend()
    texts.SetDefaultBackend(vtkTextRenderer.FreeType)
    plotter = new_plotter(_SIZE, off_screen=False)
    try:
        _draw(plotter, scene)
        _frame(plotter, scene)
        plotter.show(title="fdqmodel")
    finally:
        plotter.close()
        texts.SetDefaultBackend(backend)


def _draw(plotter: pv.Plotter, scene: Scene) -> None:
    add_layers(plotter, scene, _PIXELS_PER_POINT)
    _add_rulers(plotter, scene)
    if scene.scale is not None:
        _add_colour_bar(plotter, scene.scale)
    _add_text(plotter, wrap(scene.title, 90), (0.5, 0.98), size=19, align=("center", "top"))
    for row, item in enumerate(reversed(scene.legend)):
        mark = "●" if isinstance(item, Dots) else "- -" if item.dashed else "—"
        position = (0.98, 0.02 + 0.035 * row)
        _add_text(plotter, f"{item.label} {mark}", position, 17, ("right", "bottom"), item.colour)
    drag = "pan" if scene.is_flat else "rotate"
    hint = f"drag: {drag}    wheel: zoom    q: quit"
    _add_text(plotter, hint, (0.01, 0.01), 13, ("left", "bottom"), GREY)


def _frame(plotter: pv.Plotter, scene: Scene) -> None:
    """Fit the scene between the title and the colour bar."""
    shown = scene.camera.project(np.vstack([corners(scene), rulers(scene).anchors]))[:, :2]
    lower, upper = shown.min(axis=0), shown.max(axis=0)
    aspect = _SIZE[0] / _SIZE[1]
    height = float(((upper - lower) / [0.74 * aspect, 0.76]).max())
    shift = np.array([0.06 * aspect * (scene.scale is not None), 0.03]) * height
    aim(plotter, scene, (lower + upper) / 2 + shift, height)
    if scene.is_flat:
        plotter.enable_2d_style()


def _add_rulers(plotter: pv.Plotter, scene: Scene) -> None:
    ruler = rulers(scene)
    add_layer(plotter, scene, Lines(ruler.path, width=0.7), _PIXELS_PER_POINT)
    for anchor, text in zip(ruler.anchors, ruler.texts, strict=True):
        label = vtkBillboardTextActor3D()
        label.SetInput(text)
        label.SetPosition(*anchor)
        font = label.GetTextProperty()
        _set_font(font, 15)
        font.SetJustificationToCentered()
        font.SetVerticalJustificationToCentered()
        plotter.add_actor(label, reset_camera=False)


def _add_colour_bar(plotter: pv.Plotter, scale: ColourScale) -> None:
    """Built from bands, as VTK's own bar sets chosen labels askew of their values."""
    left, bottom, width, height = 0.87, 0.2, 0.02, 0.58
    bands = pv.ImageData(
        dimensions=(2, scale.bands + 1, 1),
        spacing=(width, height / scale.bands, 1),
        origin=(left, bottom, 0),
    )
    quads = [(2 * band, 2 * band + 1, 2 * band + 3, 2 * band + 2) for band in range(scale.bands)]
    strip = pv.PolyData.from_regular_faces(bands.points, quads)
    strip.cell_data["colour"] = scale.colormap(np.arange(scale.bands), bytes=True)
    viewport = vtkCoordinate()
    viewport.SetCoordinateSystemToNormalizedViewport()
    mapper = vtkPolyDataMapper2D()
    mapper.SetInputData(strip)
    mapper.SetTransformCoordinate(viewport)
    mapper.SetScalarModeToUseCellData()
    bar = vtkActor2D()
    bar.SetMapper(mapper)
    plotter.add_actor(bar, reset_camera=False)
    title, labels = label_ticks(scale.name, scale.ticks)
    for fraction, label in zip(scale.fraction(scale.ticks), labels, strict=True):
        position = (left + width + 0.006, bottom + fraction * height)
        _add_text(plotter, label, position, 15, ("left", "center"))
    above = (left + width, bottom + height + 0.025)
    _add_text(plotter, wrap(title, 18), above, 17, ("center", "bottom"))


def _add_text(
    plotter: pv.Plotter,
    text: str,
    position: tuple[float, float],
    size: int,
    align: tuple[str, str],
    colour: str = INK,
) -> None:
    actor = pv.Text(text)
    actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
    actor.position = position
    actor.prop.justification_horizontal, actor.prop.justification_vertical = align
    _set_font(actor.prop, size, colour)
    plotter.add_actor(actor, reset_camera=False)


def _set_font(font: vtkTextProperty, size: int, colour: str = INK) -> None:
    font.SetFontFamily(_VTK_FONT_FILE)
    font.SetFontFile(FONT_FILE)
    font.SetFontSize(size)
    font.SetColor(pv.Color(colour).float_rgb)
    font.SetLineSpacing(1.3)
    font.ShadowOff()
