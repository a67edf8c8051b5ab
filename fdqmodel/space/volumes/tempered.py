"""The flux weights of a tempered derivative, for any λ, in units of the spacing.

The left flux has the symbol ((λ + s)^α − λ^α − α λ^(α−1) s) / s², which is a mixture of decaying
exponentials: ∫ w(p) / (p + s) dp over p > λ, with w = −sin(πα) (p − λ)^α / (π p²). Each is averaged
exactly between two faces, which keeps it dissipative and subtracts no large numbers.
"""

from __future__ import annotations

import math

import numpy as np

from fdqmodel.geometry.ragged import BATCH_SIZE
from fdqmodel.support.arrays import Array

_STEP = 0.4  # in log(p − λ); the trapezoidal rule then errs by exp(−π² / step), or 2e-11
_FARTHEST = 32.0  # in that logarithm; beyond it the terms are geometric to exp(−32), or 1e-14


def tempered_weights(alpha: float, share: float, rate: float, count: int) -> tuple[Array, Array]:
    """Those of the faces 0, 1, … places to the left, and of those to the right."""
    lowest = math.log(rate) - 14 if rate else -_FARTHEST - math.log(count)
    logs = np.arange(max(lowest, -250), _FARTHEST + max(lowest + 14, 0), _STEP)
    p = rate + np.exp(logs)
    gain = -math.sin(math.pi * alpha) / math.pi * _STEP
    amounts = gain * np.exp((alpha - 1) * logs) * (np.exp(logs) / p) ** 2
    fading = -np.expm1(-p) / p
    side = np.empty(count + 1)
    # The rest of the series at either end is geometric.
    frozen = 0 if rate else amounts[0] / math.expm1((alpha - 1) * _STEP)
    instant = amounts[-1] / p[-1] / math.expm1((2 - alpha) * _STEP)
    within = np.where(p < 1e-3, 0.5 - p / 6 + p * p / 24, (1 - fading) / p)
    side[0] = amounts @ within + frozen / 2 + instant
    for lags in np.array_split(np.arange(count), 1 + count * len(p) // BATCH_SIZE):
        side[1 + lags] = np.exp(-np.outer(lags, p)) @ (amounts * fading**2) + frozen
    # Averaging blurs by a second difference, which this takes out again.
    blur = np.where(p < 0.01, 1 / 6, 1 / (p * np.tanh(p / 2)) - 2 / p**2)
    sharpen = (
        1 / 12 + (amounts / p @ blur) / (2 * ((amounts / p).sum() + instant)) if rate else 1 / 6
    )
    whole = share * np.pad(side, (count, 0)) + (1 - share) * np.pad(side, (count, 0))[::-1]
    whole = whole[1:-1] - sharpen * np.diff(whole, 2)
    return whole[count - 1 :], whole[count - 1 :: -1]
