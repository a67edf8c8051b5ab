"""The user's choice of what to draw."""

import dataclasses
import math
from numbers import Real
from typing import Any

from fdqviz.errors import ViewError

MODES = ("field", "nodes", "slices", "isosurfaces", "warp", "surface")


@dataclasses.dataclass(frozen=True)
class View:
    """Options for a picture.

    Attributes:
        field: The array to draw, or ``"a,b"`` for several side by side. The default is ``u``,
            or else the first array.
        mode: One of `MODES`.
        log: Use a logarithmic scale, of the magnitude where the field has a sign.
        compare: Put the error beside the solution.
        cut: The plane through a solid, as ``("z", 0.5)``, or as ``"z"`` for the best such plane.
        camera: In 3D, (azimuth, elevation) in degrees, or ``"face"`` to see the cut face on.
        cmap: A matplotlib colour map, or its name.
        clim: The range (low, high), of which an end may be None. ``"series"`` is one range for
            all frames, and ``"frame"`` one for each.
        title: In place of the equation and the time.
        label: In place of the field's name.
    """

    field: str | None = None
    mode: str = "field"
    log: bool = False
    compare: bool = False
    cut: str | tuple[str, float] | None = None
    camera: str | tuple[float, float] | None = None
    cmap: Any = dataclasses.field(default=None, hash=False)
    clim: str | tuple[float | None, float | None] | None = None
    title: str | None = None
    label: str | None = None

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise ViewError(f"There is no mode {self.mode!r}. Choose from: {', '.join(MODES)}.")
        for name in ("cut", "camera", "clim"):
            if not isinstance(value := getattr(self, name), str) and getattr(
                value, "ndim", isinstance(value, list)
            ):
                object.__setattr__(self, name, tuple(value))
        self._check_look()
        match self.cut:
            case None | "x" | "y" | "z":
                pass
            case ("x" | "y" | "z", position) if _is_finite(position):
                pass
            case _:
                raise ViewError(
                    f"Cannot cut at {self.cut!r}. Give an axis (x, y or z), or an axis and a "
                    "finite position, such as ('z', 0.5)."
                )

    def _check_look(self) -> None:
        match self.camera:
            case None | "face":
                pass
            case (azimuth, elevation) if _is_finite(azimuth) and _is_finite(elevation):
                pass
            case _:
                raise ViewError(
                    "camera must be (azimuth, elevation) in degrees, or 'face', not "
                    f"{self.camera!r}."
                )
        match self.clim:
            case None | "series" | "frame":
                pass
            case (low, high) if all(end is None or _is_finite(end) for end in (low, high)) and (
                low is None or high is None or low < high
            ):
                pass
            case _:
                raise ViewError(
                    "clim must be (low, high) in rising order, 'series' or 'frame', not "
                    f"{self.clim!r}."
                )
        if not all(isinstance(text, str | None) for text in (self.title, self.label)):
            raise ViewError("title and label must be text.")

    @property
    def cut_axis(self) -> int | None:
        return None if self.cut is None else "xyz".index(self.cut[0])

    @property
    def cut_position(self) -> float | None:
        return None if self.cut is None or isinstance(self.cut, str) else float(self.cut[1])


def _is_finite(position: object) -> bool:
    return isinstance(position, Real) and math.isfinite(position)
