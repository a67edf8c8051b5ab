"""Joining panels and a heading into one image."""

import io
from collections.abc import Sequence

from matplotlib.figure import Figure
from PIL import Image

from fdqviz.figures.figure import draw_page
from fdqviz.figures.title import draw_heading
from fdqviz.scenes.scene import Scene
from fdqviz.style import DPI, house_style

_NARROWEST_HEADING = 5.0


def draw_image(scene: Scene) -> Image.Image:
    panels = [_pixels(draw_page(panel), tight=True) for panel in (scene, *scene.beside)]
    # Long, low panels compare best one above the other.
    body = join(panels, across=panels[0].width < 2 * panels[0].height)
    if not scene.title:
        return body
    heading = draw_heading(scene.title, scene.formula, max(body.width / DPI, _NARROWEST_HEADING))
    return join([_pixels(heading, tight=False), body], across=False)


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


def _pixels(figure: Figure, tight: bool) -> Image.Image:
    buffer = io.BytesIO()
    with house_style():
        figure.savefig(
            buffer,
            format="png",
            dpi=DPI,
            bbox_inches="tight" if tight else None,
            pad_inches=0.12,
            pil_kwargs={"compress_level": 0},
        )
    return Image.open(buffer).convert("RGB")
