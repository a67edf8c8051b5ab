"""Error control: whether a step is good enough, and how long the next may be.

An error counts by what is left of it at the next kept instant. Without that, no first step would
be short enough for a solution that starts like t^0.1.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdqmodel.algebra.coupling import eigenvalues, growth_bounds, in_a_circle, relative
from fdqmodel.discrete.subspace.reduced import DECAYED
from fdqmodel.discrete.system import OSCILLATING, DiscreteSystem, highest_order
from fdqmodel.stepping.radau.stages import Estimate
from fdqmodel.stepping.radau.tableau import BEND, REAL_RATE, combine
from fdqmodel.support.arrays import Array

# The factors by which a step may change. The estimate goes like the step's fourth power, and the
# next step aims at this share of the allowed error (Hairer and Wanner, as in stages.py).
_FACTORS = np.geomspace(0.02, 8, 88)
_AIM = 0.6

# Shares of the time to the next kept instant. The error of a shorter step fades by then:
_SMOOTHED = 0.3  # like the step's cube, if the linear terms damp; it saves a fifth of the tries
_FORGOTTEN = 1e-3  # like the power 1 − θ under an order θ < 1; it saves 40 % on a start like √t
_INSTANT = 1e-10  # in any case, or a run would halt where a time term's weight is 0

# The least that errors are measured against, as shares of the peak so far:
_TAIL = 1e-16  # under a memory; with DECAYED the tail of a pulse errs by 2e-3 of itself
_DORMANT = 1e-40  # if it may grow again; else a population that comes back errs by 60 %
# Without damping they count against the motion, which is this many times a step's change,
_CHANGES = 10.0  # or else a bump carried on a large background errs by 3e-4, not 4e-6;
_RIPPLE = 0.03  # but at least this share of the size, which halves the tries of a damped wave;
_SEED = 1e-8  # or this share, where a disturbance can grow.
_FAINTEST = 1e-4  # of that, at a node that amplifies; with 1, a seed of 1e-12 ends 1 % low

_ONE_MODE = 2.5e-3  # the estimate for e^-t, over the fourth power of its change in a step
_LONGEST_GROWTH = 0.5  # a growth rate times the step, where the estimate cannot be trusted
_MOST_FOR_GROWTH = 400  # steps; a faster growth would overflow, unless other terms hold it back


class Horizon(NamedTuple):
    """Times from a step's start."""

    kept: float  # to the next kept instant
    stop: float  # to that, or to the next jump of the data
    shown: float  # to the next instant at which probes are recorded
    is_fresh: bool  # whether it starts at a jump, or at t = 0


class Verdict(NamedTuple):
    excess: float  # the error over the allowed one
    factor: float  # for the next step's length
    peaks: Array
    tried: Array  # the step's length, then each row's change


