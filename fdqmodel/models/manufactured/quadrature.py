"""One-sided fractional derivatives of known functions, by tanh-sinh quadrature.

This shares nothing with the space methods or the time scheme, whose errors it is used to measure.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit, rgamma

from fdqmodel.errors import warn
from fdqmodel.support.arrays import Array

# Takes the order of a derivative, rows of the job and distances (rows, m) along their paths,
# and returns that derivative with respect to the distance.
Along = Callable[[int, Array, Array], Array]

_STEPS = 2.0 ** -np.arange(2, 9)
_REACH = 3.2  # of the tanh-sinh variable, where the weights fall below 1e-15
_TOLERANCE = 1e-10
_DOUBTFUL = 1e-6
_ENTRIES = 2**18


def caputo(along: Along, lengths: Array, order: float, taylor_terms: int, what: str) -> Array:
    """The Riemann-Liouville derivative of u less its first `taylor_terms` terms at the far end.

    Paths run from the point, at distance 0, to the wall or the start at `lengths`. The near half
    is integrated with u″, which takes the kernel's singularity. The far half is integrated by
    parts, with u alone, so that u may be as singular at the far end as real solutions are.
    """
    rows = np.arange(len(lengths))
    half = lengths[:, None] / 2
    taylor = [along(k, rows, 2 * half) for k in range(taylor_terms)]
    curvature = along(2, rows, 0 * half)

    def rest(rows: Array, y: Array) -> Array:
        shift = y - 2 * half[rows]
        return along(0, rows, y) - sum(term[rows] * shift**k for k, term in enumerate(taylor))

    def integrand(rows: Array, s: Array) -> Array:
        h = half[rows]
        near = (along(2, rows, h * s) - curvature[rows]) * (h * s) ** (1 - order)
        far = rest(rows, h * (1 + s)) * (h * (1 + s)) ** (-1 - order)
        return h * (near * rgamma(2 - order) + far * rgamma(-order))

    slope = along(1, rows, half) - (taylor[1] if taylor_terms > 1 else 0)
    parts = [
        curvature * half ** (2 - order) * rgamma(3 - order),
        -slope * half ** (1 - order) * rgamma(2 - order),
        rest(rows, half) * half**-order * rgamma(1 - order),
    ]
    # Subtracting nearly equal values on a short path leaves rounding that no rule can remove.
    noise = 1e-15 * np.abs(along(0, rows, half)).max() * half[:, 0] ** -order
    scale = np.abs(parts).sum(axis=0)[:, 0]
    return sum(part[:, 0] for part in parts) + _integrate(integrand, scale, noise, what)


def early_caputo(derivative: Callable[[Array, Array], Array], t: Array, order: float) -> Array:
    """The Caputo derivative in time, from the next whole `derivative` at rows and instants.

    So soon after the start that u has hardly changed, `caputo` would lose its digits.
    """
    rows, power = np.arange(len(t)), math.ceil(order) - order
    now = derivative(rows, t[:, None])

    def integrand(rows: Array, s: Array) -> Array:
        return (derivative(rows, t[rows, None] * s) - now[rows]) * np.maximum(1 - s, 1e-17) ** (
            power - 1
        )

    rest = _integrate(integrand, np.abs(now[:, 0]), np.zeros(len(t)), "t")
    return t**power * (now[:, 0] * rgamma(power + 1) + rest * rgamma(power))


def _integrate(
    integrand: Callable[[Array, Array], Array], scale: Array, noise: Array, what: str
) -> Array:
    """∫₀¹ for every row, halving the step until its value settles."""
    scale = scale + np.median(scale)
    rows, total = np.arange(len(scale)), np.zeros(len(scale))
    for level, step in enumerate(_STEPS):
        count = int(_REACH / step)
        numbers = np.arange(-count, count + 1)
        w = step * (numbers[numbers % 2 == 1] if level else numbers)
        s = expit(np.pi * np.sinh(w))
        weights = step * np.pi * np.cosh(w) * s * expit(-np.pi * np.sinh(w))
        chunks = np.array_split(rows, 1 + len(rows) * len(s) // _ENTRIES)
        added = np.concatenate([integrand(chunk, s) @ weights for chunk in chunks])
        total = total.astype(np.result_type(total, added), copy=False)
        change = np.abs(added - total[rows] / 2) - 100 * noise[rows]
        total[rows] = total[rows] / 2 + added
        change /= scale[rows] + np.abs(total[rows]) + 1e-300
        if level > 1:
            rows, change = rows[change > _TOLERANCE], change[change > _TOLERANCE]
            if not len(rows):
                return total
    if change.max() > _DOUBTFUL:
        warn(
            f"The manufactured source is accurate only to about {change.max():.0e}, because exact "
            f"is not smooth enough along {what}. Choose a solution with no kink inside the domain."
        )
    return total
