"""Steps that are chosen by error control: on a reduced system where that pays."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fdqmodel.algebra.anderson import TOLERANCE
from fdqmodel.discrete.subspace.reduced import ReducedSystem
from fdqmodel.discrete.subspace.search import may_reduce, reduce
from fdqmodel.discrete.subspace.shapes import DoesNotPay, NewShape
from fdqmodel.discrete.subspace.stacked import Stacked
from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.errors import FdqError
from fdqmodel.stepping.explicit.scheme import RungeKutta, may_be_explicit
from fdqmodel.stepping.features.timeline import Timeline
from fdqmodel.stepping.radau.scheme import Radau
from fdqmodel.stepping.scheme import Schedule, Scheme, Trajectory
from fdqmodel.stepping.superposition.run import Superposition
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import one_blas_thread
from fdqmodel.support.switches import is_left_out

DEFAULT_ACCURACY = 3e-5  # the true error is about a tenth of this
_ROUNDS = 5  # of enlarging the basis or finding a new shape; more cost as much as the steps
_LANDING = 1e-7  # an accuracy below which the steps land on every jump of a moving edge
_CHEAP = 2500  # unknowns, below which a superposition's factorisations cost less than a basis

Run = Callable[[DiscreteSystem, Any], Trajectory]


@dataclass(frozen=True)
class ControlledSteps(Schedule):
    """Their estimated errors stay below `accuracy`, relative to the solution."""

    breaks: tuple[float, ...] = ()
    accuracy: float = DEFAULT_ACCURACY
    budget: float = math.inf  # of steps
    subspace_share: float = 0.3  # of the accuracy: the most that taking a subspace may add
    takes_averages: bool = True  # of a source with a moving edge
    timeline: Timeline | None = None

    def scanned(self, system: DiscreteSystem) -> ControlledSteps:
        averages = self.takes_averages and self.accuracy >= _LANDING
        return replace(self, timeline=Timeline(system.signals(), self.times, self.breaks, averages))

    def warn_of_data(self) -> None:
        assert self.timeline is not None
        self.timeline.warn_of_silence()

    def highlights(self, data: object) -> list[float]:
        return [] if self.timeline is None else self.timeline.highlights([data])

    def extremes(self, data: object) -> list[float]:
        return [] if self.timeline is None else self.timeline.extremes(data)

    def begin(self, system: DiscreteSystem, probes: Any) -> Scheme:
        line = self._timeline(system)
        implicit = partial(Radau, system, line, self.accuracy, probes=probes)
        if is_left_out("explicit steps") or not may_be_explicit(system, line):
            return implicit(self.budget)
        return RungeKutta(system, line, self.accuracy, self.budget, probes, implicit)

    def at_once(self, system: DiscreteSystem, probes: Any) -> Trajectory | None:
        tolerance = self.subspace_share * self.accuracy
        timeline = self._timeline(system)
        if timeline.averaged.any():
            return None
        superposed = Superposition(timeline, self.accuracy).run

        def run(reduced: DiscreteSystem, probes: Any) -> Trajectory:
            return superposed(reduced, probes) or self.begin(reduced, probes).run()

        ways = [partial(run_reduced, system, timeline, run, tolerance), partial(superposed, system)]
        if system.start.shape[1] < _CHEAP and not system.traits.is_nonlocal:
            ways.reverse()
        return ways[0](probes) or ways[1](probes)

    def settings(self) -> dict[str, Any]:
        return {"t_end": self.t_end, "breaks": list(self.breaks), "accuracy": self.accuracy}

    def _timeline(self, system: DiscreteSystem) -> Timeline:
        return self.timeline or Timeline(system.signals(), self.times, self.breaks)


def run_reduced(
    system: DiscreteSystem, timeline: Timeline, through: Run, tolerance: float, probes: Any
) -> Trajectory | None:
    """None if the run is better stepped, as it is for a tolerance below that of the solves."""
    if tolerance < TOLERANCE or is_left_out("subspace") or not may_reduce(system):
        return None
    t_end = timeline.t_end
    later = timeline.kept > 0
    lags = [t - timeline.last_jump(t * (1 - 1e-12)) for t in timeline.kept[later]]
    least = min(lags)
    ages = np.geomspace(least, t_end, 1 + math.ceil(math.log2(t_end / least)))
    instants = [*timeline.highlights(), *t_end * np.linspace(0.0618, 0.99, 7)]
    # Whatever fails here will fail again in the steps, where its time can be named.
    failures = DoesNotPay, FdqError, np.linalg.LinAlgError
    with suppress(*failures), np.errstate(all="ignore"), one_blas_thread():
        if len(system.start) == 1 and not system.traits.reacts:
            return _in_a_subspace(system, later, ages, instants, through, tolerance, probes)
        stacked = Stacked(system, math.sqrt(least * t_end), instants)
        probes = probes and stacked.probes(probes)
        run = _in_a_subspace(
            stacked, later, ages, instants, through, tolerance / len(system.start), probes
        )
        frames, values = stacked.unstacked(
            run.frames[0], None if run.curves is None else run.curves[1]
        )
        curves = None if run.curves is None or values is None else (run.curves[0], values)
        return Trajectory(frames, curves, run.settings, np.zeros(len(frames)))
    return None


def _in_a_subspace(
    system: DiscreteSystem,
    later: Array,
    ages: Array,
    instants: list[float],
    through: Run,
    tolerance: float,
    probes: Any,
) -> Trajectory:
    reduced = reduce(system, ages, instants, tolerance)
    for _ in range(_ROUNDS):
        try:
            run = through(reduced, probes and [reduced.probes(probes[0])])
        except NewShape as new:
            instants.append(new.args[0])
            reduced = reduce(system, ages, instants, tolerance)
            continue
        curves = None if run.curves is None else run.curves[1][1:, 0]
        if reduced.disagreement(run.frames[0, later], curves) <= tolerance:
            return _lifted(system, reduced, run, later, probes)
        reduced = reduced.enlarged()
    raise DoesNotPay


def _lifted(
    system: DiscreteSystem, reduced: ReducedSystem, run: Trajectory, later: Array, probes: Any
) -> Trajectory:
    frames = reduced.lifted(run.frames[0])[None]
    frames[:, ~later] = system.start[:, None]
    if (curves := run.curves) is not None:
        curves = curves[0], np.split(curves[1], 2, axis=2)[1]
        curves[1][0] = probes[0] @ system.start[0]
    return Trajectory(frames, curves, run.settings | reduced.settings, np.zeros(1))
