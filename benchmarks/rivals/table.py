"""The printed table of times and ratios."""

from __future__ import annotations

import math

from rivals.front import TARGETS, Reading, Run, time_to_reach
from rivals.problems import Problem

LEGEND = """\
Time to reach a max-norm error at t_end, with set-up, and its ratio to LineDQ's (under 1: we lose).
~ marks a time extrapolated along the fitted slope, or a ratio that rests on one.
The last column is the fastest run that reached the smallest error, or else the most accurate."""


def print_table(problem: Problem, fronts: dict[str, list[Run]]) -> None:
    """Ratios are to the first contender."""
    print(f"\n{problem.title}: θ = {problem.theta:g}, α = {problem.alpha:g}, t = {problem.t_end:g}")
    print(" " * 22 + "".join(f"{target:>22.0e}" for target in TARGETS))
    rows = {name: [time_to_reach(front, e) for e in TARGETS] for name, front in fronts.items()}
    ours = next(iter(rows.values()))
    for name, readings in rows.items():
        cells = "".join(f"{_cell(*pair):>22}" for pair in zip(readings, ours, strict=True))
        print(f"  {name:<20}{cells}   {_describe(readings[-1].run)}", flush=True)


def _cell(reading: Reading, ours: Reading) -> str:
    if math.isinf(reading.seconds):
        return "not reached"
    seconds = reading.seconds
    time = f"{_rounded(1e3 * seconds)} ms" if seconds < 1 else f"{_rounded(seconds)} s"
    ratio = "~" * (reading.extrapolated or ours.extrapolated) + _rounded(seconds / ours.seconds)
    return f"{'~' * reading.extrapolated}{time} {ratio:>8}×"


def _rounded(value: float) -> str:
    return (
        f"{float(f'{value:.2g}'):,g}"
        if value < 1e5
        else f"{value:.0e}".replace("e+0", "e+").replace("+", "")
    )


def _describe(run: Run) -> str:
    steps = f", {run.steps} steps" if run.steps else ""
    return f"{run.error:.1e} in {run.seconds:.2g} s: {run.variant}, {run.nodes:,} nodes{steps}"
