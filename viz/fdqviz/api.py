"""The entry points, which load the heavy libraries only when called."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fdqviz.errors import ViewError
from fdqviz.view import View

if TYPE_CHECKING:
    import pyvista as pv

    from fdqviz.scenes.scene import Scene

PICTURES = (".png", ".pdf", ".svg")
_MOST_SLIDES = 25


def screenshot(
    frames: Sequence[pv.DataSet], path: str | os.PathLike[str], view: View | None = None
) -> None:
    """Write the last frame to a PNG, PDF or SVG file, whole or not at all, without a display."""
    from fdqviz.figures.files import check_destination, write_whole

    check_destination(path := Path(path), "screenshot", *PICTURES)
    write_whole(picture(frames, view, path.suffix.lower()[1:]), path)


def picture(frames: Sequence[pv.DataSet], view: View | None = None, kind: str = "png") -> bytes:
    """The last frame as the bytes of a file."""
    from fdqviz.figures.files import encode_png
    from fdqviz.figures.panels import draw_image, draw_page

    scene = _last_scene(frames, view or View())
    return encode_png(draw_image(scene)) if kind == "png" else draw_page(scene, kind)


def draw(frames: Sequence[pv.DataSet], axes: Any, view: View) -> Any:
    """The last frame on matplotlib axes, one for each field. It returns their artists."""
    import numpy as np
    from matplotlib.axes import Axes

    from fdqviz.data.subject import Subject
    from fdqviz.figures.own_axes import draw_on
    from fdqviz.scenes.modes import panels

    _require_frames(frames)
    given, subject = list(np.ravel(np.array(axes, dtype=object))), Subject(frames[len(frames) - 1])
    if not all(isinstance(each, Axes) and each.name != "3d" for each in given):
        raise ViewError("ax must be plain matplotlib axes, as from fig, ax = plt.subplots().")
    if len(views := panels(subject.data, view)) != len(given):
        raise ViewError(
            f"There are {len(views)} field(s) to draw, "
            f"{', '.join(str(one.field) for one in views)}, but "
            f"{len(given)} axes. Name one field, or give a list with axes for each."
        )
    scene = _last_scene(frames, replace(view, camera="face") if subject.is_solid else view)
    artists = [
        draw_on(own, one, look, one.title.rpartition("\n")[2])
        for own, one, look in zip(given, (scene, *scene.beside), views, strict=True)
    ]
    return artists[0] if isinstance(axes, Axes) else artists


def slider(frames: Sequence[pv.DataSet], view: View) -> str:
    """A series as HTML, with a slider for the time. A long one is thinned."""
    from fdqviz.figures.files import encode_slider
    from fdqviz.figures.panels import draw_image
    from fdqviz.scenes.series import series_scenes

    chosen = range(len(frames))[:: -math.ceil(len(frames) / _MOST_SLIDES)][::-1]
    return encode_slider(map(draw_image, series_scenes(frames, view, chosen)))


def movie(
    frames: Sequence[pv.DataSet], path: str | os.PathLike[str], view: View | None = None
) -> None:
    """Write all frames to a GIF file, whole or not at all."""
    from fdqviz.figures.files import check_destination, encode_gif, write_whole
    from fdqviz.figures.panels import draw_image
    from fdqviz.scenes.series import series_scenes

    _require_frames(frames)
    if len(frames) == 1:
        raise ViewError(
            "A movie needs several instants, but there is only one. "
            "Keep more times in the solve and save them as .pvd, or take a screenshot."
        )
    check_destination(Path(path), "movie", ".gif")
    scenes = series_scenes(frames, view or View(), range(len(frames)))
    write_whole(encode_gif(map(draw_image, scenes)), Path(path))


def show(frames: Sequence[pv.DataSet], view: View | None = None) -> None:
    """Show the frames in a window, and return when the user closes it."""
    from fdqviz.figures.opengl import require_window
    from fdqviz.window.events import open_window

    _require_frames(frames)
    require_window()
    open_window(frames, view or View())


def _last_scene(frames: Sequence[pv.DataSet], view: View) -> Scene:
    from fdqviz.scenes.modes import build_scene
    from fdqviz.scenes.series import series_scenes

    _require_frames(frames)
    if view.clim == "series":
        return next(series_scenes(frames, view, [len(frames) - 1]))
    return build_scene(frames[len(frames) - 1], view)


def _require_frames(frames: Sequence[pv.DataSet]) -> None:
    if len(frames) == 0:
        raise ViewError("There are no frames to draw. Pass at least one data set.")


def save_figure(figure: Any, path: Path, kind: str) -> None:
    """A matplotlib figure, with text that stays text."""
    from fdqviz.style import DPI, house_style

    with house_style(parse_math=True):
        figure.savefig(path, format=kind, dpi=DPI)
