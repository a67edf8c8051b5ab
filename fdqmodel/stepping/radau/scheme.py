"""The run under error control. It lands on every kept instant and on every jump of the data."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import astuple, replace
from functools import partial
from typing import Any

import numpy as np

from fdqmodel.algebra.anderson import Goal
from fdqmodel.algebra.newton import FEW_USES, Linearisation, Newton
from fdqmodel.discrete.implicit import LINEAR_MEND, leaps_over_zero
from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.errors import FdqError, Halted, NotConverged, OverBudget, Singular, TooLarge
from fdqmodel.stepping.features import edges
from fdqmodel.stepping.features.timeline import Timeline
from fdqmodel.stepping.guard import check_weights
from fdqmodel.stepping.lubich.schedule import EqualSteps
from fdqmodel.stepping.radau.control import Control, Horizon, Verdict
from fdqmodel.stepping.radau.feeding import Feeding
from fdqmodel.stepping.radau.memory import Memory
from fdqmodel.stepping.radau.pace import Pace
from fdqmodel.stepping.radau.stages import EARLY, Estimate, StageInverse, Stages
from fdqmodel.stepping.radau.tableau import STAGES, combine, cubic
from fdqmodel.stepping.scheme import LARGEST, Scheme, leeway
from fdqmodel.support.arrays import Array

_FIRST = 0.012  # of the time to the first kept instant; from a longer try a trace erred by 4e-3
# A step that could grow by less keeps its factors, dear or cheap. That saves 30 % of dear solves.
_KEEP = {False: 1.5, True: 1.1}
_SETTLED = 6  # steps of one length, after which an inverse is made to last; it saves 12 %
_TOLERANCE = 2e-2  # of the iteration, beside the accuracy; 0.1 would save only 6 % of the solves
_ROUNDING = 1e-9  # with the default accuracy, that allows errors of a hundred last digits
_EXPECTED = 1e-6  # of what the data ahead will cause: a field below it does not matter yet
# Likewise, of what other fields will give it by the next kept instant, and by the end. With 0.1
# for the first, the last members of a chain of thirty err by 2e-3 of themselves.
_AHEAD = np.array([1e-2, _EXPECTED])
# After a jump, probes wait for the lesser of these shares of the way to the next stop and of the
# run. Without the first they miss a brief pulse, and without the second an early front.
_QUIET = (1e-2, 1e-6)
_CURVE = 1000  # instants of the probes in a run, at least: then a line between them errs by 1e-4


class Radau(Scheme):
    def __init__(
        self, system: DiscreteSystem, line: Timeline, accuracy: float, budget: float, probes: Any
    ) -> None:
        """`budget` is the most steps that it may take."""
        super().__init__(system, line.kept, probes)
        if 5 * len(line.jumps) > budget:
            raise TooLarge("The data jump too often.")
        check_weights(system, EqualSteps(self.t_end, self.times))
        start = system.start
        self._timeline = line
        self._accuracy = accuracy
        self._budget = budget
        self._reacts = system.traits.reacts
        self._memories = [Memory(system, k, self.t_end, accuracy) for k in range(len(start))]
        invert = partial(StageInverse, system, self._memories)
        order = max(terms[-1].order for terms in system.derivatives)
        self._newton = Newton(invert, system.traits.is_constant, order)
        self._control = Control(system, self.t_end, accuracy)
        self._feeding = Feeding(system)
        self._pace = Pace(wanted=_FIRST * line.next_kept(0.0))
        self._increments = np.zeros((3, *start.shape), start.dtype)
        self.frames[:, self.times == 0] = start[:, None]
        self.ends: list[float] = []  # of the steps so far, for a replay

    def settings(self) -> dict[str, Any]:
        taken = {"order": 5, "corrected": False, "iterations": self._newton.most}
        return super().settings() | taken

    def state(self) -> dict[str, Array]:
        arrays = {
            "t": np.array(self.t),
            "frames": self.frames[:, self.times <= self.t],
            "pace": np.array(astuple(self._pace)),
            "increments": self._increments,
            "peaks": self._control.peaks,
            "rejected": self._control.rejected,
            "reach": self.reach,
        }
        for number, memory in enumerate(self._memories):
            arrays |= {f"memory/{number}/{name}": array for name, array in memory.state().items()}
        return super().state() | arrays | self._newton.state()

    def restore(self, step: int, arrays: Mapping[str, Array]) -> None:
        super().restore(step, arrays)
        self.t = float(arrays["t"])
        self._pace = Pace(*arrays["pace"].tolist())
        self._increments[:] = arrays["increments"]
        self._control.peaks[:] = arrays["peaks"]
        self._control.rejected[:] = arrays["rejected"]
        self.reach[:] = arrays["reach"]
        for number, memory in enumerate(self._memories):
            prefix = f"memory/{number}/"
            memory.restore({name.removeprefix(prefix): array for name, array in arrays.items()})
        self._newton.restore(arrays)

    def advance(self) -> None:
        frozen = self._newton.frozen
        pace = self._pace
        try:
            with np.errstate(all="ignore"):
                self._try_step()
        except BaseException:  # back to what it was, so that the state can still be saved
            self._newton.frozen = frozen
            self._pace = pace
            raise

    def _try_step(self) -> None:
        if self.step > self._budget:
            raise OverBudget
        system = self.system
        t = self.t
        u = self.u
        timeline = self._timeline
        stop = timeline.next_stop(t)
        kept = timeline.next_kept(t)
        step, end = self._length(stop)
        repeats = self._pace.repeats + 1 if step == self._pace.tried else 0
        is_fresh = not self._pace.last
        quiet_until = self._quiet_until(stop)
        self._pace = replace(self._pace, tried=step, repeats=repeats, quiet_until=quiet_until)
        times = timeline.within(t, [t + STAGES[0] * step, t + STAGES[1] * step, end])
        forcing: Callable[[float], Array] = system.forcing
        if timeline.averaged.any():
            forcing = edges.fitted_forcing(system, t, step, self._accuracy)
        stages = Stages(system, self._memories, u, step, times, forcing)
        slopes = system.linearise(times[0], u, stages.reacted).slopes
        shift = self._shift(step, times[1])
        driven = np.zeros(len(u))
        if slopes is not None and len(u) > 1:
            driven = self._feeding.in_a_step(slopes, shift, u)
        left = min(math.ceil((self.t_end - t) / step), 100)
        uses = max(left, FEW_USES) if repeats >= _SETTLED else FEW_USES
        point = Linearisation(times[1], u, slopes, shift, uses, step)
        increments = self._solve(stages, point, driven)
        # A reaction may turn sharply at u = 0, which no stage need see.
        # Changes within rounding do not count, or a dead core would fail every step.
        change = 0 * u if increments is None else increments[-1]
        after = u + change * (np.abs(change) > _ROUNDING * np.abs(u).max(axis=1, keepdims=True))
        if increments is None or leaps_over_zero(system, times[2], u, after, shift / 10):
            # Where u runs out of a reaction's range, the steps are left to shrink to nothing.
            stumbled = np.isfinite(system.reactions(times[2], u + self._guess(step)[-1])).all()
            self._retry(step, 0.3, bool(stumbled))
            return
        assert self._newton.frozen is not None
        inverse = self._newton.frozen.inverse
        (early,) = timeline.within(t, [t + EARLY * step * is_fresh])
        estimate = stages.estimate(inverse, increments, early, is_fresh, self._newton.gain(step))
        floors = self._expected(kept, inverse) + _ROUNDING * driven
        if slopes is not None and len(u) > 1:
            moved = np.minimum(np.abs(after - system.start), np.abs(after)).max(axis=1)
            steps = (np.array([kept, self.t_end]) - t) / step
            floors += _AHEAD @ self._feeding.ahead(slopes, shift, moved, steps)
        if timeline.averaged.any():
            floors += edges.excused(
                system, forcing, [early, *times], inverse.first, after, self._accuracy
            )
        verdict = self._control.judge(
            self._beside_blur(estimate, times[0], shift),
            step,
            self.step,
            Horizon(kept - t, stop - t, quiet_until - t, is_fresh),
            slopes=slopes if system.spectrum.may_amplify else None,
            shift=shift,
            floors=floors,
            noise=lambda: stages.noise(inverse),
            at_probes=None if self.curves is None else self.curves.at_probes,
        )
        # Rounding can leave a sliver between two stops, which nothing shorter could cross.
        if verdict.excess > 1 and stop - t > 100 * self._shortest():
            self._retry(step, verdict.factor, stumbled=False)
            self._control.rejected = verdict.tried
        else:
            self._accept(end, increments, estimate, verdict)

    def _beside_blur(self, estimate: Estimate, t: float, shift: Array) -> Estimate:
        """Where a limited current blurs u, a smaller error in time does not count."""
        if self.system.traits.has_linear_terms or len(estimate.error) > len(self.u):
            return estimate
        sizes = np.abs(self.u).max(axis=1, keepdims=True) + 1e-250
        factor = 1 + leeway(self.system, t, self.u, shift, sizes) / sizes
        return estimate._replace(error=estimate.error / factor, linear=estimate.linear / factor)

    def _solve(self, stages: Stages, point: Linearisation, driven: Array) -> Array | None:
        """The stage increments, or None if a shorter step must be tried."""
        step = point.step
        guess = self._guess(step)
        # Each field counts by its size, or a prey that passes through tiny values errs by 5e-3.
        sizes = np.abs(self.u).max(axis=1) + 1e-3 * driven
        scales = np.maximum(np.where(sizes, sizes, sizes.max() or 1.0), 1e-100)
        base = float((sizes / scales).max())
        goal = Goal(0.0, _TOLERANCE * self._accuracy, self.system.traits.is_linear, base)
        point = point._replace(u=self.u + guess[1])
        try:
            return stages.solve(self._newton, point, guess, scales, goal)
        except Singular:
            if not self._reacts and step < 1e-9 * self.t_end:
                raise
            return None

    def _length(self, stop: float) -> tuple[float, float]:
        """The next step and its end: the way to the `stop` is divided evenly."""
        t = self.t
        pace = self._pace
        wanted = self._timeline.longest_step(t, min(pace.wanted, self._control.longest))
        wanted = max(wanted, self._shortest())
        count = max(math.ceil((stop - t) / wanted * (1 - 1e-9)), 1)
        step = (stop - t) / count
        if abs(step - pace.last) <= 1e-9 * step:
            step = pace.last
        return step, stop if count == 1 else t + step

    def _quiet_until(self, stop: float) -> float:
        quiet = min(_QUIET[0] * (stop - self.t), _QUIET[1] * self.t_end)
        return self._pace.quiet_until if self._pace.last else self.t + quiet

    def _shift(self, step: float, t: float) -> Array:
        shift = np.array([memory.shifts(step, t)[0] for memory in self._memories])
        return shift if np.iscomplexobj(self.u) else shift.real

    def _shortest(self) -> float:
        return 1e-14 * self.t + 1e-100 * self.t_end  # what rounding in t still resolves

    def _guess(self, step: float) -> Array:
        """The last step's cubic, carried on. Too far, and a steep reaction would be lost."""
        if not self._pace.last or step > 3 * self._pace.last:
            return np.zeros_like(self._increments)
        return combine(cubic(1 + STAGES * step / self._pace.last) - cubic(1.0), self._increments)

    def _expected(self, kept: float, inverse: StageInverse) -> Array:
        """For data that rise from almost nothing: a small share of what they will soon cause."""
        peak = self._timeline.coming_peak(self.t, kept, _EXPECTED)
        if peak is None:
            return np.zeros(len(self.u))
        response = inverse.first(self.system.forcing(peak))
        return _EXPECTED * np.abs(response).max(axis=1)

    def _retry(self, step: float, factor: float, stumbled: bool) -> None:
        if step <= 1.01 * self._shortest():
            raise self._stuck(stumbled)
        pace = replace(self._pace, wanted=step * factor, failures=self._pace.failures + 1)
        self._pace = pace.counted(self.t, stumbled, self._timeline)

    def _accept(self, end: float, increments: Array, estimate: Estimate, verdict: Verdict) -> None:
        pace = self._pace
        step = pace.tried
        u = self.u + increments[-1]
        if not np.abs(u).max() < LARGEST:
            raise self._stuck(stumbled=False)
        # A step that grew just after a failure would fail again at the edge of a dead core.
        factor = min(verdict.factor, 1.0) if pace.failures and pace.last else verdict.factor
        direct = self._newton.direct
        keeps = direct and 1 <= factor < _KEEP[direct.is_cheap]
        wanted = step if keeps else step * factor
        last = 0.0 if self._timeline.jumps_at(end) else step
        opening = pace.opening if pace.last else step * max(min(factor, 2), 1)
        wanted = wanted if last else min(wanted, opening)
        pace = pace.counted(end, False, self._timeline)
        pace = replace(pace, wanted=wanted, last=last, opening=opening, failures=0)
        self.is_whole = False
        self._record(end, estimate, u, pace.quiet_until)
        stored = self.system.stored(self.u, increments)
        for number, memory in enumerate(self._memories):
            memory.push(step, stored[:, number])
        self.frames[:, self.times == end] = u[:, None]
        self.step += 1
        self.t = end
        self.ends.append(end)
        self.u = u
        self._pace = pace
        self._increments = np.ascontiguousarray(increments)
        self._control.peaks = verdict.peaks
        self._control.rejected = 0 * verdict.tried
        self.reach = np.maximum(self.reach, np.abs(u - self.system.start).max(axis=1))
        self.is_whole = True

    def _record(self, end: float, estimate: Estimate, u: Array, quiet_until: float) -> None:
        if self.curves is None or end < quiet_until:
            return
        count = max(math.ceil((end - self.t) / self.t_end * _CURVE), 3)
        # Just after a jump too, or a probe on a wall would seem to follow it slowly.
        times = np.unique(np.append(np.linspace(self.t, end, count + 1)[1:], quiet_until))
        times = times[(times >= quiet_until) & (times > self.t)]
        start = self.curves.at_probes(estimate.before[: len(u)])
        changes = self.curves.at_probes(estimate.increments[:, : len(u)])
        values = start + combine(cubic((times - self.t) / (end - self.t)), changes)
        values[-1] = self.curves.at_probes(u)
        self.curves.pieces.append((times, values))

    def _stuck(self, stumbled: bool) -> FdqError:
        size = np.abs(self.u).max()
        where = f"The run cannot go on from t = {self.t:.8g}"
        is_rising = np.abs(self.u - self._increments[-1]).max() < (1 - 1e-4) * size
        runs_away = self._reacts and self._pace.last and is_rising
        if size > 1e-3 * LARGEST or runs_away:
            cause = (
                f"the solution blows up there, and |u| has reached {size:.2g}. Check the signs in "
                "the equation; if they are right, use more nodes or an earlier t_end"
            )
        elif self._reacts:
            cause = (
                "the steps shrink to nothing, because u leaves the range in which a Reaction is "
                "defined, or the data are singular. Check the Reaction, which may need "
                "np.maximum(u, 0) under a root"
            )
        elif stumbled:
            return NotConverged(f"{where}: the iteration does not converge. {LINEAR_MEND}")
        else:
            cause = (
                "the steps shrink to nothing, because the data are singular there. Check the "
                "source and the coefficients"
            )
        return Halted(f"{where}: {cause}.", self.t)
