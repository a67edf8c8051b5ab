"""Reading the time to reach an error off a work-precision curve."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

TARGETS = (1e-3, 1e-4, 1e-5)
_FITTED_SPAN = 30  # the slope is fitted to the runs within this factor of the longest


class Run(NamedTuple):
    seconds: float
    error: float  # the max norm at t_end, over the contender's own nodes
    variant: str
    nodes: int
    steps: int  # 0 where the solver chooses them


class Reading(NamedTuple):
    seconds: float
    extrapolated: bool
    run: Run  # the fastest that reaches the error, or else the most accurate


def front_of(runs: Iterable[Run]) -> list[Run]:
    """The runs that beat the error of every faster run, fastest first."""
    front: list[Run] = []
    for run in sorted(runs):
        # A sliver of accuracy at any cost would flatten the end of the curve.
        if run.error < 0.95 * (front[-1].error if front else math.inf):
            front.append(run)
    return front


def time_to_reach(front: list[Run], error: float) -> Reading:
    """Interpolated between runs, so that the spacing of a ladder favours nobody."""
    log_seconds, log_errors = np.log([(run.seconds, run.error) for run in front]).T
    last = front[-1]
    if last.error <= error:
        seconds = np.exp(np.interp(-np.log(error), -log_errors, log_seconds))
        return Reading(float(seconds), False, next(run for run in front if run.error <= error))
    if len(front) < 3:
        return Reading(math.inf, True, last)
    count = max(3, sum(run.seconds > last.seconds / _FITTED_SPAN for run in front))
    slope = np.polyfit(log_errors[-count:], log_seconds[-count:], 1)[0]
    return Reading(float(last.seconds * (error / last.error) ** slope), True, last)
