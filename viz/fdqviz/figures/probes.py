"""Probes in a figure: their places, and their curves."""

import re

import numpy as np
from matplotlib.axes import Axes

from fdqviz.data.probes import Probes
from fdqviz.scenes.ticks import LogLabel, axis_ticks, label_ticks
from fdqviz.style import CURVES, GREY, INK

MOST_NAMED = 12
_COORDINATES = re.compile(r"x = [-+\d.e]+(, [yz] = [-+\d.e]+)+")


def colour_of(number: int) -> str:
    return CURVES[number % len(CURVES)]


def paint_marks(axes: Axes, probes: Probes, places: np.ndarray) -> None:
    colours = list(map(colour_of, range(len(places))))
    size = 36 if len(places) <= MOST_NAMED else 9
    axes.scatter(places[:, 0], places[:, 1], size, colours, edgecolors="white", zorder=3)
    plate = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.8, "linewidth": 0}
    for name, place in zip(
        probes.names, places[: MOST_NAMED * (len(places) <= MOST_NAMED)], strict=False
    ):
        if _COORDINATES.fullmatch(name):  # the mark says as much, and hides less
            continue
        axes.annotate(
            name,
            place[:2],
            (0, 7),
            textcoords="offset points",
            ha="center",
            size=8,
            color=INK,
            bbox=plate,
            parse_math=False,
        )


def paint_curves(axes: Axes, probes: Probes, label: str) -> None:
    curves, peak = probes.curves, np.nanmax(np.abs(probes.curves))
    if isinstance(label, LogLabel) and peak > 0:
        floor = 1e-6 * peak
        if (curves < -floor).any() and "|" not in label:
            label = f"|{label}|"
        curves = np.where(np.abs(curves) > floor, np.abs(curves), np.nan)
        axes.set_yscale("log")
        _write_decades(axes, curves)
    lines = [
        axes.plot(probes.times, curve, color=colour_of(n))[0] for n, curve in enumerate(curves.T)
    ]
    if probes.now is not None:
        # On an inset, since a legend would dodge it, and jump about in a movie.
        ruler = axes.inset_axes((0, 0, 1, 1), sharex=axes)
        ruler.set_axis_off()
        ruler.axvline(probes.now, color=GREY, linewidth=0.8, linestyle="--")
    axes.set(xlabel="t", ylabel=label, axisbelow=True)
    axes.grid(color="0.92")
    if len(lines) <= MOST_NAMED:
        axes.legend(lines, [name.lstrip("_") for name in probes.names], frameon=False, fontsize=9)


def _write_decades(axes: Axes, curves: np.ndarray) -> None:
    """In plain text, as on the colour bar."""
    low = np.floor(np.log10(np.nanmin(curves)))
    high, name = max(np.ceil(np.log10(np.nanmax(curves))), low + 1), LogLabel()
    ticks = axis_ticks(name, low, high, 7)
    axes.set_yticks(10**ticks, label_ticks(name, ticks)[1])
    axes.set_ylim(10**low, 10**high)
    axes.minorticks_off()
