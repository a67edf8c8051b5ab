"""The time that a solver takes to reach an error, by the same rule for all."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from timing import timed

from rivals.problems import Array

TARGET = 1e-4
CAP_SECONDS = 12  # after a run this long, no finer one is tried

# From a problem and a rung's settings, to (n, dim) nodes and u there at t_end.
Solver = Callable[..., tuple[Array, Array]]


class Run(NamedTuple):
    seconds: float
    error: float  # the max norm at t_end, over the solver's own nodes
    rung: tuple[Any, ...]


def climb(problem: Any, solve: Solver, rungs: Iterable[tuple[Any, ...]]) -> Run:
    """The first run that reaches the target, or else the last."""
    run = Run(math.inf, math.inf, ())
    for rung in rungs:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # low rungs are meant to be too coarse
            seconds, (points, u) = timed(work := partial(solve, problem, *rung))
            error = float(np.abs(u - problem.exact(points)).max())
            if error <= TARGET and seconds < 2:  # a first run pays for lazy imports
                seconds = min(seconds, timed(work, 2)[0])
        run = Run(seconds, error, rung)
        if error <= TARGET or (seconds > CAP_SECONDS and error < 1):
            break
    return run
