"""The run in equal steps. Values have one row a field."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fdqmodel.errors import Halted, NotConverged
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.guard import check_weights
from fdqmodel.stepping.implicit import LINEAR_MEND
from fdqmodel.stepping.lubich.start import power_correction, varying_correction
from fdqmodel.stepping.lubich.step_solver import StepSolver, lurched
from fdqmodel.stepping.lubich.time_terms import TimeTerms
from fdqmodel.stepping.lubich.trend import Trend
from fdqmodel.stepping.preconditioner import Frozen, state_for
from fdqmodel.stepping.reactions import (
    as_type_of,
    forcing_of,
    jacobian,
    react,
    relative,
    transport,
)
from fdqmodel.stepping.schedule import EqualSteps
from fdqmodel.stepping.scheme import Scheme
from fdqmodel.support.arrays import Array, largest

_SETTLED = 1e-2
_REACTION_MEND = (
    "Use more steps. If it still fails near this time, the solution blows up there or leaves the "
    "range in which the reaction is defined."
)


class Lubich(Scheme):
    def __init__(
        self, fields: Sequence[Field], start: Array, schedule: EqualSteps, probes: Any
    ) -> None:
        super().__init__(fields, start, schedule, probes)
        self._schedule = schedule
        self._reacts = any(field.form.reactions for field in fields)
        self._terms = [TimeTerms(field, schedule, start.dtype) for field in fields]
        # A reaction wears a factorisation out in a few steps.
        self._solver = StepSolver(
            fields, min(schedule.steps, 10) if self._reacts else schedule.steps
        )
        self._trend = Trend(start.shape, start.dtype)
        self._shares = schedule.shares()
        self._lurched = np.zeros(start.shape, bool)
        self._keep()

        t = schedule.time(1)
        self._forcing, self._shift = forcing_of(fields, t, start), self._shift_at(t)
        self._forcing_varies = any(f.forcing_varies or f.operator_varies for f in fields)
        shift = self._shift
        if self._reacts:
            self._solver.slopes = jacobian(fields, start, t)
        self._corrections = self._start_corrections(shift) if schedule.corrected else []
        if not (self._reacts and fields[0].nodes.is_stable):
            inverses = self._solver.freeze(
                Frozen(t, shift, None, state_for(fields, start))
            ).inverses
            for field, inverse, row in zip(fields, inverses, shift, strict=True):
                check_weights(field, inverse, row, schedule)
        if self._reacts:
            self._solver.preconditioner = None  # that one left the reactions out

    def settings(self) -> dict[str, Any]:
        return {"scheme": "Lubich", **self._schedule.settings(), "iterations": self._solver.most}

    def state(self) -> dict[str, Array]:
        past = (shares for step, shares in self._shares.items() if step <= self.step)
        begun = max((frame + 1 for shares in past for frame, _ in shares), default=0)
        arrays = {"frames": self.frames[:, :begun], "trend": self._trend.differences}
        for number, terms in enumerate(self._terms):
            arrays[f"recent/{number}"] = terms.history.recent[: self.step]
            arrays[f"old/{number}"] = terms.history.old
        arrays["lurched"] = self._lurched
        return super().state() | arrays | self._solver.state()

    def restore(self, step: int, arrays: Mapping[str, Array]) -> None:
        super().restore(step, arrays)
        self.t = self._schedule.time(step)
        self._trend.differences[:] = arrays["trend"]
        for number, terms in enumerate(self._terms):
            terms.history.count = step
            terms.history.recent[:step] = arrays[f"recent/{number}"]
            terms.history.old[:] = arrays[f"old/{number}"]
        self._lurched[:] = arrays["lurched"]
        self._solver.restore(arrays)

    def _advance(self) -> None:
        solver = vars(self._solver).copy()
        try:
            self._take_step()
        except BaseException:
            vars(self._solver).update(solver)  # as it was, so the state can still be saved
            raise

    def _take_step(self) -> None:
        step, before = self.step + 1, self.u
        t = self._schedule.time(step)
        if self._forcing_varies:
            self._forcing = forcing_of(self._fields, t, before)
        if self._solver.varies:
            self._shift = self._shift_at(t)
        forcing, shift = self._forcing, self._shift
        right = forcing + shift * before
        for number, terms in enumerate(self._terms):
            right[number] -= self._braked(number, terms.remembered(t))
        if step <= len(self._corrections):
            right += self._corrections[step - 1]
        is_direct, slopes = self._solver.is_direct, self._solver.slopes
        guess = before if is_direct else before + self._trend.next_increment()
        try:
            u = self._solver.advance(t, shift, right, guess, before, self._enough(t))
        except NotConverged:
            mend = _REACTION_MEND if self._reacts else LINEAR_MEND
            raise NotConverged(
                f"The iteration did not converge at step {step} (t = {t:g}). {mend}"
            ) from None

        if not np.abs(u).max() < 1e150:
            raise Halted(
                f"The solution blew up at step {step} (t = {t:g}). Check the signs in the "
                "equation; if they are right, leave out steps and order, or use an earlier t_end.",
                t,
            )
        for number, field in enumerate(self._fields):
            u[number, field.fixed] = forcing[number, field.fixed]  # without the start correction
        increment, self.is_whole = u - before, False
        for number, terms in enumerate(self._terms):
            terms.history.push(increment[number])
        if not is_direct:
            self._trend.push(increment)
        if slopes is not None and self._solver.slopes is not None:
            self._lurched = lurched(slopes, self._solver.slopes, shift)
        self.step, self.t, self.u = step, t, u
        self._keep()
        # The corrected first steps overshoot by design.
        settled = self._schedule.order if self._schedule.corrected else 1
        if self.curves is not None and step >= min(settled, self._schedule.steps):
            self.curves.add([t], self.curves.at_probes(u)[None])
        self.is_whole = True

    def _enough(self, t: float) -> Array:
        """A small share of the step's own error, which goes like a difference of order q + 1.

        Inside closed walls that would show as a change of mass.
        """
        q, fields = self._schedule.order, self._fields
        is_hard = self._reacts or self._solver.varies
        if not is_hard or self.step <= q + 1 or any(f.operator(t).conserved() for f in fields):
            return np.zeros(len(fields))
        return _SETTLED * largest(self._trend.differences[q : q + 2]).min(axis=0)

    def _braked(self, number: int, past: Array) -> Array:
        """Orders above 1 carry a step's motion on. After a stiff reaction's lurch, that would
        overshoot, and a cubic decay, for one, would end on the wrong side of 0."""
        if not self._reacts or self._fields[number].form.is_wave or not self._lurched[number].any():
            return past
        onward = (past * (self._shift[number] * self._trend.differences[0, number]).conj()).real < 0
        return np.where(self._lurched[number] & onward, 0, past)

    def _shift_at(self, t: float) -> Array:
        return as_type_of(self.u, [terms.shift(t) for terms in self._terms], "A time term's weight")

    def _keep(self) -> None:
        for frame, weight in self._shares.get(self.step, ()):
            self.frames[:, frame] += weight * self.u

    def _start_corrections(self, shift: Array) -> list[Array]:
        fields, u, schedule = self._fields, self.u, self._schedule
        q, tau = schedule.order, schedule.step_size
        applied = transport(fields, u, tau)
        trust: Array | float = 1.0
        if (slopes := self._solver.slopes) is not None:
            applied = applied + react(fields, u, tau)
            # The correction overshoots on purpose. Under a reaction faster than a step, that
            # could throw u into another basin, so there it is left out.
            stiffness = np.abs(relative(slopes, shift)).sum(axis=2).max(axis=1)
            trust = np.clip(2 - 2 * stiffness, 0, 1)
            trust = np.where(shift == 0, trust.min(), trust)

        def residual(steps: float) -> Array:
            return (forcing_of(fields, steps * tau, u) - applied).ravel()

        if any(field.forcing_varies for field in fields):
            corrections = varying_correction(residual, q, schedule.steps)
        else:
            corrections = np.outer(power_correction(q - 1, 0), residual(1))
        return [trust * row.reshape(u.shape) for row in corrections]
