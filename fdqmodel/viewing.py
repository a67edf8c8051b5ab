"""The bridge to the viewer, which knows only VTK data sets."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import fdqviz
from fdqmodel.atomic import PathLike, check_writable
from fdqmodel.errors import FdqError, warn


def view(frames: Sequence[Any], screenshot: PathLike | None, **options: Any) -> None:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", fdqviz.ViewWarning)
            wanted = fdqviz.View(**options)
            if screenshot is None:
                fdqviz.show(frames, wanted)
            else:
                fdqviz.screenshot(frames, check_writable(screenshot, [".png"]), wanted)
    except fdqviz.ViewError as error:
        raise FdqError(str(error)) from error
    for doubt in caught:
        if issubclass(doubt.category, fdqviz.ViewWarning):
            warn(str(doubt.message))
        else:
            warnings.warn_explicit(doubt.message, doubt.category, doubt.filename, doubt.lineno)
