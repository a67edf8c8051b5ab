"""What the window draws around a scene: title, axes, colour bar, legend and sliders."""

import numpy as np
import pyvista as pv
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from vtkmodules.vtkRenderingCore import vtkProp

from fdqviz.figures.actors import layer_actor
from fdqviz.figures.figure import wrap
from fdqviz.figures.probes import MOST_NAMED, colour_of, paint_curves
from fdqviz.scenes.colours import ColourScale
from fdqviz.scenes.rulers import rulers
from fdqviz.scenes.scene import Dots, Lines, Scene
from fdqviz.scenes.ticks import label_ticks
from fdqviz.style import BLUE, GREY, ORANGE, house_style
from fdqviz.window.controls import TRACK, Slider
from fdqviz.window.overlay import image, label, rectangles, text

PIXELS_PER_POINT = 1.6
ROW_PIXELS = 30
"""The height of each row at the foot of the window: the hint, then the sliders."""


def axes(scene: Scene) -> list[vtkProp]:
    ruler = rulers(scene)
    lines = layer_actor(Lines(ruler.path, width=0.7), None, PIXELS_PER_POINT)
    return [lines, *map(label, ruler.texts, ruler.anchors)]


def title_and_key(scene: Scene, width: float) -> list[vtkProp]:
    """The title, legend and colour bar of a panel that is `width` pixels wide."""
    title = wrap(scene.title, max(int(width / 11), 10))
    props = [text(title, (0.5, 0.98), 18, ("center", "top"))]
    for row, item in enumerate(reversed(scene.legend)):
        mark = "●" if isinstance(item, Dots) else "- -" if item.dashed else "—"
        position = (0.98, 0.02 + 0.035 * row)
        props.append(text(f"{item.label} {mark}", position, 17, ("right", "bottom"), item.colour))
    return props if scene.scale is None else [*props, *_colour_bar(scene.scale, width)]


def probe_marks(scene: Scene) -> list[vtkProp]:
    if scene.probes is None or not len(scene.marks):
        return []
    if len(scene.marks) > MOST_NAMED:
        return [layer_actor(Dots(scene.marks, 4, ORANGE), None, PIXELS_PER_POINT)]
    props: list[vtkProp] = []
    for number, (name, place) in enumerate(zip(scene.probes.names, scene.marks, strict=False)):
        words = label(name, place)
        words.SetDisplayOffset(0, 20)
        words.GetTextProperty().SetBackgroundColor(1, 1, 1)
        words.GetTextProperty().SetBackgroundOpacity(0.8)
        props += [
            layer_actor(Dots(place[None], 8, colour_of(number)), None, PIXELS_PER_POINT),
            words,
        ]
    return props


def probe_curves(scene: Scene, foot: int) -> list[vtkProp]:
    """A small graph in the lower left corner, above the `foot`."""
    if scene.probes is None or len(scene.probes.times) < 2:
        return []
    with house_style():
        figure = Figure((5.0, 1.6), dpi=85, facecolor="#f5f5f7", layout="constrained")
        paint_curves(figure.subplots(), scene.probes, "")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    return [image(np.asarray(canvas.buffer_rgba()), (8, foot + 8))]


def foot(hint: str, sliders: list[Slider], height: int) -> list[vtkProp]:
    """The rows at the foot of a window that is `height` pixels high."""
    row = ROW_PIXELS / height
    props = [text(hint, (0.01, row / 2), 14, colour="#5c626b")]
    start, end = TRACK
    colours = np.array([pv.Color(colour).int_rgba for colour in (GREY, BLUE, BLUE)])
    for index, slider in enumerate(sliders):
        y, knob = (index + 1.5) * row, start + slider.fraction * (end - start)
        boxes = [
            (start, y - row / 20, end, y + row / 20),
            (start, y - row / 12, knob, y + row / 12),
            (knob - 0.005, y - row / 3, knob + 0.005, y + row / 3),
        ]
        props += [
            rectangles(np.array(boxes), colours),
            text(slider.name, (start - 0.02, y), 15, ("right", "center")),
            text(slider.reading, (end + 0.02, y), 15),
        ]
    return props


def _colour_bar(scale: ColourScale, panel_width: float) -> list[vtkProp]:
    """Built from bands, as VTK's own bar sets chosen labels askew of their values."""
    left, right, bottom, height = 1 - 105 / panel_width, 1 - 85 / panel_width, 0.2, 0.58
    edges = np.linspace(bottom, bottom + height, scale.bands + 1)
    boxes = np.column_stack(np.broadcast_arrays(left, edges[:-1], right, edges[1:]))
    props = [rectangles(boxes, scale.colormap(np.arange(scale.bands), bytes=True))]
    title, labels = label_ticks(scale.name, scale.ticks)
    for fraction, words in zip(scale.fraction(scale.ticks), labels, strict=True):
        props.append(text(words, (right + 6 / panel_width, bottom + fraction * height), 15))
    above = (right, bottom + height + 0.025)
    return [*props, text(wrap(title, 16), above, 17, ("center", "bottom"))]
