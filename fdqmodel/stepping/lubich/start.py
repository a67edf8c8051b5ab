"""The start correction, without which the scheme is of first order whatever q is.

The scheme samples its forcing at the steps 1, 2, …, and so misses part of each moment ∫ f tʲ dt
near t = 0. Adding the missing moments j < q − 1 to the steps n < q restores order q (Jin, Li
and Zhou, SIAM J. Sci. Comput. 39, 2017).
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from scipy.special import erfc, roots_sh_legendre, zeta

from fdqmodel.support.arrays import Array

_WINDOW = 22  # steps; the window itself errs by about exp(−π · steps / 2)
_POINTS = 36  # of Gauss's rule, for the first step and for the rest of the window
_DEGREE = 7  # of the polynomial that a smooth forcing follows over the first step
_EARLIEST = 1e-8  # of a step; and the misfit there up to which a forcing counts as smooth


def power_correction(count: int, power: float) -> Array:
    """What to add at the first `count` steps for the forcing (t / τ)^power."""
    return _spread(-zeta(-power - np.arange(count)))


def varying_correction(forcing: Callable[[float], Array], q: int, steps: int) -> Array:
    """What to add at the first steps for forcing(t / τ)."""
    places = (1 + chebpts1(_DEGREE + 1)) / 2
    values = np.array([forcing(float(place)) for place in places])
    taylor = np.linalg.solve(np.vander(places, increasing=True), values - values[0])
    taylor[0] += values[0]
    misfit = np.abs(forcing(_EARLIEST) - _EARLIEST ** np.arange(_DEGREE + 1) @ taylor).max()
    if misfit > _EARLIEST * np.abs(values - values[0]).max() + 1e-13 * np.abs(values).max():
        return _rough_correction(forcing, q, steps)
    corrections = np.zeros((q - 1, values.shape[1]), values.dtype)
    for power in range(q - 1):
        count = q - 1 - power
        corrections[:count] += np.outer(power_correction(count, power), taylor[power])
    return corrections


def _rough_correction(forcing: Callable[[float], Array], q: int, steps: int) -> Array:
    """For a forcing that has no Taylor series at 0, such as t^0.5.

    The missing moments are an integral less a sum, both under a smooth window. That needs no
    derivative of the forcing, nor its value at 0. A forcing that is infinite there, like t^γ with
    −1 < γ < 0, gets one moment more, which keeps order q.
    """
    # Before the earliest sample, the forcing is taken as a power of t.
    early, later, first = forcing(_EARLIEST), forcing(2 * _EARLIEST), forcing(1.0)
    with np.errstate(all="ignore"):
        power = np.nan_to_num(np.log2(np.abs(later / early))).clip(-0.999, 1)
    bounded = 1.2 * np.abs(forcing(1e-4)).max() + 1e-3 * np.abs(first).max()
    count = q if np.abs(early).max() > bounded else q - 1
    if not count:
        return np.empty((0, len(first)))

    span = min(steps, _WINDOW)
    nodes, weights = roots_sh_legendre(_POINTS)
    graded = _EARLIEST ** (1 - nodes)
    places = np.concatenate([graded, 1 + (span - 1) * nodes, np.arange(2.0, span + 1)])
    shares = [-math.log(_EARLIEST) * weights * graded, (span - 1) * weights, -np.ones(span - 1)]
    sharpness = math.sqrt(2 * math.pi / span)
    window = erfc(sharpness * (places - span / 2)) / erfc(-sharpness * span / 2)
    factors = np.concatenate(shares) * window * places ** np.arange(count)[:, None]

    moments = np.outer(np.eye(count)[0], _EARLIEST * (early / (1 + power) - first))
    for place, factor in zip(places, factors.T, strict=True):
        moments = moments + np.outer(factor, forcing(float(place)) - first)
    return _spread(moments) + np.outer(power_correction(count, 0), first)


def _spread(moments: Array) -> Array:
    """Values at the steps 1, 2, … that have these moments."""
    steps = np.arange(1.0, len(moments) + 1)
    return np.linalg.solve(np.vander(steps, increasing=True).T, moments)
