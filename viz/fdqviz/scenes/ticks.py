"""Round numbers for axes and colour bars, at any scale or offset."""

import math

import numpy as np
from matplotlib.ticker import MaxNLocator

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class LogLabel(str):
    """The title of an axis or a colour bar whose positions are exponents of ten."""


def round_cover(low: float, high: float, intervals: int) -> np.ndarray:
    """Evenly spaced round numbers from at most `low` to at least `high`."""
    # The locator takes a very small range for an empty one.
    unit = 10.0 ** math.floor(math.log10(high - low))
    locator = MaxNLocator(intervals, steps=[1, 2, 5, 10])
    ticks = np.asarray(locator.tick_values(low / unit, high / unit)) * unit
    slack = 1e-6 * (high - low)
    first = np.searchsorted(ticks, low + slack, side="right") - 1
    return ticks[max(int(first), 0) : np.searchsorted(ticks, high - slack) + 1]


def round_ticks(low: float, high: float, intervals: int) -> np.ndarray:
    """Evenly spaced round numbers between `low` and `high`."""
    ticks = round_cover(low, high, intervals)
    slack = 1e-6 * (high - low)
    return ticks[(ticks >= low - slack) & (ticks <= high + slack)]


def axis_ticks(name: str, low: float, high: float, intervals: int) -> np.ndarray:
    """Round numbers, or whole decades on a log axis that has two of them."""
    if isinstance(name, LogLabel):
        decades = np.arange(math.ceil(low), math.floor(high) + 1, dtype=float)
        if len(decades) < 2:
            return np.log10(round_ticks(10**low, 10**high, min(intervals, 6)).clip(10**low))
        return decades[:: max(math.ceil((len(decades) - 1) / intervals), 1)]
    return round_ticks(low, high, intervals)


def label_ticks(name: str, ticks: np.ndarray) -> tuple[str, list[str]]:
    """The axis title, with any common power of ten, and labels that tell the ticks apart."""
    if isinstance(name, LogLabel):
        if (ticks != ticks.round()).any():
            return name, [f"{10**tick:.6g}" for tick in ticks]
        return name, [f"10{str(round(tick)).translate(_SUPERSCRIPTS)}" for tick in ticks]
    if len(ticks) < 2:
        return name, [f"{tick:.10g}".replace("-", "−") for tick in ticks]
    magnitude = math.floor(math.log10(np.abs(ticks).max()) + 1e-9)
    step = math.floor(math.log10(ticks[1] - ticks[0]) + 1e-2)
    # Map coordinates are written in full, so that eastings and northings look alike.
    is_large = magnitude > 7 if name in ("x", "y", "z") else step > 4
    power = magnitude if magnitude < -2 or is_large else 0
    decimals = max(power - step, 0)
    labels = [f"{tick / 10.0**power:z.{decimals}f}".replace("-", "−") for tick in ticks]
    if power:
        name = f"{name}  (×10{str(power).translate(_SUPERSCRIPTS)})"
    return name, labels
