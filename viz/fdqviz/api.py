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

    from fdqviz.scene import Scene


def screenshot(
    frames: Sequence[pv.DataSet], path: str | os.PathLike[str], view: View | None = None
) -> None:
    """Write the last frame to a PNG file, whole or not at all. No display is needed."""
    from fdqviz.page import draw_page
    from fdqviz.png import check_destination, write_png

    destination = Path(path)
    check_destination(destination)
    write_png(draw_page(_last_scene(frames, view)), destination)


def show(frames: Sequence[pv.DataSet], view: View | None = None) -> None:
    """Show the last frame in a window, and return when the user closes it."""
    from fdqviz.graphics import require_window
    from fdqviz.window import open_window

    require_window()
    open_window(frames, view or View())


def _last_scene(frames: Sequence[pv.DataSet], view: View | None) -> Scene:
    from fdqviz.modes import build_scene

    if len(frames) == 0:
        raise ViewError("There are no frames to draw. Pass at least one data set.")
    return build_scene(frames[len(frames) - 1], view or View())
