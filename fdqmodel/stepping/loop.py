"""The time loop, and the steady solve. Values have one row a field."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fdqmodel.errors import NotConverged, Unstable, warn
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.guard import check_weights
from fdqmodel.stepping.implicit import ImplicitSolver
from fdqmodel.stepping.preconditioner import Frozen
from fdqmodel.stepping.reactions import as_type_of, growth_rates, jacobian, lurched, react, relative
from fdqmodel.stepping.schedule import Schedule
from fdqmodel.stepping.stability import Watch, check_oscillation, check_time_scheme
from fdqmodel.stepping.start import power_correction, varying_correction
from fdqmodel.stepping.time_terms import TimeTerms
from fdqmodel.stepping.trend import Trend
from fdqmodel.support.arrays import Array
from fdqmodel.support.progress import track

_LINEAR_MEND = "Use fewer nodes, so that the solve is direct, or method=RBFDQ(...)."
_REACTION_MEND = (
    "Use more steps. If it still fails near this time, the solution blows up there or leaves the "
    "range in which the reaction is defined."
)


def settle(fields: Sequence[Field], guess: Array) -> tuple[Array, int]:
    """The solution of a steady problem, and the iterations that it took."""
    solver = ImplicitSolver(fields, uses=1)
    try:
        return solver.settle(_forcing(fields, 0.0, guess), guess), solver.most
    except NotConverged:
        mend = _LINEAR_MEND
        if any(field.form.reactions for field in fields):
            mend = (
                "There may be none. Give a closer guess as initial, or add Dt() and solve in time."
            )
        raise NotConverged(f"The iteration did not converge to a steady state. {mend}") from None


class March:
    """A run in time, one step after another."""

    def __init__(self, fields: Sequence[Field], start: Array, schedule: Schedule) -> None:
        self._fields, self._schedule = fields, schedule
        self._reacts = any(field.form.reactions for field in fields)
        self._terms = [TimeTerms(field, schedule, start.dtype) for field in fields]
        self._solver = ImplicitSolver(fields, schedule.steps)
        self._watches = [
            Watch(field, schedule, row) for field, row in zip(fields, start, strict=True)
        ]
        self._trend = Trend(start.shape, start.dtype)
        self._shares = schedule.shares()
        self._outpaced, self._lurched = False, np.zeros(start.shape, bool)
        self.step, self.u = 0, start
        self.is_whole = True  # not halfway through taking a step over
        self.frames = np.zeros((len(fields), len(schedule.times), start.shape[1]), start.dtype)
        self._keep()

        for field in fields:
            check_time_scheme(field, schedule)
        t = schedule.time(1)
        self._forcing, self._shift = _forcing(fields, t, start), self._shift_at(t)
        self._forcing_varies = any(f.forcing_varies or f.operator_varies for f in fields)
        shift = self._shift
        if self._reacts:
            self._solver.slopes = jacobian(fields, start, t)
        self._corrections = self._start_corrections(shift) if schedule.corrected else []
        for field, row in zip(fields, start, strict=True):
            check_oscillation(field, row, schedule)
        if not (self._reacts and fields[0].nodes.is_stable):
            inverses = self._solver.freeze(Frozen(t, shift, None)).inverses
            for field, inverse, row in zip(fields, inverses, shift, strict=True):
                check_weights(field, inverse, row, schedule)
        if self._reacts:
            self._solver.preconditioner = None  # that one left the reactions out

    @property
    def iterations(self) -> int:
        return self._solver.most

    def steps(self) -> Iterator[None]:
        """Take the remaining steps, pausing after each."""
        count = self._schedule.steps
        for _ in track(range(self.step, count), "Time steps", count, self.step):
            solver = vars(self._solver).copy()
            try:
                self._advance()
            except BaseException:
                vars(self._solver).update(solver)  # as it was, so the state can still be saved
                raise
            yield

    def state(self) -> dict[str, Array]:
        """All that `restore` needs to go on exactly as this run would."""
        past = (shares for step, shares in self._shares.items() if step <= self.step)
        begun = max((frame + 1 for shares in past for frame, _ in shares), default=0)
        arrays = {"u": self.u, "frames": self.frames[:, :begun], "trend": self._trend.differences}
        for number, terms in enumerate(self._terms):
            arrays[f"recent/{number}"] = terms.history.recent[: self.step]
            arrays[f"old/{number}"] = terms.history.old
        arrays["lurched"] = self._lurched
        arrays["forced"] = np.array([watch.forced for watch in self._watches])
        return arrays | self._solver.state()

    def restore(self, step: int, arrays: Mapping[str, Array]) -> None:
        self.step, self.u = step, arrays["u"].reshape(self.u.shape)
        self.frames[:, : arrays["frames"].shape[1]] = arrays["frames"]
        self._trend.differences[:] = arrays["trend"]
        for number, terms in enumerate(self._terms):
            terms.history.count = step
            terms.history.recent[:step] = arrays[f"recent/{number}"]
            terms.history.old[:] = arrays[f"old/{number}"]
            self._watches[number].forced = float(arrays["forced"][number])
        self._lurched[:] = arrays["lurched"]
        self._solver.restore(arrays)

    def _advance(self) -> None:
        step, before = self.step + 1, self.u
        t = self._schedule.time(step)
        if self._forcing_varies:
            self._forcing = _forcing(self._fields, t, before)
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
            u = self._solver.advance(t, shift, right, guess, before)
        except NotConverged:
            mend = _REACTION_MEND if self._reacts else _LINEAR_MEND
            raise NotConverged(
                f"The iteration did not converge at step {step} (t = {t:g}). {mend}"
            ) from None

        for number, field in enumerate(self._fields):
            u[number, field.fixed] = forcing[number, field.fixed]  # without the start correction
            self._watches[number].check(step, u[number], forcing[number])
        increment, self.is_whole = u - before, False
        for number, terms in enumerate(self._terms):
            terms.history.push(increment[number])
        if not is_direct:
            self._trend.push(increment)
        if slopes is not None and self._solver.slopes is not None:
            self._lurched = lurched(slopes, self._solver.slopes, shift)
        self.step, self.u = step, u
        self._keep()
        self.is_whole = True
        self._check_pace(t, shift, increment)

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
        applied = np.array([f.operator(tau).apply(row) for f, row in zip(fields, u, strict=True)])
        trust: Array | float = 1.0
        if (slopes := self._solver.slopes) is not None:
            applied = applied + react(fields, u, tau)
            # The correction overshoots on purpose. Under a reaction faster than a step, that
            # could throw u into another basin, so there it is left out.
            stiffness = np.abs(relative(slopes, shift)).sum(axis=2).max(axis=1)
            trust = np.clip(2 - 2 * stiffness, 0, 1)
            trust = np.where(shift == 0, trust.min(), trust)

        def residual(steps: float) -> Array:
            return (_forcing(fields, steps * tau, u) - applied).ravel()

        if any(field.forcing_varies for field in fields):
            corrections = varying_correction(residual, q, schedule.steps)
        else:
            corrections = np.outer(power_correction(q - 1, 0), residual(1))
        return [trust * row.reshape(u.shape) for row in corrections]

    def _check_pace(self, t: float, shift: Array, increment: Array) -> None:
        """Warn of a front that a reaction drives faster than the steps can follow.

        The first steps may well jump: a stiff reaction just settles there.
        """
        if not self._reacts or self._outpaced or self.step <= 4 * self._schedule.order:
            return
        if (np.abs(increment).max(axis=1) <= 0.1 * np.abs(self.u).max(axis=1)).all():
            return
        # A step can leap right over the values at which the growth is fast.
        slopes = (jacobian(self._fields, self.u - share * increment, t) for share in (0.5, 1))
        if growth := max(growth_rates(relative(each, shift), 1.0).max() for each in slopes):
            self._outpaced = True
            warn(
                f"At step {self.step} the reaction grows faster than the steps can follow, so "
                f"fronts move at the wrong speed. Use {math.ceil(4 * growth)} times as many steps.",
                Unstable,
            )


def _forcing(fields: Sequence[Field], t: float, u: Array) -> Array:
    return as_type_of(u, [field.forcing(t) for field in fields], "The source or the boundary data")
