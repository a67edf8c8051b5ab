"""Steps that are chosen by error control."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.stepping.features.timeline import Timeline
from fdqmodel.stepping.radau.reduced_run import run_reduced
from fdqmodel.stepping.radau.scheme import Radau
from fdqmodel.stepping.schedule import Schedule
from fdqmodel.stepping.scheme import Scheme, Trajectory

DEFAULT_ACCURACY = 3e-5  # the true error is about a tenth of this


@dataclass(frozen=True)
class ControlledSteps(Schedule):
    """Their estimated errors stay below `accuracy`, relative to the solution."""

    breaks: tuple[float, ...] = ()
    accuracy: float = DEFAULT_ACCURACY
    budget: float = math.inf  # of steps
    subspace_share: float = 0.3  # of the accuracy: the most that taking a subspace may add
    timeline: Timeline | None = None

    def scanned(self, system: DiscreteSystem) -> ControlledSteps:
        return replace(self, timeline=Timeline(system.signals(), self.times, self.breaks))

    def warn_of_data(self) -> None:
        assert self.timeline is not None
        self.timeline.warn_of_silence()

    def highlights(self, data: object) -> list[float]:
        return [] if self.timeline is None else self.timeline.highlights([data])

    def begin(self, system: DiscreteSystem, probes: Any) -> Scheme:
        return Radau(system, self._timeline(system), self.accuracy, self.budget, probes)

    def at_once(self, system: DiscreteSystem, probes: Any) -> Trajectory | None:
        tolerance = self.subspace_share * self.accuracy
        return run_reduced(system, self._timeline(system), self.begin, tolerance, probes)

    def settings(self) -> dict[str, Any]:
        return {"t_end": self.t_end, "breaks": list(self.breaks), "accuracy": self.accuracy}

    def _timeline(self, system: DiscreteSystem) -> Timeline:
        return self.timeline or Timeline(system.signals(), self.times, self.breaks)
