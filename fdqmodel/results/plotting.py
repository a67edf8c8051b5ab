"""The bridge to the viewer, which knows only VTK data sets."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import fdqviz
from fdqmodel.errors import FdqError, warn
from fdqmodel.results.files.series import Frames
from fdqmodel.results.nodal_values import kept_instant
from fdqmodel.support.atomic import PathLike, check_writable


def view(
    frames: Frames,
    t: float | None,
    screenshot: PathLike | None,
    movie: PathLike | None,
    **options: Any,
) -> None:
    if t is not None:
        frame = kept_instant(frames.times, t)
        frames = frames[frame : frame + 1]
    outputs = [
        (write, check_writable(path, [suffix]))
        for write, path, suffix in (
            (fdqviz.screenshot, screenshot, ".png"),
            (fdqviz.movie, movie, ".gif"),
        )
        if path is not None
    ]
    with _translating():
        wanted = fdqviz.View(**options)
        for write, path in outputs:
            path.parent.mkdir(parents=True, exist_ok=True)
            write(frames, path, wanted)
        if outputs:
            return
        if _in_notebook():
            display = import_module("IPython.display")
            display.display(display.Image(fdqviz.picture(frames, wanted), width=720))
        else:
            fdqviz.show(frames, wanted)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _translating() -> Iterator[None]:
    """Turn the viewer's errors and warnings into ours."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default", fdqviz.ViewWarning)
            yield
    except fdqviz.ViewError as error:
        raise FdqError(str(error)) from error
    for doubt in caught:
        if issubclass(doubt.category, fdqviz.ViewWarning):
            warn(str(doubt.message))
        else:
            warnings.warn_explicit(doubt.message, doubt.category, doubt.filename, doubt.lineno)
