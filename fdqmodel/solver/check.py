"""Checking a solve against a companion run on other nodes with controlled steps.

The companion is coarser, and so cheap, and the difference is about its own error: at least that of
the solve. Only where that would be a warning do further runs settle how large the error is, and
whether the steps or the nodes make it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fdqmodel.compiler.data import describe_point
from fdqmodel.compiler.problem import Problem
from fdqmodel.compiler.randomness import require_functions
from fdqmodel.discrete.steady import usual_tolerance
from fdqmodel.errors import FdqError, OverBudget, holding_warnings, warn
from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.companions import MOST_WORK, OVERHEAD, Companions
from fdqmodel.solver.comparison import Gap, at_nodes_and_probes, ranges
from fdqmodel.solver.estimate import HARMFUL, REST, SUSPECT, Change, estimate
from fdqmodel.solver.run import solve_on
from fdqmodel.stepping.lubich.schedule import EqualSteps
from fdqmodel.stepping.scheme import Schedule
from fdqmodel.support.arrays import Array
from fdqmodel.support.progress import showing_progress

# Shares of the solution's range. A coarse interpolant that errs by more than the first hints at
# a layer between its nodes; without a closer look, estimates were up to 18 times the error.
_SUSPECT_BETWEEN = 0.02
_GOOD = 0.3 * HARMFUL  # what the advice aims at, with room for its guess at the order
_STIRRED = 0.1  # of the size of a uniform field, whose only range is its error
_PLAIN = 4 * HARMFUL  # an early estimate that a finer run is unlikely to clear, as of a Delta
_ADAPT = "Leave out steps, order and corrected, so that the steps adapt"

Measure = Callable[[Solution, Solution], Gap]


def with_estimate(problem: Problem, solution: Solution, schedule: Schedule | None) -> Solution:
    """The solution with its accuracy, and a warning if that is poor."""
    scales = ranges(solution)
    for row, equation, u in zip(scales, problem.equations.values(), solution.history, strict=True):
        if equation.is_only_stirred:  # it may have no range but its error
            np.maximum(row, _STIRRED * np.abs(u).max(), out=row)
    check = Check(Companions(problem, solution, schedule), solution, scales)
    try:
        with holding_warnings(), showing_progress(False):
            errors = check.errors()
            shares = errors.sizes / scales
            advice = check.advice() if shares.max() > HARMFUL else ""
    except OverBudget:
        warn(
            "The solution oscillates or varies far faster than these equal steps can follow, so "
            f"the result is probably wrong. {_ADAPT}."
        )
        return solution
    except FdqError as error:
        warn(f"The error could not be estimated: {error} check=False skips the estimate.")
        return solution
    if advice:
        field, instant = np.unravel_index(shares.argmax(), shares.shape)
        when = "" if solution.is_steady else f" at t = {solution.times[instant]:g}"
        share = f"or {100 * shares.max():.0f} % of" if shares.max() < 1 else "more than"
        place = np.array([float(f"{value:.6g}") for value in errors.places[field, instant]])
        if _is_on_a_pole(solution, errors.places[field, instant]):
            advice = "At a Delta, u can be infinite. Move the probe off it, as to a well's radius."
        warn(
            f"The error of {list(solution.fields)[field]} is estimated at "
            f"{errors.sizes[field, instant]:.2g}, {share} its range, near "
            f"{describe_point(place)}{when}. {advice}"
        )
        solution = replace(solution, overshoot="")
    iterated = solution.is_steady and solution.settings["iterations"] > 0
    unsettled = iterated * usual_tolerance(len(solution.nodes.points)) * scales
    return solution.with_accuracy(np.maximum(errors.sizes, unsettled))


class Check:
    def __init__(
        self, runs: Companions, solution: Solution, scales: Array, measure: Measure | None = None
    ) -> None:
        """Errors count against `scales`. They are those of the whole fields, or else of what a
        `measure` sees of two runs' difference."""
        self._runs = runs
        self._solution = solution
        self._schedule = runs.schedule
        self._scales = scales
        self._measure = measure
        self._gap = measure or at_nodes_and_probes
        self._in_time = self._in_space = 0.0  # shares of the scales, once they are told apart
        self._order = 1.0

    def errors(self) -> Gap:
        runs = self._runs
        solution = self._solution
        is_equal = isinstance(self._schedule, EqualSteps)
        require_functions(runs.problem, solution.nodes.points[~solution.nodes.is_boundary])
        if not runs.problem.has_space_derivatives:
            gap = self._gap(solution, runs.controlled(solution.nodes))
            self._in_time = self._share(gap)
            return gap
        try:
            companion = runs.controlled(runs.coarser(), is_cheap=True)
        except OverBudget:
            raise
        except FdqError:  # too coarse for this shape or this model, so a finer run must tell
            gap = self._from_finer(runs.controlled(runs.finer()))
            if is_equal and self._share(gap) > HARMFUL:
                self._in_time = self._share(self._gap(solution, runs.controlled(solution.nodes)))
            self._in_space = max(self._share(gap) - self._in_time, 0)
            return gap
        gap, is_suspect = self._from_companion(companion)
        if not is_suspect:
            return gap
        in_time = gap * 0
        if is_equal:
            controlled = companion
            companion = runs.alike(companion.nodes)
            in_time = self._gap(companion, controlled)
            gap, is_suspect = self._from_companion(companion)
        if is_suspect:
            with suppress(FdqError):
                is_whole = runs.finer_is_brief or self._measure
                gap = self._closer_look(gap) if is_whole else self._confirmed(gap)
        self._in_time = self._share(in_time)
        self._in_space = self._share(gap)
        return Gap(in_time.sizes + gap.sizes, (in_time | gap).places)

    def advice(self) -> str:
        mends = []
        if self._in_time > min(self._in_space, HARMFUL / 2) and self._schedule is not None:
            if isinstance(self._schedule, EqualSteps):
                steps = self._enough_steps(self._schedule)
                mends.append(_ADAPT + (f", or use steps={steps}." if steps else "."))
            else:
                mends.append("The solution is very sensitive to small changes: use tol=.")
        elif isinstance(self._schedule, EqualSteps) and self._schedule.order > 2:
            # Only the solve's own nodes may be fine enough to show that.
            mends.append(f"Orders above 2 can be unstable. {_ADAPT}, before anything else.")
        if self._in_space >= min(self._in_time, HARMFUL / 2):
            nodes = self._solution.nodes
            dim = nodes.domain.dim
            factor = np.clip((self._in_space / _GOOD) ** (1 / self._order), 2, (64, 10, 4)[dim - 1])
            mends.append(nodes.mend(int(float(f"{len(nodes.points) * factor**dim:.2g}"))))
        return " ".join(mends)

    def _closer_look(self, rough: Gap) -> Gap:
        gap = self._from_finer(self._runs.alike(self._runs.finer()))
        fall = self._share(rough) / max(self._share(gap) / REST, 1e-300)
        self._order = float(np.clip(math.log2(max(fall, 1)), 1, 2))
        return gap

    def _confirmed(self, rough: Gap) -> Gap:
        """Before a long run is warned of, a finer one with few steps measures its error."""
        solution = self._solution
        shares = (rough.sizes / self._scales).max(axis=0)
        if solution.nodes.is_dense or not len(poor := np.flatnonzero(shares > HARMFUL)):
            return rough
        spread = poor[[0, (len(poor) - 1) // 2, -1]]
        instants = np.union1d(spread, [shares.argmax()])
        if self._runs.is_explicit and shares.max() > _PLAIN and shares.argmax() < len(shares) / 4:
            # If the warning stands, the later estimates can stay as cautious as they are.
            early = self._measured(rough, np.array([shares.argmax()]))
            sizes = np.where(np.arange(len(shares)) == shares.argmax(), early.sizes, rough.sizes)
            if (sizes / self._scales)[:, shares.argmax()].max() > HARMFUL:
                return Gap(sizes, rough.places)
        return self._measured(rough, instants)

    def _measured(self, rough: Gap, instants: Array) -> Gap:
        solution = self._solution
        # Explicit steps shorten with the spacing, so a whole level would cost 8 solves in 2D.
        levels = 0.5 if self._runs.is_explicit and solution.nodes.domain.dim > 1 else 1
        better = self._runs.rough(self._runs.finer(levels), solution.times[instants])
        change = Change.of(solution.only(instants), better)
        rest = 1 / (1 - (1 - 1 / REST) ** levels)
        measured = change.at_nodes * rest | change.inside
        falls = np.minimum(measured.sizes / (rough.sizes[:, instants] + 1e-300), REST)
        self._order = float(np.clip(math.log2(REST / max(falls.max(), 0.1)), 1, 2))
        return rough * np.array(
            [np.interp(range(len(solution.times)), instants, row) for row in falls]
        )

    def _from_finer(self, better: Solution) -> Gap:
        change = self._change(self._solution, better)
        return estimate([change], self._solution, self._scales, is_finest=False).anywhere

    def _from_companion(self, companion: Solution) -> tuple[Gap, bool]:
        """The estimate, and whether it needs a closer look."""
        solution = self._solution
        if solution.nodes.is_dense and not companion.nodes.is_dense:  # a lattice, for kernels
            gap = self._from_finer(companion)
            return gap, self._share(gap) > SUSPECT
        change = self._change(companion, solution)
        gap = estimate([change], solution, self._scales).anywhere
        is_rough = self._share(change.inside | change.at_walls) > _SUSPECT_BETWEEN
        is_worth_it = is_rough and self._runs.finer_is_brief and not solution.nodes.is_dense
        return gap, is_worth_it or self._share(gap) > SUSPECT

    def _change(self, coarse: Solution, fine: Solution) -> Change:
        if self._measure is None:
            return Change.of(coarse, fine)
        gap = self._measure(coarse, fine)
        return Change(gap, gap * 0, gap * 0)

    def _share(self, gap: Gap) -> float:
        return float((gap.sizes / self._scales).max())

    def _enough_steps(self, schedule: EqualSteps) -> int | None:
        """Tried on the companion's nodes, since an error that has saturated tells nothing."""
        nodes = self._solution.nodes
        with suppress(FdqError):
            nodes = self._runs.coarser()
        with suppress(FdqError):
            target = self._runs.controlled(nodes)
            steps = 4 * schedule.steps
            while steps * (len(nodes.points) + OVERHEAD) < MOST_WORK:
                plan = replace(schedule, steps=steps)
                tried = solve_on(self._runs.problem, nodes, plan, self._solution.probes)
                if self._share(self._gap(tried, target)) < _GOOD:
                    return steps
                steps *= 4
        return None


def _is_on_a_pole(solution: Solution, place: Array) -> bool:
    if solution.poles is None or solution.probes is None or len(place) == 1:
        return False
    places = solution.poles, solution.probes.points
    return all((each == place).all(axis=1).any() for each in places)
