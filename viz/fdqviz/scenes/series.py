"""What stays fixed over the frames of a series."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyvista as pv

from fdqviz.data.subject import Subject
from fdqviz.scenes.modes import build_scene, panels, settled
from fdqviz.scenes.quantity import Limits, drawn_arrays, span
from fdqviz.scenes.scene import Scene
from fdqviz.view import View


def field_limits(frames: Sequence[pv.DataSet], view: View) -> Limits:
    """The range of the view's first field over all frames, which are loaded one at a time."""
    spans = []
    for frame in frames:
        subject = Subject(frame)
        if subject.fields:
            values = np.concatenate(list(drawn_arrays(subject, view).values()))
            spans.append(span(values, view.log))
    known = [ends for ends in spans if ends] or [(0.1, 1.0)]
    return min(low for low, _ in known), max(high for _, high in known)


def steady_scenes(frames: Sequence[pv.DataSet], view: View) -> Iterator[Scene]:
    """A scene for each frame, all with the same cut and the same ranges."""
    views = panels(frames[len(frames) - 1], settled(frames, view))
    fixed = [(panel, field_limits(frames, panel)) for panel in views]
    for frame in frames:
        first, *others = (build_scene(frame, panel, limits) for panel, limits in fixed)
        yield replace(first, beside=tuple(others))
