"""Timing a run of ours beside another way to the same answer."""

from __future__ import annotations

from collections.abc import Callable

from timing import timed


def compare(
    name: str, ours: Callable[[], float], other: Callable[[], float], target: float, rounds: int = 3
) -> float:
    """The ratio of the best times, taken in turns. Each call returns its error, or NaN."""
    runs = [[timed(run) for run in (ours, other)] for _ in range(rounds)]
    (mine, my_error), (theirs, their_error) = map(min, zip(*runs, strict=True))
    print(
        f"{name:44}{mine:7.3f} s ({my_error:7.1e}) beside {theirs:7.3f} s ({their_error:7.1e}): "
        f"{mine / theirs:5.2f} times, for a target of {target:g}",
        flush=True,
    )
    return mine / theirs
