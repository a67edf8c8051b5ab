"""The entry points, which load the heavy libraries only when called."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fdqviz.errors import ViewError
from fdqviz.view import View

if TYPE_CHECKING:
    import pyvista as pv


def screenshot(
    frames: Sequence[pv.DataSet], path: str | os.PathLike[str], view: View | None = None
) -> None:
    """Write the last frame to a PNG file, whole or not at all. No display is needed."""
    from fdqviz.figures.files import check_destination, write_whole

    check_destination(Path(path), "screenshot", ".png")
    write_whole(picture(frames, view), Path(path))


def picture(frames: Sequence[pv.DataSet], view: View | None = None) -> bytes:
    """The last frame as the bytes of a PNG file."""
    from fdqviz.figures.files import encode_png
    from fdqviz.figures.panels import draw_image
    from fdqviz.scenes.modes import build_scene

    _require_frames(frames)
    return encode_png(draw_image(build_scene(frames[len(frames) - 1], view or View())))


def movie(
    frames: Sequence[pv.DataSet], path: str | os.PathLike[str], view: View | None = None
) -> None:
    """Write all frames to a GIF file on one colour range, whole or not at all."""
    from fdqviz.figures.files import check_destination, encode_gif, write_whole
    from fdqviz.figures.panels import draw_image
    from fdqviz.scenes.series import steady_scenes

    _require_frames(frames)
    if len(frames) == 1:
        raise ViewError(
            "A movie needs several instants, but there is only one. "
            "Keep more times in the solve and save them as .pvd, or take a screenshot."
        )
    check_destination(Path(path), "movie", ".gif")
    write_whole(encode_gif(map(draw_image, steady_scenes(frames, view or View()))), Path(path))


def show(frames: Sequence[pv.DataSet], view: View | None = None) -> None:
    """Show the frames in a window, and return when the user closes it."""
    from fdqviz.figures.opengl import require_window
    from fdqviz.window.events import open_window

    _require_frames(frames)
    require_window()
    open_window(frames, view or View())


def _require_frames(frames: Sequence[pv.DataSet]) -> None:
    if len(frames) == 0:
        raise ViewError("There are no frames to draw. Pass at least one data set.")
