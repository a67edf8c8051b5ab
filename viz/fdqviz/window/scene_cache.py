"""The scenes that the controls ask for, built on demand. No window is involved."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyvista as pv

from fdqviz.data.subject import Subject
from fdqviz.errors import ViewError, ViewWarning
from fdqviz.scenes.modes import build_scene, panels, settled
from fdqviz.scenes.quantity import Limits
from fdqviz.scenes.scene import Scene
from fdqviz.scenes.series import field_limits, with_range
from fdqviz.view import View
from fdqviz.window.controls import Controls
from fdqviz.window.paths import Walls

_KEPT_PICTURES = 8


class SceneCache:
    """After a request that fails, the last good `scenes` stay and `message` says why.

    Only the first request raises. `revision` counts the changes of `scenes`.
    """

    def __init__(self, frames: Sequence[pv.DataSet], view: View) -> None:
        self._frames = frames
        self._frame = lru_cache(2)(frames.__getitem__)
        self._pictures = lru_cache(_KEPT_PICTURES)(self._build)
        self._limits = lru_cache(None)(lambda view: field_limits(frames, view))
        last = len(frames) - 1
        self.subject = subject = Subject(self._frame(last))
        fields = [name for name in subject.fields if name != "is_boundary"]
        solid = subject.box if subject.is_solid and fields else None
        view = settled([subject.data], view)
        if view.compare:
            # Named outright, the panels can be changed by key.
            view = replace(view, field=",".join(subject.panel_fields(view)), compare=False)
        view = with_range(frames, view, self._whole_range)
        self.controls = Controls(view, fields, len(frames), solid, frame=last)
        self._asked = (self.controls.view, last)
        self.scenes, self.message = self._pictures(*self._asked)
        self.revision = 0
        self._reach: dict[int, np.ndarray | None] = {}

    @property
    def time(self) -> float | None:
        return self.subject.time

    def reach(self, node: int) -> np.ndarray | None:
        """The ends of the node's integral paths."""
        if node not in self._reach:
            self._reach[node] = Walls(self.subject).reach(node)
        return self._reach[node]

    def update(self) -> None:
        """Catch up with the controls."""
        controls = self.controls
        if (controls.view, controls.frame) == self._asked:
            return
        self._asked = (controls.view, controls.frame)
        try:
            if controls.solid and controls.view.cut_position is None:
                controls.view = settled(self._frames, controls.view)
                self._asked = (controls.view, controls.frame)
            scenes, self.message = self._pictures(*self._asked)
            self._adopt(self._frame(controls.frame))
        # A lazy frame fails with its loader's own kind of error.
        except Exception as error:
            kind = "" if isinstance(error, ViewError) else "Cannot draw this: "
            self.message, controls.playing = f"{kind}{error}", False
        else:
            self.scenes = scenes
            self.revision += 1

    def _adopt(self, data: pv.DataSet) -> None:
        if data is self.subject.data:
            return
        subject = Subject(data)
        if not np.array_equal(data.points, self.subject.data.points):
            self.controls.picked = None
            self._reach.clear()
        self.subject = subject

    def _build(self, view: View, frame: int) -> tuple[list[Scene], str]:
        """The panels, and any doubts about them."""
        data = self._frame(frame)
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", ViewWarning)
            scenes = [build_scene(data, one, self._range(one)) for one in panels(data, view)]
        messages = (str(doubt.message) for doubt in doubts if doubt.category is ViewWarning)
        return scenes, "\n".join(dict.fromkeys(messages))

    def _range(self, view: View) -> Limits | None:
        is_own = len(self._frames) == 1 or view.mode == "nodes" or view.clim == "frame"
        return None if is_own else self._whole_range(view)

    def _whole_range(self, view: View) -> Limits:
        """Finding it reads every frame, so views that differ only in how they draw share it."""
        return self._limits(View(view.field, log=view.log))
