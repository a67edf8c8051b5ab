"""The run in equal steps. Values have one row a field."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from fdqmodel.algebra.coupling import relative
from fdqmodel.algebra.newton import Linearisation
from fdqmodel.discrete.implicit import LINEAR_MEND
from fdqmodel.discrete.system import DiscreteSystem, as_type_of
from fdqmodel.errors import Halted, NotConverged
from fdqmodel.stepping.guard import check_weights
from fdqmodel.stepping.lubich.schedule import EqualSteps
from fdqmodel.stepping.lubich.start import power_correction, varying_correction
from fdqmodel.stepping.lubich.step_solver import StepSolver, Trend, changed_abruptly
from fdqmodel.stepping.lubich.time_terms import TimeTerms
from fdqmodel.stepping.scheme import LARGEST, Scheme
from fdqmodel.support.arrays import Array, largest

_SETTLED = 1e-2  # of a step's error: what its iteration may leave
_REACTION_MEND = (
    "Use more steps. If it still fails near this time, the solution blows up there or leaves the "
    "range in which the reaction is defined."
)


class Lubich(Scheme):
    def __init__(self, system: DiscreteSystem, schedule: EqualSteps, probes: Any) -> None:
        super().__init__(system, schedule.times, probes)
        start = system.start
        self._schedule = schedule
        self._traits = traits = system.traits
        self._terms = [TimeTerms(system, number, schedule) for number in range(len(start))]
        # A reaction wears a factorisation out in a few steps.
        uses = min(schedule.steps, 10) if traits.reacts else schedule.steps
        self._solver = StepSolver(system, uses)
        self._trend = Trend(start.shape, start.dtype)
        self._shares = schedule.shares()
        self._abrupt = np.zeros(start.shape, bool)
        self._keep()

        t = schedule.time(1)
        self._forcing = system.forcing(t)
        self._shift = shift = self._shift_at(t)
        self._solver.slopes = system.linearise(t, start).slopes
        self._corrections = self._start_corrections(shift) if schedule.corrected else []
        if not traits.is_stable:
            inverse = self._solver.newton.inverse_for(Linearisation(t, start, None, shift, uses))
            check_weights(system, schedule, shift, inverse)
        if traits.reacts:
            self._solver.newton.frozen = None  # that one left the reactions out

    def blas_threads(self) -> AbstractContextManager[object]:
        """Its direct solves and its history gain from all of them."""
        return nullcontext()

    def settings(self) -> dict[str, Any]:
        most = self._solver.newton.most
        return {"scheme": "Lubich", **self._schedule.settings(), "iterations": most}

    def state(self) -> dict[str, Array]:
        past = (shares for step, shares in self._shares.items() if step <= self.step)
        begun = max((frame + 1 for shares in past for frame, _ in shares), default=0)
        arrays = {"frames": self.frames[:, :begun], "trend": self._trend.differences}
        for number, terms in enumerate(self._terms):
            arrays[f"recent/{number}"] = terms.history.recent[: self.step]
            arrays[f"old/{number}"] = terms.history.old
        arrays["abrupt"] = self._abrupt
        return super().state() | arrays | self._solver.state()

    def restore(self, step: int, arrays: Mapping[str, Array]) -> None:
        super().restore(step, arrays)
        self.t = self._schedule.time(step)
        self._trend.differences[:] = arrays["trend"]
        for number, terms in enumerate(self._terms):
            terms.history.count = step
            terms.history.recent[:step] = arrays[f"recent/{number}"]
            terms.history.old[:] = arrays[f"old/{number}"]
        self._abrupt[:] = arrays["abrupt"]
        self._solver.restore(arrays)

    def advance(self) -> None:
        solver = self._solver
        before = solver.newton.frozen, solver.slopes
        try:
            self._take_step()
        except BaseException:  # back to what it was, so that the state can still be saved
            solver.newton.frozen, solver.slopes = before
            raise

    def _take_step(self) -> None:
        step = self.step + 1
        before = self.u
        t = self._schedule.time(step)
        if self._traits.forcing_varies or self._traits.transport_varies:
            self._forcing = self.system.forcing(t)
        if self._traits.coefficients_vary:
            self._shift = self._shift_at(t)
        forcing = self._forcing
        shift = self._shift
        right = forcing + shift * before
        for number, terms in enumerate(self._terms):
            right[number] -= self._braked(number, terms.remembered(t))
        if step <= len(self._corrections):
            right += self._corrections[step - 1]
        direct = self._solver.newton.direct
        slopes = self._solver.slopes
        if direct:
            u = direct.solve(right)
        else:
            guess = before + self._trend.next_increment()
            u = self._solver.advance(t, shift, right, guess, before, self._enough())
        if u is None:
            mend = _REACTION_MEND if self._traits.reacts else LINEAR_MEND
            raise NotConverged(f"The iteration did not converge at step {step} (t = {t:g}). {mend}")
        if not np.abs(u).max() < LARGEST:
            raise Halted(
                f"The solution blew up at step {step} (t = {t:g}). Check the signs in the "
                "equation; if they are right, leave out steps and order, or use an earlier t_end.",
                t,
            )
        u[self.system.fixed] = forcing[self.system.fixed]  # without the start correction
        increment = u - before
        self.is_whole = False
        for number, terms in enumerate(self._terms):
            terms.history.push(increment[number])
        if not direct:
            self._trend.push(increment)
        if slopes is not None and self._solver.slopes is not None:
            self._abrupt = changed_abruptly(slopes, self._solver.slopes, shift)
        self.step = step
        self.t = t
        self.u = u
        self._keep()
        # The corrected first steps overshoot by design.
        settled = self._schedule.order if self._schedule.corrected else 1
        if self.curves is not None and step >= min(settled, self._schedule.steps):
            self.curves.pieces.append((np.array([t]), self.curves.at_probes(u)[None]))
        self.is_whole = True

    def _enough(self) -> Array:
        """A small share of the step's own error, which goes like a difference of order q + 1.

        Inside closed walls that would show as a change of mass.
        """
        q = self._schedule.order
        if self._traits.is_constant or self.step <= q + 1 or any(self.system.invariants):
            return np.zeros(len(self.u))
        return _SETTLED * largest(self._trend.differences[q : q + 2]).min(axis=0)

    def _braked(self, number: int, past: Array) -> Array:
        """Orders above 1 carry a step's motion on. After a stiff reaction's sudden change, that
        would overshoot, and a cubic decay, for one, would end on the wrong side of 0."""
        is_wave = self.system.start_rates[number] is not None
        if not self._traits.reacts or is_wave or not self._abrupt[number].any():
            return past
        onward = (past * (self._shift[number] * self._trend.differences[0, number]).conj()).real < 0
        return np.where(self._abrupt[number] & onward, 0, past)

    def _shift_at(self, t: float) -> Array:
        return as_type_of(self.u, [terms.shift(t) for terms in self._terms], "A time term's weight")

    def _keep(self) -> None:
        for frame, weight in self._shares.get(self.step, ()):
            self.frames[:, frame] += weight * self.u

    def _start_corrections(self, shift: Array) -> list[Array]:
        system = self.system
        schedule = self._schedule
        u = self.u
        q = schedule.order
        tau = schedule.step_size
        applied = system.transport(tau, u)
        trust: Array | float = 1.0
        if (slopes := self._solver.slopes) is not None:
            applied = applied + system.reactions(tau, u)
            # The correction overshoots on purpose. Under a reaction faster than a step, that
            # could throw u into another basin, so there it is left out.
            stiffness = np.abs(relative(slopes, shift)).sum(axis=2).max(axis=1)
            trust = np.clip(2 - 2 * stiffness, 0, 1)
            trust = np.where(shift == 0, trust.min(), trust)

        def residual(steps: float) -> Array:
            return (system.forcing(steps * tau) - applied).ravel()

        if self._traits.forcing_varies:
            corrections = varying_correction(residual, q, schedule.steps)
        else:
            corrections = np.outer(power_correction(q - 1, 0), residual(1))
        return [trust * row.reshape(u.shape) for row in corrections]
