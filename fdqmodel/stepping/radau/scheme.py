"""The run under error control. It lands on every kept instant and on every jump of the data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from fdqmodel.errors import FdqError, Halted, NotConverged, OverBudget, TooLarge
from fdqmodel.stepping.features.timeline import Timeline
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.guard import check_weights_over
from fdqmodel.stepping.implicit import LINEAR_MEND
from fdqmodel.stepping.radau.control import Control, Horizon, Verdict
from fdqmodel.stepping.radau.memory import Memory
from fdqmodel.stepping.radau.pace import Pace
from fdqmodel.stepping.radau.stage_solver import StageSolver
from fdqmodel.stepping.radau.stages import EARLY, Estimate, Stages
from fdqmodel.stepping.radau.tableau import STAGES, combine, cubic
from fdqmodel.stepping.reactions import forcing_of, jacobian, leaps_over_zero, relative
from fdqmodel.stepping.schedule import ControlledSteps
from fdqmodel.stepping.scheme import Scheme
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import one_blas_thread

_FIRST = 0.012  # of the time to the next kept instant: about what a rough start allows
_KEEP = 1.5  # a step that could grow by less keeps its length, and so its factorisation
_SHORTEST = 1e-14  # of t
_SHORTEST_FIRST = 1e-100  # of t_end
_ROUNDING = 1e-9  # with the default accuracy, that allows errors of a hundred last digits
_UNNOTICED = 1e-9  # of u
_LARGEST = 1e150
_EXPECTED = 1e-6  # of what the data ahead will cause: below this, a field does not matter yet
_QUIET = 1e-2  # of the time from a jump to the next stop: probes are not recorded before
_BLINK = 1e-6  # of the run: the longest such gap
_CURVE = 1000  # probes are recorded at least this often in a run, and three times a step


class Radau(Scheme):
    def __init__(
        self, fields: Sequence[Field], start: Array, timeline: Timeline, probes: Any
    ) -> None:
        schedule: ControlledSteps = timeline.schedule
        super().__init__(fields, start, schedule, probes)
        if 5 * len(timeline.jumps) > schedule.budget:
            raise TooLarge("The data jump too often.")
        self._timeline, self._times, self._start = timeline, schedule.times, start
        self._reacts = any(field.form.reactions for field in fields)
        for field in fields:
            check_weights_over(field, schedule.t_end)
        self._memories = [Memory(f, schedule.t_end, schedule.accuracy, start[0]) for f in fields]
        self._solver = StageSolver(fields, self._memories, start, schedule)
        self._control = Control(fields, schedule.t_end, schedule.accuracy)
        self._pace, self._increments = Pace(), np.zeros((3, *start.shape), start.dtype)
        self.frames[:, self._times == 0] = start[:, None]

    def settings(self) -> dict[str, Any]:
        taken = {"steps": self.step, "order": 5, "corrected": False}
        return {"scheme": "Radau", "t_end": self._t_end, **taken, "iterations": self._solver.most}

    def state(self) -> dict[str, Array]:
        arrays = {
            "t": np.array(self.t),
            "frames": self.frames[:, self._times <= self.t],
            "pace": np.array(astuple(self._pace)),
            "increments": self._increments,
            "peaks": self._control.peaks,
            "rejected": self._control.rejected,
            "reach": self.reach,
        }
        for number, memory in enumerate(self._memories):
            arrays |= {f"memory/{number}/{name}": own for name, own in memory.state().items()}
        return super().state() | arrays | self._solver.state()

    def restore(self, step: int, arrays: Mapping[str, Array]) -> None:
        super().restore(step, arrays)
        self.t, self._pace = float(arrays["t"]), Pace(*arrays["pace"].tolist())
        self._increments[:], self._control.peaks[:] = arrays["increments"], arrays["peaks"]
        self._control.rejected[:] = arrays["rejected"]
        self.reach[:] = arrays.get("reach", 0)
        for number, memory in enumerate(self._memories):
            prefix = f"memory/{number}/"
            memory.restore({name.removeprefix(prefix): own for name, own in arrays.items()})
        self._solver.restore(arrays)

    def _advance(self) -> None:
        solver = vars(self._solver).copy()
        try:
            with one_blas_thread(), np.errstate(all="ignore"):
                self._try_step()
        except BaseException:
            vars(self._solver).update(solver)  # as it was, so the state can still be saved
            raise

    def _try_step(self) -> None:
        if self.step > self._timeline.schedule.budget:
            raise OverBudget
        t, u, pace, timeline = self.t, self.u, self._pace, self._timeline
        stop, kept = timeline.next_stop(t), timeline.next_kept(t)
        step, end = self._length(stop, kept)
        times = timeline.within(t, [t + STAGES[0] * step, t + STAGES[1] * step, end])
        stages = Stages(self._fields, self._memories, u, step, times)
        slopes = jacobian(self._fields, u, times[0]) if self._reacts else None
        shift = np.array([memory.shifts(step, times[1])[0] for memory in self._memories])
        shift = shift if np.iscomplexobj(u) else shift.real
        sizes, driven = np.abs(u).max(axis=1), np.zeros(len(u))
        if slopes is not None and len(u) > 1:
            # What the other fields could add to each in a step, whose rounding it takes over.
            own = np.abs(shift) + np.abs(np.einsum("nii->in", slopes))
            driven = np.abs(relative(slopes * (1 - np.eye(len(u))), own) * u.T[:, None]).max((0, 2))
        increments = self._solver.solve(
            stages, step, times[1], slopes, self._guess(step), sizes + 1e-3 * driven
        )
        if increments is None or self._leaps(increments[-1], shift, times[2]):
            self._retry(step, 0.3, "the iteration does not converge")
            return

        inverse, is_fresh = self._solver.inverse, not pace.last
        assert inverse is not None
        (early,) = timeline.within(t, [t + EARLY * step * is_fresh])
        estimate = stages.estimate(inverse, increments, early, is_fresh, self._solver.gain(step))
        quiet_until = (
            t + min(_QUIET * (stop - t), _BLINK * self._t_end) if is_fresh else pace.quiet_until
        )
        verdict = self._control.judge(
            estimate,
            step,
            self.step,
            Horizon(kept - t, stop - t, quiet_until - t, is_fresh),
            slopes=slopes,
            shift=shift,
            floors=self._expected(kept) + _ROUNDING * driven,
            noise=lambda: stages.noise(inverse),
            at_probes=None if self.curves is None else self.curves.at_probes,
        )
        # Rounding can leave a sliver between two stops, which nothing shorter could cross.
        if verdict.excess > 1 and stop - t > 100 * self._shortest():
            # If a second try fails too, the error does not fall like step⁴ here.
            self._retry(step, verdict.factor ** (2 if pace.failures else 1), "")
            self._control.rejected = verdict.tried
        else:
            self._accept(step, end, increments, estimate, verdict, quiet_until)

    def _length(self, stop: float, kept: float) -> tuple[float, float]:
        """The next step and its end: the way to the `stop` is divided evenly."""
        t, pace = self.t, self._pace
        wanted = pace.wanted if self.step or pace.failures else _FIRST * kept
        wanted = self._timeline.longest_step(t, min(wanted, self._control.longest))
        wanted = max(wanted, self._shortest())
        count = max(math.ceil((stop - t) / wanted * (1 - 1e-9)), 1)
        step = (stop - t) / count
        if abs(step - pace.last) <= 1e-9 * step:
            step = pace.last
        return step, stop if count == 1 else t + step

    def _shortest(self) -> float:
        return _SHORTEST * self.t + _SHORTEST_FIRST * self._t_end

    def _guess(self, step: float) -> Array:
        """The last step's cubic, carried on."""
        if not self._pace.last or step > 3 * self._pace.last:
            return np.zeros_like(self._increments)
        return combine(cubic(1 + STAGES * step / self._pace.last) - cubic(1.0), self._increments)

    def _leaps(self, change: Array, shift: Array, t: float) -> bool:
        """Past a sharp turn of a reaction at u = 0, which no stage need see."""
        if not self._reacts:
            return False
        sizes = np.abs(self.u).max(axis=1, keepdims=True)
        after = self.u + np.where(np.abs(change) > _UNNOTICED * sizes, change, 0)
        return leaps_over_zero(self._fields, self.u, after, shift / 10, t)

    def _expected(self, kept: float) -> Array:
        """For data that rise from almost nothing: a small share of what they will soon cause."""
        peak = self._timeline.coming_peak(self.t, kept, _EXPECTED)
        if peak is None or self._solver.inverse is None:
            return np.zeros(len(self.u))
        response = self._solver.inverse.first(forcing_of(self._fields, peak, self.u))
        return _EXPECTED * np.abs(response).max(axis=1)

    def _retry(self, step: float, factor: float, failure: str) -> None:
        if step <= 1.01 * self._shortest():
            raise self._stuck(failure)
        wanted = step * min(factor, 0.8)
        pace = replace(self._pace, wanted=wanted, failures=self._pace.failures + 1)
        self._pace = pace.counted(self.t, bool(failure), self._timeline)

    def _accept(
        self,
        step: float,
        end: float,
        increments: Array,
        estimate: Estimate,
        verdict: Verdict,
        quiet_until: float,
    ) -> None:
        pace, u = self._pace, self.u + increments[-1]
        if not np.abs(u).max() < _LARGEST:
            raise self._stuck("")
        factor = min(verdict.factor, 1.0) if pace.failures and pace.last else verdict.factor
        wanted = step if 1 <= factor < _KEEP and self._solver.is_direct else step * factor
        if factor > 3 and step < 0.3 * pace.wanted < math.inf:  # a stop cut this step short
            wanted = max(wanted, pace.wanted)
        opening = pace.opening if pace.last else step * max(min(factor, 2), 1)
        jumps = self._timeline.jumps_at(end)
        pace = replace(
            pace.counted(end, False, self._timeline),
            wanted=min(wanted, opening) if jumps else wanted,
            last=0.0 if jumps else step,
            opening=opening,
            failures=0,
            quiet_until=quiet_until,
        )
        self.is_whole = False
        self._record(end, estimate, u, quiet_until)
        for number, memory in enumerate(self._memories):
            memory.push(step, increments[:, number])
        self.frames[:, self._times == end] = u[:, None]
        self.step, self.t, self.u, self._pace = self.step + 1, end, u, pace
        self._increments, self._control.peaks = np.ascontiguousarray(increments), verdict.peaks
        self._control.rejected = 0 * verdict.tried
        self.reach = np.maximum(self.reach, np.abs(u - self._start).max(axis=1))
        self.is_whole = True

    def _record(self, end: float, estimate: Estimate, u: Array, quiet_until: float) -> None:
        if self.curves is None or end < quiet_until:
            return
        count = max(math.ceil((end - self.t) / self._t_end * _CURVE), 3)
        # Just after a jump too, or a probe on a wall would seem to follow it slowly.
        times = np.unique(np.append(np.linspace(self.t, end, count + 1)[1:], quiet_until))
        times = times[(times >= quiet_until) & (times > self.t)]
        start = self.curves.at_probes(estimate.before[: len(u)])
        changes = self.curves.at_probes(estimate.increments[:, : len(u)])
        values = start + combine(cubic((times - self.t) / (end - self.t)), changes)
        values[-1] = self.curves.at_probes(u)
        self.curves.add(times, values)

    def _stuck(self, failure: str) -> FdqError:
        size, where = np.abs(self.u).max(), f"The run cannot go on from t = {self.t:.8g}"
        is_highest = size >= 0.5 * self._control.peaks[: len(self.u)].max()
        is_rising = np.abs(self.u - self._increments[-1]).max() < (1 - 1e-4) * size
        if size > 1e-3 * _LARGEST or (
            self._reacts and self._pace.last and is_highest and is_rising
        ):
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
        elif failure:
            return NotConverged(f"{where}: {failure}. {LINEAR_MEND}")
        else:
            cause = (
                "the steps shrink to nothing, because the data are singular there. Check the "
                "source and the coefficients"
            )
        return Halted(f"{where}: {cause}.", self.t)
