"""Lubich's convolution weights, written for the increments of u.

With δ(z) = Σ_{j≤q} (1 − z)^j / j, the derivative of order θ at step n is

    τ^(−θ) Σₖ bₖ (uₙ₋ₖ − uₙ₋ₖ₋₁),   where Σ bₖ zᵏ = δ(z)^θ / (1 − z).

This equals the usual sum over uₙ₋ₖ − u₀, but it has no cancellation, so a relative error in the
weights stays a relative error in the derivative.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial

from fdqmodel.support.arrays import Array

HIGHEST_ORDER = 5  # as in the paper

# By order q, the lag from which δ's other roots no longer show in the weights (below 1e-13).
SMOOTH_FROM = {1: 16, 2: 32, 3: 32, 4: 48, 5: 80}

_QUADRATURE_STEP = 0.32  # in log x; the trapezoidal rule's error is exp(−π² / step)
_HORIZON = 10**5  # shorter runs use the same exponentials, so memory does not depend on steps


@cache
def reduced_symbol(q: int) -> Polynomial:
    """δ(z) / (1 − z)."""
    return sum((Polynomial([1, -1]) ** (j - 1) / j for j in range(1, q + 1)), Polynomial([0]))


def increment_weights(theta: float, q: int, count: int) -> Array:
    """b₀ to b_{count−1}."""
    p = reduced_symbol(q).coef.tolist()
    # The series of a power of a polynomial. It decays geometrically, so a short one is enough.
    power = [p[0] ** theta]
    for n in range(1, min(count, 2 * SMOOTH_FROM[q])):
        terms = [((theta + 1) * j - n) * p[j] * power[n - j] for j in range(1, min(n + 1, q))]
        power.append(sum(terms) / (n * p[0]))
    binomial = np.concatenate([[1.0], np.cumprod(1 - theta / np.arange(1, count))])
    return np.convolve(binomial, power)[:count]


def exponential_sum(thetas: list[float], q: int, steps: int) -> tuple[Array, Array]:
    """Rates xⱼ, and amplitudes cⱼ for each order, with bₖ = Σ cⱼ exp(−k xⱼ) from SMOOTH_FROM on.

    It is the trapezoidal rule for bₖ = (sin πθ / π) ∫₀^∞ |δ(eˣ)|^θ e^(−kx) dx / (eˣ − 1), after
    the substitution x = exp(s − e^(−s)) / horizon.
    """
    horizon = max(steps, _HORIZON)
    fastest = 30 / SMOOTH_FROM[q]
    s = np.arange(-math.log(32 / min(thetas)), math.log(fastest * horizon), _QUADRATURE_STEP)
    log_rates = s - np.exp(-s) - math.log(horizon)
    rates = np.maximum(np.exp(log_rates), 1e-300)
    theta = np.array(thetas)[:, None]
    amplitudes = (
        np.where(theta % 1 == 0, 0.0, np.sin(np.pi * theta) / np.pi)
        * np.exp(theta * log_rates)
        * (np.expm1(rates) / rates) ** (theta - 1)
        * np.abs(reduced_symbol(q)(np.exp(rates))) ** theta
        * (_QUADRATURE_STEP * (1 + np.exp(-s)))
    )
    return rates, amplitudes
