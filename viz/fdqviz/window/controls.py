"""What the window is asked to show, and how keys and sliders change that."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fdqviz.data.box import Box
from fdqviz.view import MODES, View

TRACK = (0.2, 0.8)
"""Where sliders start and end, as fractions of the window's width."""

_CUT_STEPS = 40
# A plane in the very wall would cut nothing.
_CUT_MARGIN = 1e-3


@dataclass(frozen=True)
class Slider:
    name: str
    reading: str
    fraction: float
    move: Callable[[float], None]


@dataclass
class Controls:
    """`solid` is the box of a data set that can be cut, and otherwise None."""

    view: View
    fields: list[str]
    frame_count: int
    solid: Box | None = None
    frame: int = 0
    playing: bool = False
    helping: bool = False
    picked: int | None = None
    closed: bool = False
    shows_curves: bool = True

    def press(self, key: str) -> None:
        """Act on a key, named as X11 names it. A capital F or M goes backwards."""
        step = -1 if key in ("F", "M", "Left", "Down") else 1
        match key.lower():
            case "q":
                self.closed = True
            case "h" | "question":
                self.helping = not self.helping
            case "escape":
                self.helping, self.picked = False, None
            case "f":
                self._step_field(step)
            case "m":
                mode = MODES[(MODES.index(self.view.mode) + step) % len(MODES)]
                self.view = replace(self.view, mode=mode)
            case digit if digit.isdecimal() and 1 <= int(digit) <= len(MODES):
                self.view = replace(self.view, mode=MODES[int(digit) - 1])
            case "l":
                self.view = replace(self.view, log=not self.view.log, clim=self._free_range())
            case "c":
                self.view = replace(
                    self.view, clim="series" if self.view.clim == "frame" else "frame"
                )
            case "b":
                self.shows_curves = not self.shows_curves
            case "space":
                self.playing = not self.playing and self.frame_count > 1
            case "left" | "right":
                self._go_to(self.frame + step)
            case "home" | "end":
                self._go_to(0 if key == "Home" else self.frame_count - 1)
            case "x" | "y" | "z" as axis if self.solid is not None:
                self._cut_at(axis, 0.5)
            case "up" | "down" if self.solid is not None:
                letter, fraction = self._cut()
                self._cut_at(letter, fraction + step / _CUT_STEPS)

    def advance(self) -> None:
        self.frame = (self.frame + 1) % self.frame_count

    def sliders(self, time: float | None) -> list[Slider]:
        """From the bottom upwards. `time` is that of the frame on show, if it has one."""
        sliders = []
        if last := self.frame_count - 1:
            count = f"({self.frame + 1}/{self.frame_count})"
            sliders.append(
                Slider(
                    "time  ❚❚" if self.playing else "time  ▶",
                    count if time is None else f"t = {time:.6g}  {count}",
                    self.frame / last,
                    lambda fraction: self._go_to(round(fraction * last)),
                )
            )
        if self.solid is not None and self.view.mode != "nodes":
            letter, fraction = self._cut()
            reading = f"across {letter}" if self.view.cut else ""
            sliders.append(Slider("cut", reading, fraction, lambda to: self._cut_at(letter, to)))
        return sliders

    def help(self) -> str:
        rows = [f"1–{len(MODES)}, m:  {', '.join(MODES)}"]
        if self.fields:
            more = ", …" * (len(self.fields) > 6)
            rows = [f"f:  next field ({', '.join(self.fields[:6])}{more})", *rows, "l:  log scale"]
        if self.frame_count > 1:
            rows += ["space:  play or pause", "← →, Home, End:  step in time"]
            rows += ["c:  one colour range, or one for each frame"]
        if self.solid is not None:
            rows += ["x, y, z:  axis of the cut", "↑ ↓:  move the cut"]
        rows += [
            "click, p:  a node's values and integral paths",
            "Esc:  drop the node",
            "drag:  rotate in 3D, else pan",
            "shift-drag, right drag:  pan",
            "wheel:  zoom",
            "b:  the probes' curves, on or off",
            "s:  save this view as a PNG",
            "r:  reset the camera",
            "h:  hide this list",
            "q:  quit",
        ]
        return "\n".join(rows)

    def _step_field(self, step: int) -> None:
        """Of fields side by side, the last one changes."""
        if not self.fields:
            return
        whole = self.view.field or self.fields[0]
        *kept, current = [whole] if whole in self.fields else map(str.strip, whole.split(","))
        place = self.fields.index(current) + step if current in self.fields else 0
        self.view = replace(
            self.view, field=",".join([*kept, self.fields[place % len(self.fields)]])
        )
        if not kept:
            self.view = replace(self.view, clim=self._free_range(), label=None)

    def _free_range(self) -> str | None:
        """Numbers that were given for one field and scale do not suit another."""
        return "frame" if isinstance(self.view.clim, tuple) else self.view.clim

    def _go_to(self, frame: int) -> None:
        self.frame, self.playing = min(max(frame, 0), self.frame_count - 1), False

    def _cut(self) -> tuple[str, float]:
        """The cut's axis, and how far along the box it lies."""
        if self.solid is None or self.view.cut is None:
            return "z", 0.5
        if isinstance(self.view.cut, str):
            return self.view.cut, 0.5
        letter, position = self.view.cut
        axis = "xyz".index(letter)
        span = [self.solid.lower[axis], self.solid.upper[axis]]
        return letter, float(np.interp(position, span, [0, 1]))

    def _cut_at(self, letter: str, fraction: float) -> None:
        assert self.solid is not None
        axis = "xyz".index(letter)
        low, high = self.solid.lower[axis], self.solid.upper[axis]
        position = low + np.clip(fraction, _CUT_MARGIN, 1 - _CUT_MARGIN) * (high - low)
        self.view = replace(self.view, cut=(letter, float(position)))
