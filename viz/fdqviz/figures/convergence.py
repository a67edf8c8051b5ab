"""Errors against resolution, on logarithmic axes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def convergence_plot(
    counts: Any, x_label: str, curves: Mapping[str, tuple[Any, float]], y_label: str
) -> Figure:
    """Each curve is its errors and its last observed order."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5, 4.2), dpi=200, layout="constrained")
    axes = figure.subplots()
    for (name, (errors, order)), marker in zip(curves.items(), "os^v", strict=False):
        shown = [error if error > 0 else float("nan") for error in errors]
        axes.plot(counts, shown, marker=marker, label=f"{name}, order {order:.2f}")
    axes.set(xscale="log", xlabel=x_label, ylabel=y_label)
    if any(max(errors) > 0 for errors, _ in curves.values()):
        axes.set_yscale("log")
    axes.set_xticks(counts, [f"{count:,}" for count in counts])
    axes.set_xticks([], minor=True)
    axes.grid(color="0.9")
    axes.legend(frameon=False)
    return figure
