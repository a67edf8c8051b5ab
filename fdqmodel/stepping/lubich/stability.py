"""Whether the time scheme would amplify a mode, and whether a run has blown up."""

from __future__ import annotations

import itertools
import math

import numpy as np

from fdqmodel.compiler.normal_form import single_derivatives
from fdqmodel.errors import Halted, Unstable, warn
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.lubich.weights import reduced_symbol
from fdqmodel.stepping.schedule import EqualSteps
from fdqmodel.support.arrays import Array

_HARMFUL_GROWTH = 30.0
# By order q, the largest argument of δ(z) in the unit disc, in degrees.
_WIDEST_ANGLE = {3: 93.97, 4: 106.65, 5: 128.16}
_HARMFUL_DRIFT = 1.0  # radians of phase over the run
_PLACES = 5  # at which coefficients are frozen
_WAVES = {1: 150, 2: 16, 3: 6}  # wave numbers an axis
_LEEWAY = 10.0  # over the maximum principle's bound


def time_symbol(orders: list[float], weights: Array, schedule: EqualSteps, z: Array) -> Array:
    """What the scheme makes of the time terms for a mode that goes like z^(−step)."""
    delta = (1 - z) * reduced_symbol(schedule.order)(z) / schedule.step_size
    logarithm = np.log(np.abs(delta)) + 1j * np.unwrap(np.angle(delta))
    return weights @ np.exp(np.outer(orders, logarithm))


def grows(
    rates: Array, orders: list[float], weights: Array, schedule: EqualSteps, factor: float
) -> Array:
    """Which modes of (time terms + rate) u = 0 the scheme amplifies by `factor` over the run.

    Such a mode is a root inside a circle, and the argument principle counts those.
    """
    half = np.union1d(np.geomspace(0.05 / schedule.steps, np.pi, 150), np.linspace(0, np.pi, 150))
    z = factor ** (-1 / schedule.steps) * np.exp(
        1j * np.concatenate([half, 2 * np.pi - half[-2::-1]])
    )
    curve = time_symbol(orders, weights, schedule, z) + rates[:, None]
    return np.abs(np.angle(curve[:, 1:] * curve[:, :-1].conj()).sum(axis=1)) > np.pi


def check_time_scheme(field: Field, schedule: EqualSteps) -> None:
    """Orders above 2 are not A-stable: they amplify some oscillating modes."""
    form = field.form
    if schedule.order <= 2 or not field.is_well_posed:
        return
    orders = [term.order for term in form.time]
    if max(orders) * _WIDEST_ANGLE[schedule.order] <= 90:
        return
    count = len(field.free_points)
    places = field.free_points[np.linspace(0, count - 1, _PLACES).astype(int)]
    weights = np.array([term.coefficient(places, schedule.t_end) for term in form.time]).T
    for weight, rates in zip(weights, _symbols(field, places, schedule.t_end), strict=True):
        if not weight[-1]:
            continue
        rates = rates / weight[-1]
        # Modes that the equation itself amplifies are no fault of the scheme.
        rates = rates[np.abs(np.angle(rates)) <= np.pi * (1 - max(orders) / 2) + 1e-9]
        rates = rates[
            np.abs(np.angle(rates)) + np.radians(_WIDEST_ANGLE[schedule.order]) * max(orders)
            > np.pi
        ]
        if grows(rates, orders, weight / weight[-1], schedule, _HARMFUL_GROWTH).any():
            warn(
                f"order={schedule.order} is unstable for this equation with {schedule.steps} "
                "steps: it amplifies oscillations that the equation does not. Use order=2, which "
                "is always stable, or many more steps.",
                Unstable,
            )
            return


