"""The start correction, without which the scheme is of first order whatever q is.

The scheme samples its forcing at the steps 1, 2, …, and so misses part of each moment ∫ f tʲ dt
near t = 0. Adding the missing moments j < q − 1 to the steps n < q restores order q (Jin, Li
and Zhou, SIAM J. Sci. Comput. 39, 2017).
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import erfc, roots_sh_legendre, zeta

from fdqmodel.arrays import Array

_WINDOW = 22  # steps; the window itself errs by about exp(−π · steps / 2)
_POINTS = 36
_EARLIEST = 1e-8  # of a step


def power_correction(q: int, power: float) -> Array:
    """What to add at the steps 1 to q − 1 for the forcing (t / τ)^power."""
    return _spread(-zeta(-power - np.arange(q - 1)))


def varying_correction(forcing: Callable[[float], Array], q: int, steps: int) -> Array:
    """What to add at the steps 1 to q for forcing(t / τ) − forcing(1).

    The missing moments are an integral less a sum, both under a smooth window. That needs no
    derivative of the forcing, nor its value at 0, where it may be singular. One moment more than
    for a smooth forcing keeps order q down to t^γ with γ > −1.
    """
    span, first = min(steps, _WINDOW), forcing(1.0)
    nodes, weights = (np.array(part) for part in roots_sh_legendre(_POINTS))
    graded = _EARLIEST ** (1 - nodes)
    places = np.concatenate([graded, 1 + (span - 1) * nodes, np.arange(2.0, span + 1)])
    shares = [-math.log(_EARLIEST) * weights * graded, (span - 1) * weights, -np.ones(span - 1)]
    window = erfc((places - span / 2) / math.sqrt(span / (2 * math.pi))) / erfc(
        -math.sqrt(math.pi * span / 2)
    )
    factors = np.concatenate(shares) * window * places ** np.arange(q)[:, None]

    # Before the earliest sample, the forcing is taken as a power of t.
    early, later = forcing(_EARLIEST), forcing(2 * _EARLIEST)
    with np.errstate(all="ignore"):
        power = np.nan_to_num(np.log2(np.abs(later / early))).clip(-0.999, 1)
    moments = np.outer(np.eye(q)[0], _EARLIEST * (early / (1 + power) - first))
    for place, factor in zip(places, factors.T, strict=True):
        moments = moments + np.outer(factor, forcing(float(place)) - first)
    return _spread(moments)


def _spread(moments: Array) -> Array:
    """Values at the steps 1, 2, … that have these moments."""
    steps = np.arange(1.0, len(moments) + 1)
    return np.linalg.solve(np.vander(steps, increasing=True).T, moments)
