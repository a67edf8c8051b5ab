"""How well the data fix the parameters, from the slopes of the residuals at the best ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats

from fdqmodel.studies.fitting.parameters import Ranges
from fdqmodel.support.arrays import Array

_AT_A_BOUND = 0.01  # of the range, at most
_INFLATED = 200.0  # a variance, over what it would be with the other parameters known
_BLIND = 1e-9  # of the largest slope


@dataclass(frozen=True)
class Uncertainty:
    errors: Array
    half_widths: Array  # of the 95 % intervals
    correlation: Array
    doubts: tuple[str, ...] = ()

    @classmethod
    def unknown(cls, count: int) -> Uncertainty:
        return cls(np.full(count, np.nan), np.full(count, np.nan), np.full((count, count), np.nan))


def uncertainty_of(
    ranges: Ranges, unit: Array, misfits: Array, slopes: Array, has_sigmas: bool
) -> Uncertainty:
    freedom, doubts = len(misfits) - len(unit), []
    variance, quantile = misfits @ misfits / freedom, stats.t.ppf(0.975, freedom)
    if has_sigmas and variance * freedom < stats.chi2.ppf(0.999, freedom):
        variance, quantile = 1.0, stats.norm.ppf(0.975)
    elif has_sigmas:
        doubts.append(
            f"The residuals are {variance**0.5:.2g} times what sigma says, so the errors were "
            "widened "
            "by that. The model misses something, or sigma is too small."
        )
    lengths = np.linalg.norm(slopes, axis=0)
    is_blind = lengths <= _BLIND * lengths.max()
    scaled = np.where(is_blind, 0, slopes / (lengths + 1e-300))
    inverse = np.linalg.inv(scaled.T @ scaled + 1e-12 * np.eye(len(unit)))
    inflation = inverse.diagonal()
    spreads = np.where(is_blind, np.inf, np.sqrt(variance * inflation) / (lengths + 1e-300))
    errors, correlation = (
        spreads * ranges.slopes(unit),
        inverse / np.sqrt(np.outer(inflation, inflation)),
    )
    doubts += _doubts(ranges, unit, quantile * spreads, np.where(is_blind, 1, inflation))
    return Uncertainty(errors, quantile * errors, correlation, tuple(doubts))


def _doubts(ranges: Ranges, unit: Array, half_widths: Array, inflation: Array) -> Iterator[str]:
    names, values = np.array(ranges.names), ranges.values(unit)
    nearest = np.minimum(unit, 1 - unit)
    # The search stops short of a bound that the data hardly feel.
    margins = np.maximum(np.minimum(0.02 * half_widths, _AT_A_BOUND), 1e-4 * ranges.sizes(unit))
    for k in np.flatnonzero(nearest < margins):
        yield (
            f"{names[k]} = {values[k]:.4g} lies at its {'lower' if unit[k] < 0.5 else 'upper'} "
            "bound, "
            "so the errors do not mean what they say. Widen its range, or hold it fixed."
        )
    is_tied = (inflation > _INFLATED / 4) & (inflation.max() > _INFLATED)
    if is_tied.sum() > 1:
        yield (
            f"The data cannot tell {' and '.join(names[is_tied])} apart: they fix only a "
            "combination "
            "of them. Hold one fixed, or add other measurements."
        )
    if (is_loose := (half_widths > 0.5) & ~(is_tied & (is_tied.sum() > 1))).any():
        yield (
            f"The data cannot tell the value of {' and '.join(names[is_loose])}: the interval is "
            "wider "
            "than the range. Hold it fixed, or add other measurements."
        )
