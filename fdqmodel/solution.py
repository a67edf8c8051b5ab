"""What a solve produces, and what a result file holds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from fdqmodel.arrays import Array
from fdqmodel.space.base import Nodes


@dataclass(frozen=True)
class Solution:
    nodes: Nodes
    equation: str
    times: Array
    history: Array  # one row an instant
    exact: Array | None
    settings: dict[str, Any] = field(default_factory=dict)  # of the time loop; empty if steady

    def __post_init__(self) -> None:
        for array in (self.times, self.history):
            array.flags.writeable = False
