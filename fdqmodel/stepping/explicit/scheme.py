"""The run in explicit steps. Wherever implicit ones would be cheaper, it hands over to those."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fdqmodel.algebra.coupling import eigenvalues, growth_bounds, relative
from fdqmodel.discrete.implicit import leaps_over_zero
from fdqmodel.discrete.subspace.reduced import DECAYED
from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.errors import FdqError, OverBudget
from fdqmodel.stepping.explicit.stages import PARTS, Drainage, Step, take_step, weights_at
from fdqmodel.stepping.features.timeline import Timeline
from fdqmodel.stepping.scheme import LARGEST, MOST_STEPS, Scheme, leeway
from fdqmodel.support.arrays import Array, irregular_weights

_DEARER = 10  # an implicit step, in explicit ones: 5 on a line, and 8 to 20 in a plane
_TRIAL = 12  # implicit tries, after which their pace shows whether they pay
_MANY_STEPS = 1000  # explicit ones still to come, to which such a trial adds a tenth
_HELD_BACK = 0.2  # of the stable length; a front that meets cut cells takes a quarter to a half
_PATIENCE = 50  # explicit steps before the first trial, and four times as many before each next
_MANY_UNKNOWNS = 2000  # with fewer, implicit steps are cheap unless a current is limited
_AIM = 0.6  # of the allowed error, for the next step; its estimate goes like the fourth power
_EXPECTED = 1e-6  # of what the data ahead will cause: a field below it does not matter yet
_CURVE = 1000  # instants of the probes in a run, at least
# Of the leeway, for the shifts in small cells, which are no cautious estimate but the error itself.
# With 1, they came to half of the error in space where a front met a wall.
_PASSING = 0.3


class _Pace(NamedTuple):
    wanted: float = math.inf  # the length that error control asks for
    last: float = 0.0  # that of the last step; among implicit ones, the mean of the explicit
    failures: float = 0  # in a row
    renewals: float = 0.0  # how often the solution has changed by its own size
    tries: float = 0  # since the kind of steps was last chosen
    since: float = 0.0  # t then
    patience: float = _PATIENCE


def may_be_explicit(system: DiscreteSystem, line: Timeline) -> bool:
    """If so, u is real, each field has a plain first derivative, and such steps may well pay."""
    is_plain = all(
        len(terms) == 1 and terms[0].order == 1 and not (terms[0].tempering or terms[0].varying)
        for terms in system.derivatives
    )
    if not (is_plain and system.traits.is_well_posed) or np.iscomplexobj(system.start):
        return False
    if line.averaged.any():  # these steps would pass over the jumps of its source
        return False
    with suppress(FdqError):  # the implicit steps will name its time
        times = line.t_end * np.array([0.0618, 0.382, 0.854])
        is_limited = any(_may_be_limited(system, t) for t in times)
        if is_limited or system.start.shape[1] >= _MANY_UNKNOWNS:
            weights = weights_at(system, times[0])
            if weights.all() and (exchange := system.exchange(times[0], system.start)) is not None:
                steps = line.t_end * Drainage(system, exchange, weights).fastest / PARTS
                return is_limited or steps < _MANY_STEPS
    return False


def _may_be_limited(system: DiscreteSystem, t: float) -> bool:
    if system.traits.has_linear_terms or system.spectrum.damping >= system.spectrum.damping_at_rest:
        return False
    rough = np.resize(irregular_weights(system.start.size), system.start.shape)
    return system.traits.takes_fields or bool(system.blur(t, rough).any())


class RungeKutta(Scheme):
    def __init__(
        self,
        system: DiscreteSystem,
        line: Timeline,
        accuracy: float,
        budget: float,
        probes: Any,
        implicit: Callable[[float], Scheme],
    ) -> None:
        """The `budget` is in implicit steps, whose scheme `implicit` begins with what is left."""
        super().__init__(system, line.kept, probes)
        self._timeline = line
        self._accuracy = accuracy
        self._budget = budget
        self._begin_implicit = implicit
        self._implicit: Scheme | None = None
        self._drainage: Drainage | None = None
        self._pace = _Pace()
        self._peaks = np.zeros(len(self.u))
        self._iterations = 0
        self._saved = 0.0  # the steps so far, less the implicit ones that would cost as much
        self.frames[:, self.times == 0] = self.u[:, None]

    def settings(self) -> dict[str, Any]:
        taken = {"order": 4, "corrected": False, "iterations": self._most_iterations()}
        return super().settings() | taken

    def state(self) -> dict[str, Array]:
        own = {
            "t": np.array(self.t),
            "frames": self.frames[:, self.times <= self.t],
            "reach": self.reach,
            "explicit/pace": np.array([*self._pace, self._iterations, self._saved]),
            "explicit/peaks": self._peaks,
        }
        return (self._implicit.state() if self._implicit else super().state()) | own

    def restore(self, step: int, arrays: Mapping[str, Array]) -> None:
        super().restore(step, arrays)
        self.t = float(arrays["t"])
        self.reach[:] = arrays["reach"]
        if "explicit/pace" in arrays:  # else the run began in implicit steps alone
            *pace, self._iterations, self._saved = arrays["explicit/pace"].tolist()
            self._pace = _Pace(*pace)
            self._peaks = arrays["explicit/peaks"]
        if "pace" in arrays:
            self._implicit = self._begin_implicit(self._budget + self._saved)
            self._implicit.restore(step, arrays)

    def advance(self) -> None:
        with np.errstate(all="ignore"):
            if self._implicit is None:
                self._try_step()
            else:
                self._try_implicit_step(self._implicit)

    def _try_step(self) -> None:
        if self.step > self._budget + self._saved:
            raise OverBudget
        system = self.system
        line = self._timeline
        pace = self._pace
        t = self.t
        stop = line.next_stop(t)
        drainage, stable = self._stability()
        if not self._is_feasible(pace.wanted, stable) or pace.failures > _TRIAL:
            self._hand_over(pace.patience)
            return
        wanted = line.longest_step(t, min(pace.wanted, stable, stop - t))
        count = max(math.ceil((stop - t) / wanted * (1 - 1e-9)), 1)
        length = (stop - t) / count
        length = pace.last if abs(length - pace.last) <= 1e-12 * length else length
        end = stop if count == 1 else t + length
        # Data may be infinite at t = 0.
        times = line.within(t, [t or 1e-12 * length, *np.linspace(t, end, PARTS + 1)[1:]])
        step = take_step(system, drainage, self.u, length, times)
        sizes = np.maximum(np.abs(self.u), np.abs(step.u)).max(axis=1)
        changes = np.abs(step.u - step.cubic[0]).max(axis=1)
        excess = math.inf
        shift = drainage.weights / length
        # Changes within rounding do not count.
        after = np.where(np.abs(step.u - self.u) > 1e-9 * sizes[:, None], step.u, self.u)
        if sizes.max() < LARGEST and not leaps_over_zero(system, times[-1], self.u, after, shift):
            scales = self._scales(sizes, changes, length, min(stop - t, stable / PARTS), shift)
            excess = self._excess(step, scales, times[0], shift)
        factor = (_AIM / (excess + 1e-20)) ** 0.25
        if not excess <= 1:
            wanted = length * (factor if factor > 0.1 else 0.1)
            self._pace = pace._replace(wanted=wanted, failures=pace.failures + 1)
            return
        renewals = pace.renewals + float((changes / (sizes + 1e-300)).max())
        wanted = length * min(factor, 1 if pace.failures else 5)
        wanted = max(wanted, pace.wanted) if factor > 5 else wanted  # a stop cut this one short
        self.is_whole = False
        self._accept(step, end, sizes)
        self._pace = _Pace(wanted, length, 0, renewals, pace.tries + 1, pace.since, pace.patience)
        room = line.longest_step(end, line.next_stop(end) - end) if end < self.t_end else 0.0
        if min(length * factor, room) > _DEARER * stable and self.t_end - end > 100 * stable:
            self._hand_over(pace.patience)
        elif pace.tries > pace.patience and self._is_worth_a_trial(stable):
            self._hand_over(4 * pace.patience)
        self.is_whole = True

    def _is_worth_a_trial(self, stable: float) -> bool:
        """A stiff mode can spoil the estimate, and small cells can hold the steps back."""
        length = (self.t - self._pace.since) / self._pace.tries
        many = _MANY_STEPS if length > _HELD_BACK * stable else _DEARER * _TRIAL
        return self.t_end - self.t > many * length

    def _stability(self) -> tuple[Drainage, float]:
        """The longest step that keeps the bounds, and follows a seed that no estimate shows."""
        system = self.system
        (t,) = self._timeline.within(self.t, [self.t or 1e-12 * self._timeline.next_stop(0.0)])
        exchange = system.exchange(t, self.u)
        assert exchange is not None
        drainage = self._drainage
        is_same = drainage and all(map(operator.is_, exchange, drainage.exchange))
        if drainage is None or not is_same or system.traits.coefficients_vary:
            drainage = self._drainage = Drainage(system, exchange, weights_at(system, t))
        fastest = drainage.fastest
        growth = -min(*system.spectrum.decays, 0.0)
        if (slopes := system.linearise(t, self.u).slopes) is not None:
            rates = relative(slopes, drainage.weights)
            # This stands for the largest eigenvalue, whatever units the fields have.
            fastest += np.einsum("nij->in", np.sqrt(np.abs(rates * rates.swapaxes(1, 2)))).max()
            modes = eigenvalues(rates[(growth_bounds(rates) > 0).any(axis=0)])
            growth += np.abs(modes[modes.real < -1e-6 * np.abs(modes)]).max(initial=0)
        # A mode errs by (rate · step)⁴ / 2160 of its change.
        growth /= (1000 * self._accuracy) ** 0.25
        return drainage, 1 / (max(fastest / PARTS, growth) + 1e-3 / self.t_end)

    def _is_feasible(self, wanted: float, stable: float) -> bool:
        """If not, something is singular or very stiff, which the implicit steps can deal with."""
        return wanted > 1e-6 * min(stable, self.t_end) and stable > 100 * self.t_end / MOST_STEPS

    def _scales(
        self, sizes: Array, changes: Array, length: float, ahead: float, shift: Array
    ) -> Array:
        """What each field's error counts against, much as under implicit steps."""
        system = self.system
        grows = system.traits.reacts or min(system.spectrum.decays) < 0
        scales = np.clip(10 * changes, (1e-8 if grows else 0.03) * sizes, sizes)
        # A field that starts from nothing will soon be far larger.
        scales *= np.where(changes > sizes / 2, max(ahead / length, 1), 1)
        least = (1e-40 if grows else DECAYED) * self._peaks + 1e-14 / self._accuracy * sizes
        line = self._timeline
        if (peak := line.coming_peak(self.t, line.next_kept(self.t), _EXPECTED)) is not None:
            caused = system.forcing(peak) / np.where(system.is_fixed, 1, shift)
            least += _EXPECTED * np.abs(caused).max(axis=1)
        return np.asarray(np.maximum(scales, least)[:, None] + 1e-250)

    def _excess(self, step: Step, scales: Array, t: float, shift: Array) -> float:
        """The error over the allowed one. Errors add up as the solution is renewed."""
        slack = leeway(self.system, t, self.u, shift, scales)
        lasting = np.abs(step.error) / (scales / (1 + self._pace.renewals) + slack)
        passing = step.shift / (scales + _PASSING * slack)
        return float(np.maximum(lasting, passing).max() / self._accuracy)

    def _accept(self, step: Step, end: float, sizes: Array) -> None:
        if self.curves is not None:
            count = max(math.ceil((end - self.t) / self.t_end * _CURVE), 3)
            s = np.arange(1, count + 1) / count
            if self.t == self._timeline.last_jump(self.t):  # a probe on a wall follows at once
                s = np.append(min(0.01, 1e-6 * self.t_end / (end - self.t), s[0] / 2), s)
            times = np.append(self.t + s[:-1] * (end - self.t), end)
            start, first, last = self.curves.at_probes(step.cubic)
            change = self.curves.at_probes(step.u) - start
            s = s[:, None, None]
            bend = (1 - s) * (first - change) - s * (last - change)
            is_new = np.diff(times, prepend=self.t) > 0
            self.curves.pieces.append(
                (times[is_new], (start + s * (change + (1 - s) * bend))[is_new])
            )
        self.frames[:, self.times == end] = step.u[:, None]
        self.step += 1
        self._saved += 1 - 1 / _DEARER
        self.t = end
        self.u = step.u
        self._peaks = np.maximum(self._peaks, sizes)
        self.reach = np.maximum(self.reach, np.abs(step.u - self.system.start).max(axis=1))

    def _hand_over(self, patience: float) -> None:
        implicit = self._begin_implicit(self._budget + self._saved)
        implicit.take_over(self)
        self._implicit = implicit
        pace = self._pace
        mean = (self.t - pace.since) / pace.tries if pace.tries > pace.patience else math.inf
        self._pace = _Pace(last=mean, renewals=pace.renewals, since=self.t, patience=patience)

    def _try_implicit_step(self, implicit: Scheme) -> None:
        try:
            implicit.advance()
        finally:
            self.take_over(implicit)
        pace = self._pace = self._pace._replace(tries=self._pace.tries + 1)
        if pace.tries >= _TRIAL and self.t < self.t_end:
            length = (self.t - pace.since) / pace.tries
            stable = self._stability()[1]
            self._pace = pace._replace(tries=0, since=self.t)
            explicit = min(stable, pace.last)
            if self._is_feasible(1e-4 * length, stable) and length < _DEARER / 2 * explicit:
                self._iterations = self._most_iterations()
                self._implicit = None
                self._pace = self._pace._replace(last=0.0)

    def _most_iterations(self) -> int:
        latest = self._implicit.settings()["iterations"] if self._implicit else 0
        return int(max(self._iterations, latest))
