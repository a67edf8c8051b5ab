"""The interactive window: its events, and the loop that answers them."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyvista as pv
import vtkmodules.vtkRenderingFreeType
import vtkmodules.vtkRenderingUI  # noqa: F401 (these two supply text and the platform's events)
from vtkmodules.vtkRenderingCore import vtkRenderWindow, vtkRenderWindowInteractor, vtkTextRenderer

from fdqviz.view import View
from fdqviz.window.controls import TRACK, Slider
from fdqviz.window.display import Display
from fdqviz.window.scene_cache import SceneCache

_SECONDS_PER_FRAME = 0.12
_IDLE_SECONDS = 0.015
_CLICK_PIXELS = 4
_ZOOM = 1.15
_PRESSES = ("LeftButtonPressEvent", "MiddleButtonPressEvent", "RightButtonPressEvent")
_RELEASES = ("LeftButtonReleaseEvent", "MiddleButtonReleaseEvent", "RightButtonReleaseEvent")
_WHEEL = {"MouseWheelForwardEvent": _ZOOM, "MouseWheelBackwardEvent": 1 / _ZOOM}
_DOUBLE_CLICK = "LeftButtonDoubleClickEvent"
_OTHERS = ("KeyPressEvent", "MouseMoveEvent", "ExitEvent", "ExposeEvent", _DOUBLE_CLICK)


@dataclass(frozen=True)
class Event:
    """One of VTK's events. The pixel is counted from the bottom left."""

    name: str
    pixel: np.ndarray
    key: str = ""
    shift: bool = False


@dataclass
class _Drag:
    last: np.ndarray
    pans: bool
    slider: Slider | None
    moved: bool = False


def open_window(frames: Sequence[pv.DataSet], view: View) -> None:
    """Show `frames`, starting at the last, until the user quits."""
    cache = SceneCache(frames, view)
    # Left to choose, VTK reads "$" and "|" as the marks of a formula and a table.
    texts = vtkTextRenderer()
    backend = texts.GetDefaultBackend()
    texts.SetDefaultBackend(vtkTextRenderer.FreeType)
    window = vtkRenderWindow()
    try:
        window.SetWindowName("fdqmodel")
        _run(window, cache)
    finally:
        window.Finalize()
        texts.SetDefaultBackend(backend)


def _run(window: vtkRenderWindow, cache: SceneCache) -> None:
    """Answer all waiting events and then draw once, so that slow drawing builds no backlog.

    In VTK's own loop, Ctrl-C and exceptions would not reach the caller.
    """
    screen = Display(window, cache)
    handler, controls = Handler(screen, cache), cache.controls
    interactor, events = _listen(window)
    next_frame = 0.0
    while not (controls.closed or interactor.GetDone()):
        if controls.playing and time.monotonic() >= next_frame:
            next_frame = time.monotonic() + _SECONDS_PER_FRAME
            controls.advance()
        if not screen.refresh():
            time.sleep(_IDLE_SECONDS)
        interactor.ProcessEvents()
        while events:
            handler.handle(events.popleft())


def _listen(window: vtkRenderWindow) -> tuple[vtkRenderWindowInteractor, deque[Event]]:
    events: deque[Event] = deque()
    interactor = vtkRenderWindowInteractor()
    # A style would bring VTK's own keys, such as 3 for stereo and f to fly.
    interactor.SetInteractorStyle(None)
    interactor.SetRenderWindow(window)

    def note(source: vtkRenderWindowInteractor, name: str) -> None:
        pixel = np.array(source.GetEventPosition(), dtype=float)
        key = source.GetKeySym() if name == "KeyPressEvent" else ""
        events.append(Event(name, pixel, key or "", bool(source.GetShiftKey())))

    for name in (*_PRESSES, *_RELEASES, *_WHEEL, *_OTHERS):
        interactor.AddObserver(name, note)
    interactor.Initialize()
    return interactor, events


class Handler:
    """Turns events into changes of the controls and the camera."""

    def __init__(self, screen: Display, cache: SceneCache) -> None:
        self._screen, self._cache = screen, cache
        self._drag: _Drag | None = None

    def handle(self, event: Event) -> None:
        if event.name == "KeyPressEvent":
            self._key(event)
        elif event.name in (*_PRESSES, _DOUBLE_CLICK):
            self._press(event)
        elif event.name == "MouseMoveEvent" and self._drag is not None:
            self._move(self._drag, event.pixel)
        elif event.name in _RELEASES and self._drag is not None:
            if not (self._drag.moved or self._drag.pans):
                self._screen.pick(event.pixel)
            self._drag = None
        elif event.name in _WHEEL:
            self._screen.pose.zoom(_WHEEL[event.name], self._screen.locate(event.pixel)[1])
        elif event.name == "ExposeEvent":
            self._screen.damaged = True
        elif event.name == "ExitEvent":
            self._cache.controls.closed = True

    def _key(self, event: Event) -> None:
        if event.key.lower() == "p":
            self._screen.pick(event.pixel)
        elif event.key.lower() == "s":
            self._screen.save()
        elif event.key.lower() == "r":
            self._screen.reset_camera()
        else:
            self._cache.controls.press(event.key)

    def _press(self, event: Event) -> None:
        slider = self._screen.slider_at(event.pixel)
        if slider is not None and event.pixel[0] / self._screen.size[0] < TRACK[0] - 0.015:
            if slider.name.startswith("time"):
                self._cache.controls.press("space")
            return
        pans = event.shift or not event.name.startswith("Left")
        self._drag = _Drag(event.pixel, pans, slider, moved=slider is not None)
        self._move(self._drag, event.pixel)

    def _move(self, drag: _Drag, pixel: np.ndarray) -> None:
        if drag.slider is not None:
            drag.slider.move(float(np.interp(pixel[0] / self._screen.size[0], TRACK, [0, 1])))
        elif drag.moved or np.abs(pixel - drag.last).max() > _CLICK_PIXELS:
            step = (pixel - drag.last) / self._screen.panel_size[1]
            if drag.pans or self._cache.scenes[0].is_flat:
                self._screen.pose.pan(step)
            else:
                self._screen.pose.turn(step)
            drag.last, drag.moved = pixel, True
