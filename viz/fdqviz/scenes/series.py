"""What stays fixed over the frames of a series."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pyvista as pv

from fdqviz.data.subject import Subject
from fdqviz.scenes.modes import build_scene, panels, settled
from fdqviz.scenes.quantity import Limits, drawn_arrays, span
from fdqviz.scenes.scene import Scene
from fdqviz.view import View

_FAINT = 0.15  # of the series' range: a frame that spans less would look blank


def field_limits(frames: Sequence[pv.DataSet], view: View) -> Limits:
    """The range of the view's first field over all frames, which are loaded one at a time."""
    known = [ends for frame in frames if (ends := _span(frame, view))] or [(0.1, 1.0)]
    return min(low for low, _ in known), max(high for _, high in known)


def with_range(frames: Sequence[pv.DataSet], view: View, limits: Callable[[View], Limits]) -> View:
    """If the view leaves it open: one range for all frames, unless the last would look blank."""
    if view.clim is not None or len(frames) == 1:
        return view
    last = frames[len(frames) - 1]
    for panel in panels(last, view):
        own, (low, high) = _span(last, panel), limits(panel)
        if own and (own[1] < 1e-4 * high if view.log else own[1] - own[0] < _FAINT * (high - low)):
            return replace(view, clim="frame")
    return replace(view, clim="series")


def series_scenes(
    frames: Sequence[pv.DataSet], view: View, chosen: Iterable[int]
) -> Iterator[Scene]:
    """A scene for each of the `chosen` frames, all with the same cut."""
    limits = cache(partial(field_limits, frames))
    view = with_range(
        frames, settled(frames, view), lambda panel: limits(replace(panel, clim=None))
    )
    views = panels(frames[len(frames) - 1], view)
    ranges = [None if view.clim == "frame" else limits(replace(one, clim=None)) for one in views]
    for frame in map(frames.__getitem__, chosen):
        first, *others = (build_scene(frame, *own) for own in zip(views, ranges, strict=True))
        yield replace(first, beside=tuple(others))


def _span(frame: pv.DataSet, view: View) -> Limits | None:
    subject = Subject(frame)
    if not subject.fields:
        return None
    return span(np.concatenate(list(drawn_arrays(subject, view).values())), view.log)
