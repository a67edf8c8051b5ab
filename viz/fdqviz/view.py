"""The user's choice of what to draw."""

import math
from dataclasses import dataclass
from numbers import Real

from fdqviz.errors import ViewError

MODES = ("field", "nodes", "slices", "isosurfaces", "warp")


@dataclass(frozen=True)
class View:
    """Options for a picture.

    Attributes:
        field: The array to draw, or ``"a,b"`` for several side by side. The default is ``u``,
            or else the first array.
        mode: One of `MODES`.
        log: Use a logarithmic scale, of the magnitude where the field has a sign.
        compare: Put the error beside the solution.
        cut: The plane through a solid, as ``("z", 0.5)``, or as ``"z"`` for the best such plane.
    """

    field: str | None = None
    mode: str = "field"
    log: bool = False
    compare: bool = False
    cut: str | tuple[str, float] | None = None

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise ViewError(f"There is no mode {self.mode!r}. Choose from: {', '.join(MODES)}.")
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

    @property
    def cut_axis(self) -> int | None:
        return None if self.cut is None else "xyz".index(self.cut[0])

    @property
    def cut_position(self) -> float | None:
        return None if self.cut is None or isinstance(self.cut, str) else float(self.cut[1])


def _is_finite(position: object) -> bool:
    return isinstance(position, Real) and math.isfinite(position)
