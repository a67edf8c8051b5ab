"""The work-precision figure."""

from __future__ import annotations

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rivals.front import TARGETS, Run, time_to_reach
from rivals.problems import Problem

# Okabe and Ito's colours, with markers that tell the curves apart in grey too.
_STYLES = {
    "LineDQ": ("#0072B2", "o"),
    "RBFDQ": ("#56B4E9", "s"),
    "differences + L1": ("#D55E00", "^"),
    "pycaputo, as shipped": ("#999999", "*"),
    "pycaputo, tuned": ("#009E73", "D"),
    "pycaputo, Chebyshev": ("#000000", "x"),
    "scikit-fem": ("#CC79A7", "v"),
    "py-pde": ("#E69F00", "P"),
}
_ERRORS = (1e-6, 2e-2)
_LONGEST_SHOWN = 100  # seconds; extrapolations run off the panel


def draw(results: dict[Problem, dict[str, list[Run]]], path: Path) -> None:
    figure = Figure(figsize=(11, 7.4), layout="constrained")
    panels = figure.subplots(2, 3).T.ravel()  # related problems share a column
    for letter, axes, (problem, fronts) in zip("abcdef", panels, results.items(), strict=True):
        orders = rf"$\theta$ = {problem.theta:g}, $\alpha$ = {problem.alpha:g}"
        axes.set_title(f"({letter}) {problem.title}\n{orders}", fontsize=10, loc="left")
        _draw_panel(axes, fronts)
    for axes in panels[:2]:
        axes.set_ylabel("max-norm error at the final time")
    names = [name for name in _STYLES if any(name in fronts for fronts in results.values())]
    handles = [Line2D([], [], label=name, **_style(name)) for name in names]
    handles.append(Line2D([], [], color="0.4", linestyle=":", label="extrapolated"))
    figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(path, dpi=180)


def _draw_panel(axes: Axes, fronts: dict[str, list[Run]]) -> None:
    axes.set(xscale="log", yscale="log", ylim=_ERRORS, xlabel="wall time (s)")
    axes.grid(color="0.9", linewidth=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    for name, front in reversed(fronts.items()):
        axes.plot([run.seconds for run in front], [run.error for run in front], **_style(name))
        reading, last = time_to_reach(front, min(TARGETS)), front[-1]
        if reading.extrapolated:
            ends = [last.seconds, reading.seconds], [last.error, min(TARGETS)]
            axes.plot(*ends, color=_STYLES[name][0], linestyle=":")
    shortest, longest = axes.dataLim.intervalx
    # Two decades at least, so that small gaps look small.
    axes.set_xlim(shortest / 2, min(max(2 * longest, 50 * shortest), _LONGEST_SHOWN))


def _style(name: str) -> dict[str, object]:
    colour, marker = _STYLES[name]
    return {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.3}
