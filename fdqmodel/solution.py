"""What a solve produces, and what a result file holds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdqmodel.arrays import Array
from fdqmodel.checks import real_number
from fdqmodel.errors import FdqError
from fdqmodel.space.base import Nodes


@dataclass(frozen=True)
class Solution:
    nodes: Nodes
    equation: str
    latex: str
    times: Array
    history: Array  # one row an instant
    exact: Array | None
    settings: dict[str, Any] = field(default_factory=dict)  # of the time loop and the solver

    @property
    def is_steady(self) -> bool:
        return "t_end" not in self.settings

    def __post_init__(self) -> None:
        for array in (self.times, self.history):
            array.flags.writeable = False


def kept_instant(times: ArrayLike, t: float) -> int:
    """The place of `t` among `times`, to the six digits that we print."""
    kept, t = np.asarray(times), real_number(t, "t")
    frame = int(np.abs(kept - t).argmin())
    if abs(kept[frame] - t) > 5e-6 * abs(t):
        raise FdqError(
            f"t = {t:g} was not kept; the nearest kept instant is {kept[frame]:g}. Ask for it "
            f"when solving, with times=[{t:g}], and save a series as .pvd."
        )
    return frame
