"""The start correction, without which the scheme is of first order whatever q is.

The scheme samples its forcing at the steps 1, 2, …, and so misses part of each moment ∫ f tʲ dt
near t = 0. Adding the missing moments j < q − 1 to the steps n < q restores order q (Jin, Li
and Zhou, SIAM J. Sci. Comput. 39, 2017).
"""

from __future__ import annotations

import numpy as np
from scipy.special import zeta

from fdqmodel.arrays import Array


def power_correction(q: int, power: float) -> Array:
    """What to add at the steps 1 to q − 1 for the forcing (t / τ)^power."""
    return _spread(-zeta(-power - np.arange(q - 1)))


def _spread(moments: Array) -> Array:
    """Values at the steps 1, 2, … that have these moments."""
    steps = np.arange(1.0, len(moments) + 1)
    return np.linalg.solve(np.vander(steps, increasing=True).T, moments)
