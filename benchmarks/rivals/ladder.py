"""Finding each contender's best settings, by the same rule for all."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from timing import timed

from fdqmodel import FdqError, FdqWarning
from rivals.contender import Contender
from rivals.front import TARGETS, Run, front_of
from rivals.problems import Problem

TRIAL_SECONDS = 0.1  # every variant is refined until a run takes this long,
CAP_SECONDS = 1.5  # and the most accurate of them until a run takes this long
_MOST_REFUSALS = 4


def measure(contender: Contender, problem: Problem) -> list[Run]:
    """The contender's runs that no other of its runs beats in both time and error."""
    climbs = {variant: _climb(contender, variant, problem) for variant in contender.variants}
    runs = [run for climb in climbs.values() for run in _until(climb, TRIAL_SECONDS)]
    best = min(runs, key=lambda run: run.error)
    if best.error > min(TARGETS):
        runs += _until(climbs[best.variant], CAP_SECONDS)
    return front_of(runs)


def _until(climb: Iterator[Run], seconds: float) -> Iterator[Run]:
    for run in climb:
        yield run
        if run.seconds > seconds or run.error < min(TARGETS) / 2:
            return


def _climb(contender: Contender, variant: str, problem: Problem) -> Iterator[Run]:
    """Try a rung more in space and a rung more in time, and go on from the better."""

    @cache
    def at(space: int, time: int) -> Run:
        return _run(contender, variant, problem, contender.intervals[space], contender.steps[time])

    space = time = refusals = 0
    yield at(0, 0)
    while space + 1 < len(contender.intervals) and refusals < _MOST_REFUSALS:
        here, finer = at(space, time), at(space + 1, time)
        yield finer
        refusals = refusals + 1 if math.isinf(finer.error) else 0
        if time + 1 < len(contender.steps):
            yield (longer := at(space, time + 1))
            # More steps must earn their place, or an erratic error in space would trap the climb.
            if longer.error < min(finer.error, 0.97 * here.error):
                time += 1
                continue
            # The two errors can cancel, so that neither rung helps alone.
            if here.error < min(finer.error, longer.error):
                time += 1
                yield at(space + 1, time)
        space += 1


def _run(contender: Contender, variant: str, problem: Problem, intervals: int, steps: int) -> Run:
    if contender.warm_up:
        contender.warm_up(problem, intervals)
    work = partial(contender.variants[variant], problem, intervals, steps)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FdqWarning)  # coarse rungs are meant to be too coarse
        try:
            seconds, (points, u) = timed(work)
        except FdqError:
            return Run(0.0, math.inf, variant, 0, steps)
        # Short runs are noisy, and a first run pays for lazy imports.
        if seconds < TRIAL_SECONDS / 5:
            seconds = min(seconds, timed(work, 3)[0])
        elif seconds < 3 * TRIAL_SECONDS or intervals == contender.intervals[0]:
            seconds = min(seconds, timed(work)[0])
    error = np.abs(u - problem.exact(points)).max()
    return Run(seconds, float(error) if np.isfinite(error) else math.inf, variant, len(u), steps)
