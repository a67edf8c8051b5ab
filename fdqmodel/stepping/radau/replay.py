"""Taking an earlier run's steps again, on a linear system that differs little from its own.

The errors of the two runs then nearly cancel in their difference, and no step needs an estimate.
A nonlinear system is left out, since a small change may move a sudden event off its short steps.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fdqmodel.algebra.newton import FEW_USES, Linearisation
from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.errors import FdqError
from fdqmodel.stepping.features.timeline import Timeline
from fdqmodel.stepping.radau.control import Verdict
from fdqmodel.stepping.radau.schedule import ControlledSteps
from fdqmodel.stepping.radau.scheme import Radau
from fdqmodel.stepping.radau.stages import Estimate, Stages
from fdqmodel.stepping.radau.tableau import BEND, STAGES, combine
from fdqmodel.stepping.scheme import Scheme, Trajectory

Ends = tuple[tuple[float, ...], ...]  # of the steps, for each group of coupled fields

_ITERATED = 1e-4  # the accuracy of an iteration, whose errors do not cancel: that of a fit's end
_OVERLONG = 2.0  # a step over the longest that sees the data, which the scan finds by halving
_UNSUITED = "The steps of the earlier run do not suit this one."


@dataclass(frozen=True)
class NotedSteps(ControlledSteps):
    """For one solve. Its steps are chosen and noted, or else they are the `given` ones."""

    given: Ends = ()
    _taken: list[Sequence[float]] = field(default_factory=list)

    @property
    def ends(self) -> Ends:
        """Empty if the solve cannot be replayed."""
        return tuple(map(tuple, self._taken)) if all(self._taken) else ()

    def at_once(self, system: DiscreteSystem, probes: Any) -> Trajectory | None:
        self._taken.append(())  # each group's run starts here, and may begin several times
        return super().at_once(system, probes)

    def begin(self, system: DiscreteSystem, probes: Any) -> Scheme:
        line = self._timeline(system)
        # Steps average over a moving edge, with errors that would not cancel.
        may_replay = system.traits.is_linear and not line.averaged.any()
        if not self.given:
            scheme = super().begin(system, probes)
        elif may_replay and len(self._taken) <= len(self.given):
            scheme = Replay(system, line, self.accuracy, probes, self.given[len(self._taken) - 1])
        else:
            raise FdqError(_UNSUITED)
        self._taken[-1] = scheme.ends if may_replay and isinstance(scheme, Radau) else ()
        return scheme


class Replay(Radau):
    def __init__(
        self,
        system: DiscreteSystem,
        line: Timeline,
        accuracy: float,
        probes: Any,
        ends: Sequence[float],
    ) -> None:
        """`accuracy` is that of the earlier run, so that the memory is approximated alike."""
        super().__init__(system, line, accuracy, math.inf, probes)
        self._accuracy = min(accuracy, _ITERATED)
        self._given = ends

    def _try_step(self) -> None:
        t = self.t
        u = self.u
        timeline = self._timeline
        last = self._pace.last
        stop = timeline.next_stop(t)
        end = self._given[self.step]
        step = last if abs(end - t - last) <= 1e-9 * last else end - t
        if end > stop or step > _OVERLONG * timeline.longest_step(t, step):
            raise FdqError(_UNSUITED)
        self._pace = replace(self._pace, tried=step, quiet_until=self._quiet_until(stop))
        times = timeline.within(t, [t + STAGES[0] * step, t + STAGES[1] * step, end])
        stages = Stages(self.system, self._memories, u, step, times, self.system.forcing)
        slopes = self.system.linearise(times[0], u, stages.reacted).slopes
        point = Linearisation(times[1], u, slopes, self._shift(step, times[1]), FEW_USES, step)
        if (increments := self._solve(stages, point, np.zeros(len(u)))) is None:
            raise FdqError(_UNSUITED)
        # Where u is given, it may have jumped: its stages tell where it started from.
        leap = 0 if last else self.system.is_fixed * combine(BEND, increments) / BEND.sum()
        estimate = Estimate(u + leap, increments - leap, 0 * u, 0 * u)
        control = self._control
        self._accept(end, increments, estimate, Verdict(0, 1, control.peaks, control.rejected))
