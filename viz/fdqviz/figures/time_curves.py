"""Values at fixed points against time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

_LONGEST_LEGEND = 12


def time_curves(times: Any, curves: Sequence[tuple[str, Any]], y_label: str, axes: Any) -> Any:
    """Draws on `axes`, or on those of a new pyplot figure, and returns them."""
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(figsize=(6, 4), layout="constrained")[1]
        axes.grid(color="0.9")
    marker = "o" if len(times) == 1 else None
    # Users' names stay text: a dollar sign would start a formula.
    labels = [name.replace("$", r"\$") for name, _ in curves]
    lines = [
        axes.plot(times, values, marker=marker, label=label)[0]
        for label, (_, values) in zip(labels, curves, strict=True)
    ]
    axes.set(xlabel="t", ylabel=y_label)
    if len(lines) <= _LONGEST_LEGEND:
        earlier = [line for line in axes.get_legend_handles_labels()[0] if line not in lines]
        shown = [*earlier, *lines]
        axes.legend(shown, [line.get_label() for line in shown], frameon=False)
    return axes