class Control:
    def __init__(self, system: DiscreteSystem, t_end: float, accuracy: float) -> None:
        traits = system.traits
        spectrum = system.spectrum
        self._count = len(system.start)
        self._t_end = t_end
        self._accuracy = accuracy
        self._waves = [k for k, rate in enumerate(system.start_rates) if rate is not None]
        self._order = highest_order(itertools.chain(*system.derivatives), t_end)
        self._damping = spectrum.damping
        # Terms that vary in time may soon stop damping.
        self._smoothed = max(_SMOOTHED * self._damping * (not traits.coefficients_vary), _INSTANT)
        # The oscillation of a node next to a wall belongs to the lattice, and is better damped.
        self._counted = np.ones(system.start.shape[1], bool)
        self._counted[list(spectrum.spurious)] = False
        # Modulated terms can pump a wave, and a decay that varies can turn into growth.
        decays = spectrum.decays
        oscillates = spectrum.damping_at_rest < OSCILLATING
        is_modulated = traits.coefficients_vary and (oscillates or any(decays))
        self._grows = is_modulated or min(decays) < 0 or not traits.is_well_posed
        # A linear term may feed a seed that is too faint for any estimate to show.
        exponent = min(max(-min(decays), 0.0) * t_end**self._order, 1e3)
        growth = exponent ** (1 / max(self._order, 0.05))
        self.longest = t_end / min(growth / _LONGEST_GROWTH + 1e-9, _MOST_FOR_GROWTH)
        terms = itertools.chain(*system.derivatives)
        remembers = any(term.order % 1 and not (term.tempering or term.varying) for term in terms)
        self._least = _TAIL if remembers and not traits.reacts else DECAYED
        if is_modulated or (spectrum.may_amplify and (self._count > 1 or traits.reactions_vary)):
            self._least = _DORMANT
        # A field that only takes from another cannot amplify it.
        self._in_a_circle = in_a_circle(system.feeds)
        self.peaks = np.zeros(self._count + len(self._waves))
        self.rejected = np.zeros(1 + len(self.peaks))  # as `tried`, if the last try failed

    def judge(
        self,
        estimate: Estimate,
        step: float,
        count: int,
        horizon: Horizon,
        *,
        slopes: Array | None,
        shift: Array,
        floors: Array,
        noise: Callable[[], Array],
        at_probes: Callable[[Array], Array] | None,
    ) -> Verdict:
        """`count` steps went before. `slopes` is the reactions' Jacobian, `shift` that of the time
        terms, and for each field, `floors` is a size below which it does not matter, and `noise`
        gives the rounding error of its estimate."""
        before, increments, error, linear = (
            estimate if self._counted.all() else (each[..., self._counted] for each in estimate)
        )
        start = _largest(before)
        changes = _largest(increments).max(axis=0)
        sizes = np.maximum(start, _largest(before + increments).max(axis=0))
        peaks = np.maximum(self.peaks, sizes)
        least = self._least * peaks + 1e-250
        least[: self._count] += floors
        least[self._count :] += np.maximum(sizes, least)[self._waves] / self._t_end

        rates = None if slopes is None else relative(slopes * self._in_a_circle, shift)
        grows = self._grows or (rates is not None and (growth_bounds(rates) > 0).any())
        allowed = self._accuracy * np.maximum(sizes, least)
        floor = _SEED * sizes
        if grows or self._damping < OSCILLATING:
            # A small motion on a large background matters, and every step's error stays.
            if not grows:
                floor = _RIPPLE * sizes
            elif (changes < 1e-4 * sizes).any():
                rounding = noise() / (sizes[: self._count] + least[: self._count])
                floor = floor + np.minimum(10 * rounding.max() / self._accuracy, 1) * sizes
            scales = np.maximum(np.clip(_CHANGES * changes, floor, sizes), least)
            allowed = self._accuracy * scales * (1 + count / 300) ** (-2 / 3)

        # The excess is predicted for every length of the next step; the last is this very step's.
        lengths = step * np.append(_FACTORS, 1.0)
        left = np.maximum(horizon.kept - lengths, 0)
        kept = _fading(lengths, _FORGOTTEN * left, max(1 - self._order, 0))
        smoothed = np.minimum(kept, self._smoothing(lengths, left))
        whole = _largest(error)[:, None] * kept
        parts = _largest(error - linear)[:, None] * kept + _largest(linear)[:, None] * smoothed
        errors = np.minimum(whole, parts)
        if not horizon.is_fresh:
            # An error in the main motion fades no faster than the solution does.
            motion = _ONE_MODE * sizes * (changes / (sizes + 1e-250)) ** 4
            errors = np.maximum(errors, np.minimum(whole, motion[:, None]))
        # The last try from here tells the power of t with which a field grows from nothing.
        longer = self.rejected[0]
        earlier = self.rejected[1:]
        for row in np.flatnonzero((start < changes) & (earlier > changes) & (longer > step)):
            power = min(math.log(earlier[row] / changes[row]) / math.log(longer / step), 1)
            errors[row] *= _fading(lengths, _FORGOTTEN * horizon.stop, power)
        excess = (errors / allowed[:, None]).max(axis=0)
        if at_probes is not None:
            shown = self._smoothing(lengths, np.maximum(horizon.shown - lengths, 0))
            excess = np.maximum(excess, shown * self._at_probes(estimate, sizes + least, at_probes))
        if grows and rates is not None:
            excess = np.maximum(excess, self._unseen_growth(estimate, rates, _FAINTEST * floor))
        if not np.isfinite(excess[-1]):
            return Verdict(math.inf, _FACTORS[0], peaks, np.append(step, changes))
        too_long = excess[:-1] * _FACTORS**4 > _AIM
        longest = int(too_long.argmax()) - 1 if too_long.any() else len(_FACTORS) - 1
        factor = float(_FACTORS[max(longest, 0)])
        return Verdict(float(excess[-1]), factor, peaks, np.append(step, changes))

    def _smoothing(self, lengths: Array, left: Array) -> Array:
        return _fading(lengths, self._smoothed * left, 3)

    def _at_probes(
        self, estimate: Estimate, sizes: Array, at_probes: Callable[[Array], Array]
    ) -> float:
        """Probes are read between the steps too, so there a cubic must follow u."""
        rows = slice(self._count)
        error = _largest(at_probes(estimate.error[rows])) / sizes[rows]
        bend = _largest(combine(BEND, at_probes(estimate.increments[:, rows]))) / sizes[rows]
        return float(np.maximum(error, (bend / 3) ** (4 / 3)).max() / self._accuracy)

    def _unseen_growth(self, estimate: Estimate, rates: Array, floor: Array) -> float:
        """A long step damps a mode that should grow, and a larger motion elsewhere can hide that.

        So where the reactions amplify faster than the step, the error counts node by node. If they
        oscillate too, the step must follow them.
        """
        slow = (_LONGEST_GROWTH / REAL_RATE) ** self._order / 2
        nodes = np.flatnonzero(np.abs(rates).sum(axis=2).max(axis=1) > slow)
        modes = -eigenvalues(rates[nodes])
        angles = np.abs(np.angle(modes)) / self._order
        speeds = np.where(angles < 0.4999 * np.pi, np.abs(modes), 0) ** (1 / self._order)
        lags = np.minimum(REAL_RATE * speeds / _LONGEST_GROWTH, 1e9) ** 4
        rows = slice(self._count)
        scales = _CHANGES * np.abs(estimate.increments[:, rows][..., nodes]).max(axis=0)
        scales += floor[rows, None] + 1e-250
        local = (np.abs(estimate.error[rows][:, nodes]) / scales).max(axis=0) / self._accuracy
        excess = np.where(angles > np.pi / 4, lags, np.minimum(lags, local[:, None]))
        return float(excess.max(initial=0))


def _largest(values: Array) -> Array:
    return np.abs(values).max(axis=-1)


def _fading(lengths: Array, limit: Array | float, power: float) -> Array:
    return (lengths / np.maximum(limit, lengths)) ** power
