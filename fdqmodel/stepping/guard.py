"""A check for growing modes that a method's weights have and the equation has not.

An Arnoldi iteration with the run's own factorisation finds the modes that would grow over this
run. Its length goes like the square root of the steps, so it is cheap beside them.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from fdqmodel.algebra.factors import Inverse
from fdqmodel.errors import warn
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.lubich.weights import reduced_symbol
from fdqmodel.stepping.schedule import EqualSteps
from fdqmodel.support.arrays import Array

_HARMFUL_GROWTH = 2.0
_LONGEST = 200


def check_weights_over(field: Field, t_end: float) -> None:
    """For a run that has no equal steps, and so no factorisation to lend."""
    if field.nodes.is_stable or not field.form.has_space_derivatives:
        return
    schedule = EqualSteps(t_end, np.array([t_end]))
    t, rate = schedule.step_size, 1.5 / schedule.step_size
    shift = np.sum(
        [field.coefficient(each.coefficient, t) * rate**each.order for each in field.form.time], 0
    )
    check_weights(field, field.operator(t).inverse(shift, _LONGEST), shift, schedule)


def check_weights(field: Field, inverse: Inverse, shift: Array, schedule: EqualSteps) -> None:
    if field.nodes.is_stable or not (field.is_well_posed and field.form.has_space_derivatives):
        return
    terms = field.form.time
    orders = [term.order for term in terms]
    typical = np.abs(shift).argmax()
    weights = np.array([field.coefficient(t.coefficient, schedule.time(1))[typical] for t in terms])
    if not weights[-1]:
        return
    length = min(
        int(20 + 3 * math.sqrt(schedule.steps ** max(orders))), _LONGEST, len(field.free_points)
    )
    start = inverse.solve(shift * np.random.default_rng(0).normal(size=len(shift)))
    matrix = _arnoldi(lambda v: inverse.solve(shift * v), start, length)

    rates = _settled_rates(matrix) * shift[typical] / weights[-1]
    rates -= min(field.least_decay(schedule.t_end), 0)
    rates = rates[np.abs(np.angle(rates)) > np.pi * (1 - max(orders) / 2)]
    rising = rates[_grows(rates, orders, weights / weights[-1], schedule, _HARMFUL_GROWTH)]
    if len(rising):
        warn(
            f"The weights have growing modes that the equation does not have (at rates up to "
            f"{np.abs(rising.real).max():.2g}), which would spoil this run. {field.nodes.mend()}"
        )


def _time_symbol(orders: list[float], weights: Array, schedule: EqualSteps, z: Array) -> Array:
    """What the scheme makes of the time terms for a mode that goes like z^(−step)."""
    delta = (1 - z) * reduced_symbol(schedule.order)(z) / schedule.step_size
    logarithm = np.log(np.abs(delta)) + 1j * np.unwrap(np.angle(delta))
    return weights @ np.exp(np.outer(orders, logarithm))


def _grows(
    rates: Array, orders: list[float], weights: Array, schedule: EqualSteps, factor: float
) -> Array:
    """Which modes of (time terms + rate) u = 0 the scheme amplifies by `factor` over the run.

    Such a mode is a root inside a circle, and the argument principle counts those.
    """
    half = np.union1d(np.geomspace(0.05 / schedule.steps, np.pi, 150), np.linspace(0, np.pi, 150))
    z = factor ** (-1 / schedule.steps) * np.exp(
        1j * np.concatenate([half, 2 * np.pi - half[-2::-1]])
    )
    curve = _time_symbol(orders, weights, schedule, z) + rates[:, None]
    return np.abs(np.angle(curve[:, 1:] * curve[:, :-1].conj()).sum(axis=1)) > np.pi


def _arnoldi(apply: Callable[[Array], Array], start: Array, length: int) -> Array:
    """The (k + 1, k) Hessenberg matrix."""
    basis = np.zeros((length + 1, len(start)), start.dtype)
    matrix = np.zeros((length + 1, length), start.dtype)
    basis[0] = start / (np.linalg.norm(start) or 1.0)
    for k in range(1, length + 1):
        vector = apply(basis[k - 1])
        for _ in range(2):
            parts = basis[:k].conj() @ vector
            vector = vector - parts @ basis[:k]
            matrix[:k, k - 1] += parts
        matrix[k, k - 1] = size = np.linalg.norm(vector)
        if size < 1e-13:
            break
        basis[k] = vector / size
    return matrix[: k + 1, :k]


def _settled_rates(matrix: Array) -> Array:
    """Eigenvalues of A over the shift, from the Ritz values that have converged."""
    ritz, vectors = np.linalg.eig(matrix[:-1])
    residuals = np.abs(matrix[-1, -1] * vectors[-1])
    settled = (residuals < 0.1 * np.abs(ritz) * np.abs(1 - ritz)) & (np.abs(ritz) > 1e-9)
    ritz, residuals = ritz[settled].astype(complex), residuals[settled]
    # Each is turned towards decay by its own uncertainty, so a neutral mode never seems to grow.
    rates, doubt = 1 / ritz - 1, residuals / np.abs(ritz * (1 - ritz))
    return rates * np.exp(-1j * np.clip(np.angle(rates), -doubt, doubt))
