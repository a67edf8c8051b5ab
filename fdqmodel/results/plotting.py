"""The bridge to the viewer, which knows only VTK data sets."""

from __future__ import annotations

import base64
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

import fdqviz
from fdqmodel.errors import FdqError, warn
from fdqmodel.results.files.layout import PROBES
from fdqmodel.results.files.series import Frames
from fdqmodel.results.nodal_values import kept_instant
from fdqmodel.support.atomic import PathLike, check_writable
from fdqmodel.support.notebook import in_notebook


def view(
    frames: Frames,
    t: float | None,
    screenshot: PathLike | None,
    movie: PathLike | None,
    ax: Any = None,
    **options: Any,
) -> Any:
    frames = _with_probe_curves(frames)
    if t is not None:
        if movie is not None:
            raise FdqError("A movie shows all kept instants. Leave t out, or take a screenshot.")
        frame = kept_instant(frames.times, t)
        # The frames that set the range stay, with the one to show as the last.
        kept = [*range(len(frames) * (options.get("clim") == "series")), frame]
        frames = frames.chosen(kept if screenshot or ax is not None else [frame])
    outputs = [
        (write, check_writable(path, suffixes))
        for write, path, suffixes in (
            (fdqviz.screenshot, screenshot, fdqviz.PICTURES),
            (fdqviz.movie, movie, [".gif"]),
        )
        if path is not None
    ]
    with _translating():
        wanted = fdqviz.View(**options)
        artist = None if ax is None else fdqviz.draw(frames, ax, wanted)
        for write, path in outputs:
            path.parent.mkdir(parents=True, exist_ok=True)
            write(frames, path, wanted)
        if ax is None and not outputs:
            (_inline if in_notebook() else fdqviz.show)(frames, wanted)
    return artist


def _inline(frames: Frames, wanted: fdqviz.View) -> None:
    """The last frame goes along, for readers that show no HTML."""
    bundle = {"image/png": base64.b64encode(fdqviz.picture(frames, wanted)).decode()}
    if len(frames) > 1:
        bundle["text/html"] = fdqviz.slider(frames, wanted)
    import_module("IPython.display").display(
        bundle, raw=True, metadata={"image/png": {"width": 720}}
    )


def _with_probe_curves(frames: Frames) -> Frames:
    """A series holds them only in its last frame."""
    last = cache(lambda: frames[len(frames) - 1])

    def frame(index: int) -> Any:
        if index == len(frames) - 1:
            return last()
        grid = frames[index]
        for name, curves in last().field_data.items():
            if name.startswith(PROBES):
                grid.field_data[name] = np.array(curves)
        return grid

    return Frames(frames.times, frame)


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
