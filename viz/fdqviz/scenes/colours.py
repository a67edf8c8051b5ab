"""How values become colours."""

from dataclasses import dataclass
from typing import Any, Self

import matplotlib
import numpy as np
from matplotlib.colors import Colormap, ListedColormap

from fdqviz.errors import ViewError
from fdqviz.scenes.ticks import LogLabel, axis_ticks, round_cover


def value_range(values: np.ndarray) -> tuple[float, float]:
    """The least and greatest finite value; equal when only round-off parts them."""
    finite = values[np.isfinite(values)]
    low, high = float(finite.min()), float(finite.max())
    if high - low <= max(1e-12 * max(abs(low), abs(high)), 1e-290):
        return high, high
    return low, high


@dataclass(frozen=True)
class ColourScale:
    """Equal bands of colour between round `levels`."""

    name: str
    levels: np.ndarray
    ticks: np.ndarray
    diverging: bool
    chosen: Any = None  # the user's colour map
    extend: str = "neither"  # the ends beyond which there are values, as matplotlib names them

    @classmethod
    def between(cls, name: str, low: float, high: float) -> Self:
        """A scale with exactly these ends."""
        levels = round_cover(low, high, 32)
        if not np.allclose(levels[[0, -1]], (low, high), rtol=0, atol=1e-9 * (high - low)):
            levels = np.empty(21)
        ticks = axis_ticks(name, low, high, 10)
        return cls(
            name, np.linspace(low, high, len(levels)), ticks, _is_error(name) and low == -high
        )

    @classmethod
    def fit(cls, name: str, values: np.ndarray) -> Self:
        """A scale that covers `values`, centred on zero for the signed error."""
        low, high = value_range(values)
        diverging = _is_error(name)
        if diverging:
            high = max(abs(low), abs(high))
            low = -high
        if low == high:
            margin = abs(high) or 1.0
            return cls(name, np.array([low - margin, low + margin]), np.array([low]), diverging)
        # A faint overshoot of a round number does not earn a band, which would be all speckle.
        slack = 1e-3 * (high - low)
        levels = round_cover(low + slack, high - slack, 32)
        return cls(name, levels, axis_ticks(name, levels[0], levels[-1], 10), diverging)

    @property
    def bands(self) -> int:
        return len(self.levels) - 1

    @property
    def smooth(self) -> Colormap:
        usual = "RdBu_r" if self.diverging else "viridis"
        try:
            return matplotlib.colormaps.get_cmap(usual if self.chosen is None else self.chosen)
        except (KeyError, TypeError, ValueError):
            raise ViewError(
                f"There is no colour map {self.chosen!r}. Use one of matplotlib's, such as "
                "viridis, "
                "magma, Blues or RdBu_r."
            ) from None

    @property
    def colormap(self) -> ListedColormap:
        """One colour a band, for values that went through `fraction`."""
        centres = (np.arange(self.bands) + 0.5) / self.bands
        if self.diverging:
            # Both bands beside zero are neutral, or the sign of noise would catch the eye.
            centres[np.abs(centres - 0.5) < 1 / self.bands] = 0.5
        return ListedColormap(self.smooth(centres))

    def fraction(self, values: np.ndarray) -> np.ndarray:
        """Positions on the scale, from 0 to 1: these survive float32, as raw values may not."""
        return np.clip((values - self.levels[0]) / (self.levels[-1] - self.levels[0]), 0, 1)

    @property
    def contours(self) -> np.ndarray:
        """The fractions at which to draw lines. Zero has none, as noise would trace it."""
        inner = self.levels[1:-1]
        return self.fraction(inner[np.abs(inner) > 1e-6 * np.ptp(self.levels)])


def _is_error(name: str) -> bool:
    return not isinstance(name, LogLabel) and (name == "error" or name.endswith("_error"))
