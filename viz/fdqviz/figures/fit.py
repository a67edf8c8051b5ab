"""Measurements, the curves that were fitted to them, and their residuals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple


class Series(NamedTuple):
    name: str
    places: Any
    observed: Any
    residuals: Any
    curve_places: Any
    curve: Any


def fit_plot(figure: Any, series: Sequence[Series], labels: tuple[str, str], log: bool) -> Any:
    import numpy as np

    figure.set(size_inches=(6.4, 5), layout_engine="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    lower.axhline(0, color="0.5", linewidth=0.8)
    for each in series:
        (line,) = upper.plot(each.curve_places, each.curve, label=each.name.replace("$", r"\$"))
        for axes, values in ((upper, each.observed), (lower, each.residuals)):
            axes.plot(
                each.places,
                values,
                "o",
                color=line.get_color(),
                markersize=4,
                markerfacecolor="none",
            )
    upper.set_ylabel(labels[1])
    lower.set(xlabel=labels[0], ylabel="residual")
    observed, places = (np.concatenate([each[k] for each in series]) for k in (2, 1))
    if log and (observed > 0).any():
        upper.set(yscale="log", ylim=(observed[observed > 0].min() / 3, observed.max() * 3))
        if places.max() > 30 * places.min() > 0:
            upper.set(xscale="log", xlim=(places.min() / 1.5, places.max() * 1.5))
    if any(each.name for each in series):
        upper.legend(frameon=False)
    return figure
