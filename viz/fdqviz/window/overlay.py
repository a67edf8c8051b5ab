"""Flat things drawn over a scene. Positions are fractions of the renderer's width and height."""

import numpy as np
import pyvista as pv
from vtkmodules.vtkRenderingCore import (
    vtkActor2D,
    vtkBillboardTextActor3D,
    vtkCoordinate,
    vtkImageMapper,
    vtkPolyDataMapper2D,
    vtkTextProperty,
)

from fdqviz.data.meshes import mesh_of
from fdqviz.style import FONT_FILE, INK

_VTK_FONT_FILE = 4


def text(
    words: str,
    position: tuple[float, float],
    size: int,
    align: tuple[str, str] = ("left", "center"),
    colour: str = INK,
) -> pv.Text:
    actor = pv.Text(words)
    actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
    actor.position = position
    actor.prop.justification_horizontal, actor.prop.justification_vertical = align
    _set_font(actor.prop, size, colour)
    return actor


def card(
    words: str, position: tuple[float, float], align: tuple[str, str], colour: str = INK
) -> pv.Text:
    """Text on a plate, to be read over any picture."""
    actor = text(
        "\n".join(f"  {line}  " for line in words.split("\n")), position, 15, align, colour
    )
    actor.prop.SetBackgroundColor(0.96, 0.96, 0.97)
    actor.prop.SetBackgroundOpacity(0.94)
    return actor


def label(words: str, anchor: np.ndarray) -> vtkBillboardTextActor3D:
    """Text that is centred on a point of the scene and moves with it."""
    actor = vtkBillboardTextActor3D()
    actor.SetInput(words)
    actor.SetPosition(*anchor)
    font = actor.GetTextProperty()
    _set_font(font, 15, INK)
    font.SetJustificationToCentered()
    font.SetVerticalJustificationToCentered()
    return actor


def rectangles(boxes: np.ndarray, colours: np.ndarray) -> vtkActor2D:
    """One rectangle for each row of left, bottom, right and top, with colours as bytes."""
    points = np.pad(boxes[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 2), ((0, 0), (0, 1)))
    quads = mesh_of(points, np.arange(len(points)).reshape(-1, 4))
    quads.cell_data["colour"] = colours.astype(np.uint8)
    viewport = vtkCoordinate()
    viewport.SetCoordinateSystemToNormalizedViewport()
    mapper = vtkPolyDataMapper2D()
    mapper.SetInputData(quads)
    mapper.SetTransformCoordinate(viewport)
    mapper.SetScalarModeToUseCellData()
    actor = vtkActor2D()
    actor.SetMapper(mapper)
    return actor


def image(pixels: np.ndarray, corner: tuple[int, int]) -> vtkActor2D:
    """Rows of RGBA bytes from the top down, with the lower left `corner` in pixels."""
    data = pv.ImageData(dimensions=(pixels.shape[1], pixels.shape[0], 1))
    data.point_data["colour"] = pixels[::-1].reshape(-1, 4)
    mapper = vtkImageMapper()
    mapper.SetInputData(data)
    mapper.SetColorWindow(255)
    mapper.SetColorLevel(127.5)
    actor = vtkActor2D()
    actor.SetMapper(mapper)
    actor.SetPosition(*corner)
    return actor


def _set_font(font: vtkTextProperty, size: int, colour: str) -> None:
    font.SetFontFamily(_VTK_FONT_FILE)
    font.SetFontFile(FONT_FILE)
    font.SetFontSize(size)
    font.SetColor(pv.Color(colour).float_rgb)
    font.SetLineSpacing(1.3)
    font.ShadowOff()