def check_oscillation(field: Field, start: Array, schedule: EqualSteps) -> None:
    """Warn if the initial data ring on to the end of the run, faster than the steps can follow."""
    form, t = field.form, schedule.time(1)
    if not (form.is_wave or np.iscomplexobj(start)) or len(form.time) > 1 or form.reactions:
        return
    if (rate := field.equation.initial_rate) is not None and not start.any():
        start = field.everywhere(rate, 0.0)
    u = np.where(field.walls.is_fixed, 0, start)
    if not (inertia := np.vdot(u, field.coefficient(form.time[0].coefficient, t) * u)):
        return
    # Rayleigh's quotient gives the mode e^(st) that the data are mostly made of.
    s = complex(np.vdot(u, -field.operator(t).apply(u)) / inertia) ** (1 / form.time[0].order)
    drift = (
        schedule.steps * abs(s * schedule.step_size) ** (schedule.order + 1) / (schedule.order + 1)
    )
    is_joined = np.abs(start - u).max() <= 1e-3 * np.abs(u).max()  # a jump has no one period
    if drift > _HARMFUL_DRIFT and abs(s.real) * schedule.t_end < 1 and is_joined:
        needed = schedule.steps * (10 * drift) ** (1 / schedule.order)
        warn(
            f"The solution oscillates with a period of about {2 * math.pi / abs(s):.2g}, which "
            f"{schedule.steps} steps damp or shift badly. Use about {needed:,.0f} steps, or tol=.",
            Unstable,
        )


def _symbols(field: Field, places: Array, t: float) -> Array:
    """The space terms' factors for plane waves that the nodes can carry: one row a place."""
    domain, spacing = field.nodes.domain, field.nodes.spacing
    axes: list[Array] = []
    for side in np.ptp(domain.bounds, axis=0):
        numbers = np.geomspace(np.pi / side, max(2 / spacing, np.pi / side), _WAVES[domain.dim])
        axes.append(np.concatenate([numbers, -numbers]))
    waves = np.array(list(itertools.product(*axes)))
    symbols = np.zeros((len(places), len(waves)), complex)
    for coefficient, (axis, order, _, side) in single_derivatives(field.form.space):
        symbols += np.outer(coefficient(places, t), ((1 - 2 * side) * 1j * waves[:, axis]) ** order)
    return symbols


class Watch:
    """Stops a run that overflows, and warns of one that outgrows what its data allow."""

    def __init__(self, field: Field, schedule: EqualSteps, start: Array) -> None:
        self._field, self._schedule = field, schedule
        self._start, self._is_complex = float(np.abs(start).max()), np.iscomplexobj(start)
        self._gain = self._forcing_gain()
        self.forced = 0.0  # the most that the forcing so far can have added

    def check(self, step: int, u: Array, forcing: Array) -> None:
        size = float(np.abs(u).max())
        if not size < 1e150:
            raise Halted(
                f"The solution blew up {self._when(step)}. Check the signs in the equation; if "
                "they are right, use order=2, more steps, the default method or an earlier t_end.",
                self._schedule.time(step),
            )
        if self._gain is None:
            return
        if self._field.forcing_varies or not self.forced:
            self.forced = max(self.forced, float(np.abs(self._gain * forcing).max()), 1e-300)
        if size > _LEEWAY * (self._start + self.forced) and step > self._schedule.order:
            self._gain = None
            warn(
                f"The run is blowing up: {self._when(step)} |u| is {size:.2g}, far more than "
                "its data can cause. Use order=2 and the default method.",
                Unstable,
            )

    def _when(self, step: int) -> str:
        return f"at step {step} (t = {self._schedule.time(step):g})"

    def _forcing_gain(self) -> Array | None:
        """At each node, how much a unit forcing can raise |u|; None if nothing bounds it."""
        field, t_end = self._field, self._schedule.t_end
        form = field.form
        if form.reactions or form.is_wave or field.linear_terms_vary or self._is_complex:
            return None
        if not field.is_well_posed or field.least_decay(t_end) < 0:
            return None
        inertia = sum(
            np.abs(field.coefficient(term.coefficient, t_end))
            * math.gamma(1 + term.order)
            / t_end**term.order
            for term in field.form.time
        )
        gain = np.ones(len(field.nodes.points))
        with np.errstate(divide="ignore"):
            gain[field.free] = 1 / np.asarray(inertia)[field.free]
        return gain if np.isfinite(gain).all() else None
