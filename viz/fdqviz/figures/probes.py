"""Probes in a figure: their places, and their curves."""

import numpy as np
from matplotlib.axes import Axes

from fdqviz.data.probes import Probes
from fdqviz.style import CURVES, GREY, INK

MOST_NAMED = 12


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
    lines = [
        axes.plot(probes.times, curve, color=colour_of(n))[0]
        for n, curve in enumerate(probes.curves.T)
    ]
    if probes.now is not None:
        axes.axvline(probes.now, color=GREY, linewidth=0.8, linestyle="--")
    axes.set(xlabel="t", ylabel=label, axisbelow=True)
    axes.grid(color="0.92")
    if len(lines) <= MOST_NAMED:
        axes.legend(lines, [name.lstrip("_") for name in probes.names], frameon=False, fontsize=9)
