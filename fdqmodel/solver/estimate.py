"""The error of a solve, from a companion run on other nodes with controlled steps.

The companion is coarser, and so cheap, and the difference is about its own error: at least that of
the solve. Only where that would be a warning do further runs settle how large the error is, and
whether the steps or the nodes make it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fdqmodel.compiler.data import describe_point
from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError, OverBudget, holding_warnings, warn
from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.companions import coarser, finer
from fdqmodel.solver.comparison import (
    Gap,
    at_nodes,
    at_probes,
    between_nodes,
    interpolation_error,
    ranges,
)
from fdqmodel.solver.run import solve_on
from fdqmodel.space.base import Nodes
from fdqmodel.stepping.rough_data import is_a_function_of_place
from fdqmodel.stepping.schedule import ControlledSteps, EqualSteps, Schedule
from fdqmodel.support.arrays import Array
from fdqmodel.support.progress import showing_progress

# Shares of the solution's range.
HARMFUL = 0.05
_SUSPECT = 0.035
_SUSPECT_BETWEEN = 0.02  # for the coarse interpolant; it hints at a layer between its nodes
_GOOD = 0.015  # what the advice aims at

_REST = 1.6  # about the error over its change on halving the spacing, where it falls slowly

_OVERHEAD = 2000  # the fixed cost of a step, in nodes
_SET_UP = 8  # the fixed cost of a run, in steps
_EQUAL_STEPS = 4  # cost about as much as a controlled one
_BRIEF_KERNELS = 400  # nodes
_BRIEF = 4e5  # steps times nodes: about half a second
_AFFORDABLE = 0.27  # of a longer run's cost
_BUDGET = 1500  # controlled steps, for checking equal ones
_MOST_WORK = 3e7  # steps times nodes, in finding how many equal steps would do
_ADAPT = "Leave out steps, order and corrected, so that the steps adapt"


def with_estimate(problem: Problem, solution: Solution, schedule: Schedule | None) -> Solution:
    """The solution with its accuracy, and a warning if that is poor."""
    check = _Check(problem.without_exact(), solution, schedule)
    try:
        with holding_warnings(), showing_progress(False):
            errors = check.errors()
            shares = errors.sizes / check.ranges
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
        warn(
            f"The error of {list(solution.fields)[field]} is estimated at "
            f"{errors.sizes[field, instant]:.2g}, {share} its range, near "
            f"{describe_point(place)}{when}. {advice}"
        )
    return solution.with_accuracy(errors.sizes)


class _Check:
    def __init__(self, problem: Problem, solution: Solution, schedule: Schedule | None) -> None:
        self._problem, self._solution, self._schedule = problem, solution, schedule
        self.ranges = ranges(solution)
        self._plans = list(self._time_plans())
        self._in_time = self._in_space = 0.0  # shares of the range, once they are told apart
        self._order, self._steps = 1.0, solution.settings.get("steps", 0)

    def errors(self) -> Gap:
        solution, nodes = self._solution, self._solution.nodes
        _require_functions(self._problem, nodes)
        if not any(each.form.has_space_derivatives for each in self._problem.equations.values()):
            gap = self._of_curves(at_nodes(solution, other := self._run(nodes)), solution, other)
            self._in_time = self._share(gap)
            return gap
        try:
            companion = self._run(coarser(self._problem, nodes), is_cheap=True)
        except OverBudget:
            raise
        except FdqError:  # too coarse for this shape or this model, so a finer run must tell
            gap = self._from_finer(self._run(finer(self._problem, nodes, self._steps)))
            if isinstance(self._schedule, EqualSteps):
                self._in_time = self._share(at_nodes(solution, self._run(nodes)))
            self._in_space = max(self._share(gap) - self._in_time, 0)
            return gap
        gap, is_suspect = self._from_companion(companion)
        if not is_suspect:
            return gap
        in_time = gap * 0
        if isinstance(self._schedule, EqualSteps):
            # From here on, runs differ from the solve in their nodes alone.
            controlled, companion = companion, self._run_alike(companion.nodes)
            in_time = self._of_curves(at_nodes(companion, controlled), companion, controlled)
            gap, is_suspect = self._from_companion(companion)
        in_space = self._closer_look(gap, companion) if is_suspect else gap
        self._in_time, self._in_space = self._share(in_time), self._share(in_space)
        return Gap(in_time.sizes + in_space.sizes, (in_time | in_space).places)

    def advice(self) -> str:
        mends = []
        if self._in_time > min(self._in_space, HARMFUL / 2) and self._schedule is not None:
            steps = self._enough_steps() if isinstance(self._schedule, EqualSteps) else None
            mend = _ADAPT
            if not isinstance(self._schedule, EqualSteps):
                mend = "The solution is very sensitive to small changes: use tol="
            mends.append(mend + (f", or use steps={steps}." if steps else "."))
        elif isinstance(self._schedule, EqualSteps) and self._schedule.order > 2:
            # Only the solve's own nodes may be fine enough to show that.
            mends.append(f"Orders above 2 can be unstable. {_ADAPT}, before anything else.")
        if self._in_space >= min(self._in_time, HARMFUL / 2):
            nodes = self._solution.nodes
            dim = nodes.domain.dim
            factor = np.clip((self._in_space / _GOOD) ** (1 / self._order), 2, (64, 10, 4)[dim - 1])
            mends.append(nodes.mend(int(float(f"{len(nodes.points) * factor**dim:.2g}"))))
        return " ".join(mends)

    def _closer_look(self, rough: Gap, companion: Solution) -> Gap:
        """A finer run if that is brief; else a still coarser one tells how fast the error falls."""
        solution, nodes = self._solution, self._solution.nodes
        with suppress(FdqError):
            if self._finer_is_brief:
                gap = self._from_finer(self._run_alike(finer(self._problem, nodes, self._steps)))
                fall = self._share(rough) / max(self._share(gap) / _REST, 1e-300)
                self._order = float(np.clip(math.log2(max(fall, 1)), 1, 2))
                return gap
            if nodes.is_stable and self._share(nodal := at_nodes(companion, solution)) > _SUSPECT:
                coarsest = self._run_alike(coarser(self._problem, companion.nodes))
                fall = self._share(at_nodes(coarsest, companion)) / self._share(nodal)
                self._order = float(np.clip(math.log2(max(fall, 1)), 1, 2))
                return rough * float(np.clip(_REST / max(fall - 1, 1), 0.3, _REST))
        return rough

    def _from_finer(self, better: Solution) -> Gap:
        solution = self._solution
        inside, at_walls = between_nodes(solution, better)
        # A layer that is thinner than a cell is left as a jump at the wall, which spoils no node.
        at_walls *= at_walls.sizes < _SUSPECT * self.ranges
        nodal = self._of_curves(at_nodes(solution, better), solution, better)
        return (
            nodal * (_REST if solution.nodes.is_stable or not better.nodes.is_stable else 1)
            | inside
            | at_walls
        )

    def _from_companion(self, companion: Solution) -> tuple[Gap, bool]:
        """The estimate, and whether it needs a closer look."""
        solution = self._solution
        if companion.nodes.is_stable and not solution.nodes.is_stable:  # a lattice, for kernels
            gap = self._from_finer(companion)
            return gap, self._share(gap) > _SUSPECT
        inside, at_walls = between_nodes(companion, solution)
        gap = self._of_curves(at_nodes(companion, solution), solution, companion)
        gap = gap * solution.nodes.slowness | interpolation_error(inside, at_walls, solution)
        is_rough = self._share(inside | at_walls) > _SUSPECT_BETWEEN
        is_worth_it = is_rough and self._finer_is_brief and solution.nodes.is_stable
        return gap, is_worth_it or self._share(gap) > _SUSPECT

    @property
    def _finer_is_brief(self) -> bool:
        nodes = self._solution.nodes
        count = len(nodes.points) * 2**nodes.domain.dim
        if not nodes.is_stable:
            return len(nodes.points) <= _BRIEF_KERNELS
        steps = self._steps / (_EQUAL_STEPS if isinstance(self._schedule, EqualSteps) else 1)
        return bool((count + _OVERHEAD) * (steps + _SET_UP) < 2 * _BRIEF)

    def _of_curves(self, gap: Gap, solution: Solution, other: Solution) -> Gap:
        """Probes count only where they err much, since their curves are compared roughly."""
        curves = at_probes(solution, other)
        return gap if curves is None else gap | curves * (curves.sizes > 1e-3 * self.ranges)

    def _share(self, gap: Gap) -> float:
        return float((gap.sizes / self.ranges).max())

    def _run_alike(self, nodes: Nodes) -> Solution:
        if isinstance(self._schedule, EqualSteps):
            return solve_on(self._problem, nodes, self._schedule, self._solution.probes)
        return self._run(nodes, is_cheap=True)

    def _time_plans(self) -> Iterator[Schedule | None]:
        """The steps of the other runs; each plan stands in if the one before fails."""
        schedule = self._schedule
        if not isinstance(schedule, EqualSteps):
            yield schedule and replace(schedule, accuracy=4 * schedule.accuracy)
            return
        accuracy = float(np.clip(12 / schedule.steps**schedule.order, 3e-7, 1e-3))
        for own in (accuracy, 2e-2):
            yield ControlledSteps(
                schedule.t_end, schedule.times, (), own, max(_BUDGET, schedule.steps)
            )
        yield replace(schedule, steps=2 * schedule.steps)

    def _run(self, nodes: Nodes, is_cheap: bool = False) -> Solution:
        plans = list(self._plans)
        while True:
            plan = plans.pop(0)
            if isinstance(plan, ControlledSteps) and (is_cheap or nodes is self._solution.nodes):
                plan = self._affordable(plan, nodes)
            try:
                return solve_on(self._problem, nodes, plan, self._solution.probes)
            except FdqError as error:
                if not plans or (isinstance(error, OverBudget) and len(plans) == 1):
                    raise
                if isinstance(error, OverBudget):
                    self._plans = list(plans)

    def _affordable(self, plan: ControlledSteps, nodes: Nodes) -> ControlledSteps:
        """Where fewer nodes save little, a long run's companion takes fewer steps too."""
        own, other = (len(each.points) + _OVERHEAD for each in (self._solution.nodes, nodes))
        if isinstance(self._schedule, EqualSteps) or own * self._steps < _BRIEF:
            return plan
        looser = np.clip((other / own / _AFFORDABLE) ** 4 / 4, 1, 40)
        return replace(plan, accuracy=plan.accuracy * float(looser))

    def _enough_steps(self) -> int | None:
        """Tried on the companion's nodes, since an error that has saturated tells nothing."""
        schedule, nodes = self._schedule, self._solution.nodes
        assert isinstance(schedule, EqualSteps)
        with suppress(FdqError):
            nodes = coarser(self._problem, nodes)
        with suppress(FdqError):
            target, steps = self._run(nodes), 4 * schedule.steps
            while steps * (len(nodes.points) + _OVERHEAD) < _MOST_WORK:
                tried = solve_on(self._problem, nodes, replace(schedule, steps=steps))
                if self._share(at_nodes(tried, target)) < _GOOD:
                    return steps
                steps *= 4
        return None


def _require_functions(problem: Problem, nodes: Nodes) -> None:
    inner: Array = nodes.points[~nodes.is_boundary]
    for equation in problem.equations.values():
        for data in (equation.initial, equation.source, *equation.form.functions()):
            is_plain = data.is_cheap and not data.fields and data.constant is None
            if is_plain and not is_a_function_of_place(data, inner, 0.618 * data.varies_in_time):
                raise FdqError(f"{data.label} is random, or fits these nodes only.")
