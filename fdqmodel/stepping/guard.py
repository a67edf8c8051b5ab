"""A check for growing modes that a method's weights have and the equation has not.

An Arnoldi iteration with the run's own factorisation finds the modes that would grow over this
run. Its length goes like the square root of the steps, so it is cheap beside them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fdqmodel.algebra.factors import Inverse
from fdqmodel.discrete.system import DiscreteSystem, Jacobian
from fdqmodel.errors import warn
from fdqmodel.stepping.lubich.schedule import EqualSteps
from fdqmodel.stepping.lubich.weights import reduced_symbol
from fdqmodel.support.arrays import Array

_HARMFUL_GROWTH = 2.0  # over the run
_LONGEST = 200  # Arnoldi steps, which then cost about as much as a default run


def check_weights(
    system: DiscreteSystem, run: EqualSteps, shift: Any = None, inverse: Inverse | None = None
) -> None:
    """Modes are judged under equal steps. A run in those lends its `shift` and `inverse`."""
    traits = system.traits
    if traits.is_stable or not (traits.is_well_posed and any(traits.moves)):
        return
    t = run.step_size
    weights = [np.array([d.factor * d.weight(t) for d in terms]) for terms in system.derivatives]
    orders = [np.array([d.order for d in terms]) for terms in system.derivatives]
    if inverse is None:
        shift = np.array([(1.5 / t) ** o @ w for o, w in zip(orders, weights, strict=True)])
        inverse = Jacobian(system, t, system.start, None).inverse(shift, _LONGEST)
    for number in np.flatnonzero(traits.moves):
        typical = np.abs(shift[number]).argmax()
        weight = weights[number][:, typical]
        if not weight[-1]:
            continue
        highest = orders[number][-1]
        length = min(int(20 + 3 * math.sqrt(run.steps**highest)), _LONGEST)
        length = min(length, int(np.count_nonzero(~system.is_fixed[number])))
        rates = _rates(inverse, shift, int(number), length) * shift[number, typical] / weight[-1]
        rates -= min(*system.spectrum.decays, 0)
        rates = rates[np.abs(np.angle(rates)) > np.pi * (1 - highest / 2)]
        if len(rising := rates[_grows(rates, orders[number], weight / weight[-1], run)]):
            warn(
                "The weights have growing modes that the equation does not have (at rates up to "
                f"{np.abs(rising.real).max():.2g}), which would spoil this run. {system.mend()}"
            )


def _rates(inverse: Inverse, shift: Array, number: int, length: int) -> Array:
    """Eigenvalues of one field's transport, over its shift."""
    alone = shift * (np.arange(len(shift)) == number)[:, None]

    def apply(vector: Array) -> Array:
        return np.asarray(inverse.solve(alone * vector)[number])

    start = apply(np.random.default_rng(0).normal(size=shift.shape[1:]))
    return _settled_rates(_arnoldi(apply, start, length))


def _grows(rates: Array, orders: Array, weights: Array, run: EqualSteps) -> Array:
    """Which modes of (time terms + rate) u = 0 the steps amplify harmfully over the run.

    Such a mode goes like z^(−step) for a root z inside a circle, and the argument principle
    counts those.
    """
    half = np.union1d(np.geomspace(0.05 / run.steps, np.pi, 150), np.linspace(0, np.pi, 150))
    angles = np.concatenate([half, 2 * np.pi - half[-2::-1]])
    z = _HARMFUL_GROWTH ** (-1 / run.steps) * np.exp(1j * angles)
    delta = (1 - z) * reduced_symbol(run.order)(z) / run.step_size
    logarithm = np.log(np.abs(delta)) + 1j * np.unwrap(np.angle(delta))
    curve = weights @ np.exp(np.outer(orders, logarithm)) + rates[:, None]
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
    ritz = ritz[settled].astype(complex)
    # Each is turned towards decay by its own uncertainty, so a neutral mode never seems to grow.
    rates = 1 / ritz - 1
    doubt = residuals[settled] / np.abs(ritz * (1 - ritz))
    return rates * np.exp(-1j * np.clip(np.angle(rates), -doubt, doubt))
