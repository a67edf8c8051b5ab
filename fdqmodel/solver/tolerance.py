"""Solving to a tolerance, by refining whichever of space and time errs more."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from fdqmodel.errors import (
    FdqError,
    NotConverged,
    TooLarge,
    Unresolved,
    Unstable,
    holding_warnings,
    warn,
)
from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.refinement import Ladder, Run, difference
from fdqmodel.solver.run import with_exact
from fdqmodel.solver.zoom import lost_amplitude
from fdqmodel.stepping.schedule import Schedule

MOST_SECONDS = 90.0
MOST_NODES = 2_500_000

_SAFETY = 2.0
_SLOWEST_ORDER = 0.3  # assumed where the changes do not shrink
_ROUNDING = 1e-10  # relative to the solution
_RETRIES = 5
_TIME_PROBES = 1024


@dataclass
class _Changes:
    """The changes from successive refinements in space or in time."""

    fastest: float
    values: list[float] = field(default_factory=list)

    def error(self, ratio: float, size: float) -> float:
        """The error of the finest run: the rest of a geometric series, at the observed order."""
        if len(self.values) < 2:
            return math.inf
        recent = np.maximum(self.values[-3:], 1e-300)
        # Changes at rounding level, or as large as the solution, tell nothing of the order.
        if not _ROUNDING * size < recent[-2:].max() < 0.5 * size:
            return _SAFETY * max(self.values[-2:])
        orders = np.log(recent[:-1] / recent[1:]) / math.log(ratio)
        order = np.clip(min(orders[-1], orders.mean() + 0.25), _SLOWEST_ORDER, self.fastest)
        change = max(recent[-1], recent[-2] / ratio ** (self.fastest + 1))
        return _SAFETY * float(change / (ratio**order - 1))

    def is_stuck(self, size: float) -> bool:
        last = self.values[-3:]
        return len(last) == 3 and last[2] > 0.7 * last[0] and last[2] <= 100 * _ROUNDING * size


def solve_within(ladder: Ladder, tol: float, steps: int) -> Solution:
    started = time.perf_counter()
    with holding_warnings():  # the first steps are never the last
        schedule = ladder.plan(steps)
    ladder.nodes(1)  # refuses at once what cannot be refined
    run = _first_run(ladder, steps if schedule is None else _steps_for_data(ladder, schedule))
    with_exact(ladder.problem, run.solution)  # refuses a bad one before the long runs
    in_space = _Changes(run.solution.nodes.trusted_order)
    in_time = _Changes(1, [0.0, 0.0]) if schedule is None else _Changes(schedule.order)
    timed_at, obstacle, lost = 0, "", 0.0
    while True:
        size = max(float(np.abs(each.history).max()) for each in run.solution.fields.values())
        space_error, time_error = in_space.error(ladder.ratio, size), in_time.error(2, size)
        estimate = space_error + time_error
        if any(isinstance(doubt, Unresolved) for doubt in run.doubts):
            space_error = estimate = math.inf
        if estimate <= tol and schedule is not None and timed_at < run.level - 1:
            # The time error was measured on far fewer nodes, which may have hidden it.
            change = float(difference(ladder.run(run.level, run.steps // 2), run).max())
            growth = max(change / max(in_time.values[-1], _ROUNDING * size, 1e-300), 1)
            in_time.values = [value * growth for value in in_time.values[:-1]] + [change]
            timed_at = run.level
            continue
        if estimate <= tol:
            lost = 0.0 if schedule is None else lost_amplitude(ladder, run, schedule, tol)
            if not lost:
                break
            # The changes so far say nothing: the true error is at least what is lost.
            in_time.values, estimate, time_error = [], lost, math.inf
        shorten = time_error >= space_error
        count = len(run.solution.nodes.points) * (
            1 if shorten else ladder.ratio**ladder.problem.domain.dim
        )
        growth = 2 if shorten else 1.3 * ladder.ratio ** _cost_exponent(run)
        is_futile = tol < 1e-3 * _ROUNDING * size and estimate <= 100 * _ROUNDING * size
        if is_futile or (in_time if shorten else in_space).is_stuck(size):
            obstacle = "rounding errors"
        elif count > MOST_NODES:
            obstacle = f"the limit of {MOST_NODES:,} nodes"
        elif time.perf_counter() - started + growth * run.seconds > MOST_SECONDS:
            obstacle = f"the limit of {MOST_SECONDS:g} seconds"
        if obstacle:
            break
        try:
            finer = ladder.run(run.level + (not shorten), run.steps * (1 + shorten))
        except (TooLarge, NotConverged) as error:
            obstacle = f"a finer run that failed ({error})"
            break
        changes = in_time if shorten else in_space
        changes.values.append(float(difference(run, finer).max()))
        # A run that missed a feature, or was unstable, says nothing of the finer ones.
        if any(isinstance(doubt, Unstable if shorten else Unresolved) for doubt in run.doubts):
            changes.values = changes.values[-1:]
        run, timed_at = finer, finer.level if shorten else timed_at

    # With too few runs for an estimate, nothing rules out an error as large as the solution.
    estimate = max(estimate if math.isfinite(estimate) else size, lost)
    for doubt in run.doubts:
        warn(str(doubt))
    if obstacle:
        where = "time (a higher order may help)" if time_error >= space_error else "space"
        warn(
            f"tol={tol:g} is out of reach because of {obstacle}. The error is estimated at "
            f"{estimate:.1e}, mostly in {where}. Accept that, or give nodes and steps yourself."
        )
    found = {"tol": tol, "error_estimate": estimate}
    return replace(with_exact(ladder.problem, run.solution), settings=run.solution.settings | found)


def _cost_exponent(run: Run) -> float:
    """How the time of a run goes with the inverse spacing."""
    nodes = run.solution.nodes
    return nodes.domain.dim * nodes.cost_exponent


def _first_run(ladder: Ladder, steps: int) -> Run:
    for _ in range(_RETRIES):
        try:
            return ladder.run(0, steps)
        except NotConverged:
            if ladder.problem.is_steady:
                raise
            steps *= 4
    return ladder.run(0, steps)


def _steps_for_data(ladder: Ladder, schedule: Schedule) -> int:
    """Enough steps to see a short pulse or a fast wave in the data, which all runs might miss."""
    problem, nodes, steps = ladder.problem, ladder.nodes(0), schedule.steps
    times = schedule.t_end * (np.arange(_TIME_PROBES) + 0.618) / _TIME_PROBES
    probed = []
    for equation in problem.equations.values():
        inside = [data for data in (equation.source, *equation.form.functions()) if not data.fields]
        probed += [(data, ~nodes.is_boundary) for data in inside]
        probed += [(condition.g, nodes.is_boundary) for condition in equation.conditions]
    for data, where in probed:
        if not (data.varies_in_time and data.is_cheap):
            continue
        points = nodes.points[where][:: 1 + np.count_nonzero(where) // 500]
        try:
            samples = np.array([data(points, t) for t in times])
        except FdqError:  # a real fault is reported by the run itself
            continue
        # Sampled well enough, a signal shows most of its total variation. The start is left out,
        # since the correction deals with a singularity there.
        variation = np.abs(np.diff(samples[_TIME_PROBES // 64 :], axis=0)).sum()
        while steps < _TIME_PROBES:
            seen = samples[_TIME_PROBES // 64 :: max(1, _TIME_PROBES // steps)]
            if np.abs(np.diff(seen, axis=0)).sum() >= 0.7 * variation:
                break
            steps *= 2
    return steps
