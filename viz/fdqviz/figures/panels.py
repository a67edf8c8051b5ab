"""Joining panels and a heading into one page."""

import io
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from fdqviz.figures.figure import draw_panel
from fdqviz.figures.probes import paint_curves
from fdqviz.figures.title import draw_heading
from fdqviz.scenes.scene import Scene
from fdqviz.style import DPI, house_style, is_mathematics

_MARGIN = 0.12  # inches
_PRINT_DPI = 300  # of the colours in a PDF or an SVG file


def draw_image(scene: Scene) -> Image.Image:
    pixels = draw_page(scene, "png", pil_kwargs={"compress_level": 0})
    return Image.open(io.BytesIO(pixels)).convert("RGB")


def draw_page(scene: Scene, kind: str, **options: Any) -> bytes:
    """A file of this kind: png, pdf or svg."""
    with house_style():
        figure = Figure((1, 1), dpi=DPI)
        FigureCanvasAgg(figure)
        panels = [draw_panel(figure, one) for one in (scene, *scene.beside)]
        first = _extent(figure, panels[0])
        # Long, low panels compare best one above the other.
        across = first.width < 2 * first.height
        if scene.probes is not None and len(scene.probes.times) > 1:
            panels.append([_curves(figure, scene, panels[0][0].get_position(), across)])
        page = first
        for panel in panels[1:]:
            own = _extent(figure, panel)
            if across:
                step = page.x1 + 2 * _MARGIN - own.x0, 0.0
            else:
                step = 0.0, page.y0 - 2 * _MARGIN - own.y1
            for axes in panel:
                axes.set_position(axes.get_position(original=True).translated(*step))
            page = Bbox.union([page, own.translated(*step)])
        if scene.title:
            page = Bbox.union([page, draw_heading(figure, scene.title, scene.formula, page)])
        dpi = DPI if kind == "png" else _PRINT_DPI
        file = io.BytesIO()
        figure.savefig(file, format=kind, dpi=dpi, bbox_inches=page.padded(_MARGIN), **options)
    return file.getvalue()


def join(images: Sequence[Image.Image], across: bool) -> Image.Image:
    """A row or a column of images, centred on white."""
    widths, heights = zip(*(image.size for image in images), strict=True)
    size = (sum(widths), max(heights)) if across else (max(widths), sum(heights))
    whole, start = Image.new("RGB", size, "white"), 0
    for image in images:
        left, top = (size[0] - image.width) // 2, (size[1] - image.height) // 2
        whole.paste(image, (start, top) if across else (left, start))
        start += image.width if across else image.height
    return whole


def _curves(figure: Figure, scene: Scene, plot: Bbox, across: bool) -> Axes:
    assert scene.probes is not None
    axes = figure.add_axes((0, 0, 3.4, plot.height) if across else (0, 0, plot.width, 2))
    label = scene.axis_names[1] if scene.scale is None else scene.scale.name
    paint_curves(axes, scene.probes, label)
    axes.yaxis.label.set_parse_math(is_mathematics(label))
    return axes


def _extent(figure: Figure, panel: list[Axes]) -> Bbox:
    boxes = [box for axes in panel if (box := axes.get_tightbbox()) is not None]
    return Bbox.union(boxes).transformed(figure.dpi_scale_trans.inverted())
