"""A field as it is drawn: its label, its values on a linear or a log scale, and its range."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fdqviz.data.subject import Subject
from fdqviz.errors import ViewError, ViewWarning
from fdqviz.scenes.colours import ColourScale, value_range
from fdqviz.scenes.ticks import LogLabel
from fdqviz.view import View

Limits = tuple[float, float]

_MOST_DECADES = 6


@dataclass(frozen=True)
class Quantity:
    """On a log scale, `values`, `low` and `high` are exponents of ten."""

    name: str
    curves: dict[str, np.ndarray]
    low: float
    high: float
    view: View
    is_magnitude: bool = False  # a log scale has dropped signs
    is_floored: bool = False  # it has raised small values to `low`

    @classmethod
    def of(cls, subject: Subject, view: View, limits: Limits | None) -> Self:
        curves = drawn_arrays(subject, view)
        name, values = next(iter(curves.items()))
        _check_values(name, values)
        low, high = limits or span(np.concatenate(list(curves.values())), view.log) or (0.1, 1.0)
        if not view.log:
            return cls(name, curves, *_chosen(view, *value_range(np.array([low, high]))), view)
        if high <= 0:
            raise ViewError(f"A log scale cannot end at {high:g}. Give positive limits.")
        top = float(np.ceil(np.log10(high) - 1e-3))
        bottom = np.floor(np.log10(low) + 1e-3) if low > 0 else -np.inf
        bottom, top = _chosen(view, float(np.clip(bottom, top - _MOST_DECADES, top - 1)), top)
        is_magnitude = bool(np.nanmin(values) < -(10**bottom))
        is_floored = bool((np.abs(values) < 0.999 * 10**bottom).any())
        exponents = {
            label: np.log10(np.maximum(np.abs(curve), 10**bottom))
            for label, curve in curves.items()
        }
        return cls(LogLabel(name), exponents, bottom, top, view, is_magnitude, is_floored)

    @property
    def label(self) -> str:
        text = self.name if self.view.label is None else self.view.label
        has_bars = self.is_magnitude and text and "|" not in text
        return type(self.name)(f"|{text}|" if has_bars else text)

    @property
    def values(self) -> np.ndarray:
        return next(iter(self.curves.values()))

    @property
    def has_set_range(self) -> bool:
        return isinstance(self.view.clim, tuple)

    @cached_property
    def scale(self) -> ColourScale:
        if not self.has_set_range:
            scale = ColourScale.fit(self.name, np.array([self.low, self.high]))
            return replace(scale, name=self.label, chosen=self.view.cmap)
        slack = 1e-3 * (self.high - self.low)
        under, over = (
            self.is_floored or (self.values < self.low - slack).any(),
            (self.values > self.high + slack).any(),
        )
        extend = ("neither", "min", "max", "both")[int(under) + 2 * int(over)]
        scale = ColourScale.between(self.name, self.low, self.high)
        return replace(scale, name=self.label, chosen=self.view.cmap, extend=extend)

    @cached_property
    def fractions(self) -> np.ndarray:
        return self.scale.fraction(self.values)


def _chosen(view: View, low: float, high: float) -> Limits:
    """The range, with the ends that the user has set."""
    if not isinstance(view.clim, tuple):
        return low, high
    ends = list(view.clim)
    if view.log:
        if any(end is not None and end <= 0 for end in ends):
            raise ViewError(f"A log scale cannot have clim={view.clim}. Give positive limits.")
        ends = [end and float(np.log10(end)) for end in ends]
    low, high = (
        own if end is None else float(end) for own, end in zip((low, high), ends, strict=True)
    )
    if low < high:
        return low, high
    return (high - (abs(high) or 1), high) if ends[0] is None else (low, low + (abs(low) or 1))


def drawn_arrays(subject: Subject, view: View) -> dict[str, np.ndarray]:
    """The chosen field, and in a line plot of `u` the exact solution too."""
    names = [subject.panel_fields(view)[0]]
    if subject.dim == 1 and names == ["u"] and "exact" in subject.fields:
        names.append("exact")
    return {name: subject.values(name) for name in names}


def span(values: np.ndarray, log: bool) -> Limits | None:
    """The range worth showing, or None when there is nothing to show on this scale."""
    values = values[np.isfinite(values)]
    if log:
        values = np.abs(values)
        # The zeros at the walls, and round-off beside them, would take up the whole scale.
        values = values[values > max(1e-12 * values.max(initial=0), 1e-290)]
    if values.size == 0:
        return None
    return float(np.percentile(values, 1) if log else values.min()), float(values.max())


def _check_values(name: str, values: np.ndarray) -> None:
    missing = int(np.isnan(values).sum())
    if missing == len(values):
        raise ViewError(f"The field {name!r} is NaN or infinite everywhere. Check the solve.")
    if missing:
        warnings.warn(
            f"The field {name!r} is NaN or infinite at {missing:,} of {len(values):,} nodes, "
            "which are left blank. Check the solve.",
            ViewWarning,
            stacklevel=2,
        )
