"""The error of a solve, from a companion run on other nodes with controlled steps.

The companion is coarser, and so cheap, and the difference is about its own error: at least that of
the solve. Only where that would be a warning do further runs settle how large the error is, and
whether the steps or the nodes make it.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fdqmodel.compiler.data import describe_point
from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError, OverBudget, holding_warnings, warn
from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.companions import LOOSER, MOST_WORK, OVERHEAD, Companions
from fdqmodel.solver.comparison import Gap, between_nodes, interpolation_error, ranges
from fdqmodel.solver.curves import at_nodes_and_probes
from fdqmodel.solver.run import solve_on
from fdqmodel.space.base import Nodes
from fdqmodel.stepping.implicit import usual_tolerance
from fdqmodel.stepping.rough_data import is_a_function_of_place
from fdqmodel.stepping.schedule import EqualSteps, Schedule
from fdqmodel.support.arrays import Array
from fdqmodel.support.progress import showing_progress

# Shares of the solution's range.
HARMFUL = 0.05
_SUSPECT = 0.035
_SUSPECT_BETWEEN = 0.02  # for the coarse interpolant; it hints at a layer between its nodes
_STIRRED = 0.1  # of its size
_GOOD = 0.015  # what the advice aims at

_REST = 1.6  # about the error over its change on halving the spacing, where it falls slowly

_CONFIRMED = 4  # instants
_ADAPT = "Leave out steps, order and corrected, so that the steps adapt"


def with_estimate(problem: Problem, solution: Solution, schedule: Schedule | None) -> Solution:
    """The solution with its accuracy, and a warning if that is poor."""
    check = _Check(Companions(problem, solution, schedule), solution)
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
        if _is_on_a_pole(solution, errors.places[field, instant]):
            advice = "At a Delta, u can be infinite. Move the probe off it, as to a well's radius."
        warn(
            f"The error of {list(solution.fields)[field]} is estimated at "
            f"{errors.sizes[field, instant]:.2g}, {share} its range, near "
            f"{describe_point(place)}{when}. {advice}"
        )
        solution = replace(solution, overshoot="")
    iterated = solution.is_steady and solution.settings["iterations"] > 0
    unsettled = iterated * usual_tolerance(len(solution.nodes.points)) * check.ranges
    return solution.with_accuracy(np.maximum(errors.sizes, unsettled))


class _Check:
    def __init__(self, runs: Companions, solution: Solution) -> None:
        self._runs, self._solution, self._schedule = runs, solution, runs.schedule
        self.ranges = ranges(solution)
        for own, equation, values in zip(
            self.ranges, runs.problem.equations.values(), solution.history, strict=True
        ):
            if equation.is_only_stirred:  # it may have no range but its error
                np.maximum(own, _STIRRED * np.abs(values).max(), out=own)
        self._in_time = self._in_space = 0.0  # shares of the range, once they are told apart
        self._order = 1.0

    def errors(self) -> Gap:
        runs, solution, is_equal = (
            self._runs,
            self._solution,
            isinstance(self._schedule, EqualSteps),
        )
        _require_functions(runs.problem, solution.nodes)
        if not any(each.form.has_space_derivatives for each in runs.problem.equations.values()):
            gap = at_nodes_and_probes(solution, runs.controlled(solution.nodes))
            gap *= 1 if is_equal else 1 / LOOSER
            self._in_time = self._share(gap)
            return gap
        try:
            companion = runs.controlled(runs.coarser(), is_cheap=True)
        except OverBudget:
            raise
        except FdqError:  # too coarse for this shape or this model, so a finer run must tell
            gap = self._from_finer(runs.controlled(runs.finer()))
            if is_equal and self._share(gap) > HARMFUL:
                self._in_time = self._share(
                    at_nodes_and_probes(solution, runs.controlled(solution.nodes))
                )
            self._in_space = max(self._share(gap) - self._in_time, 0)
            return gap
        gap, is_suspect = self._from_companion(companion)
        if not is_suspect:
            return gap
        in_time = gap * 0
        if is_equal:
            controlled, companion = companion, runs.alike(companion.nodes)
            in_time = at_nodes_and_probes(companion, controlled)
            gap, is_suspect = self._from_companion(companion)
        if is_suspect:
            with suppress(FdqError):
                gap = self._closer_look(gap) if runs.finer_is_brief else self._confirmed(gap)
        self._in_time, self._in_space = self._share(in_time), self._share(gap)
        return Gap(in_time.sizes + gap.sizes, (in_time | gap).places)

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

    def _closer_look(self, rough: Gap) -> Gap:
        gap = self._from_finer(self._runs.alike(self._runs.finer()))
        fall = self._share(rough) / max(self._share(gap) / _REST, 1e-300)
        self._order = float(np.clip(math.log2(max(fall, 1)), 1, 2))
        return gap

    def _confirmed(self, rough: Gap) -> Gap:
        """Before a long run is warned of, a finer one with few steps measures its error."""
        solution, shares = self._solution, (rough.sizes / self.ranges).max(axis=0)
        if not solution.nodes.is_stable or not len(poor := np.flatnonzero(shares > HARMFUL)):
            return rough
        spread = poor[np.linspace(0, len(poor) - 1, _CONFIRMED - 1).astype(int)]
        instants = np.union1d(spread, [shares.argmax()])
        own, better = (
            solution.only(instants),
            self._runs.rough(self._runs.finer(), solution.times[instants]),
        )
        measured = at_nodes_and_probes(own, better) * _REST | between_nodes(own, better)[0]
        falls = np.minimum(measured.sizes / (rough.sizes[:, instants] + 1e-300), _REST)
        self._order = float(np.clip(math.log2(_REST / max(falls.max(), 0.1)), 1, 2))
        return rough * np.array([np.interp(range(len(shares)), instants, row) for row in falls])

    def _from_finer(self, better: Solution) -> Gap:
        solution = self._solution
        inside, at_walls = between_nodes(solution, better)
        # A layer that is thinner than a cell is left as a jump at the wall, which spoils no node.
        at_walls *= at_walls.sizes < _SUSPECT * self.ranges
        # Against a lattice, the difference is the error of kernels itself.
        rest = 1 if better.nodes.is_stable and not solution.nodes.is_stable else _REST
        return at_nodes_and_probes(solution, better) * rest | inside | at_walls

    def _from_companion(self, companion: Solution) -> tuple[Gap, bool]:
        """The estimate, and whether it needs a closer look."""
        solution = self._solution
        if companion.nodes.is_stable and not solution.nodes.is_stable:  # a lattice, for kernels
            gap = self._from_finer(companion)
            return gap, self._share(gap) > _SUSPECT
        inside, at_walls = between_nodes(companion, solution)
        gap = at_nodes_and_probes(companion, solution)
        gap = gap * solution.nodes.slowness | interpolation_error(inside, at_walls, solution)
        is_rough = self._share(inside | at_walls) > _SUSPECT_BETWEEN
        is_worth_it = is_rough and self._runs.finer_is_brief and solution.nodes.is_stable
        return gap, is_worth_it or self._share(gap) > _SUSPECT

    def _share(self, gap: Gap) -> float:
        return float((gap.sizes / self.ranges).max())

    def _enough_steps(self) -> int | None:
        """Tried on the companion's nodes, since an error that has saturated tells nothing."""
        schedule, nodes = self._schedule, self._solution.nodes
        assert isinstance(schedule, EqualSteps)
        with suppress(FdqError):
            nodes = self._runs.coarser()
        with suppress(FdqError):
            target, steps = self._runs.controlled(nodes), 4 * schedule.steps
            while steps * (len(nodes.points) + OVERHEAD) < MOST_WORK:
                tried = solve_on(
                    self._runs.problem, nodes, replace(schedule, steps=steps), self._solution.probes
                )
                if self._share(at_nodes_and_probes(tried, target)) < _GOOD:
                    return steps
                steps *= 4
        return None


def _is_on_a_pole(solution: Solution, place: Array) -> bool:
    if solution.poles is None or solution.probes is None or len(place) == 1:
        return False
    return all(
        (each == place).all(axis=1).any() for each in (solution.poles, solution.probes.points)
    )


def _require_functions(problem: Problem, nodes: Nodes) -> None:
    inner: Array = nodes.points[~nodes.is_boundary]
    for equation in problem.equations.values():
        for data in (equation.initial, equation.source, *equation.form.functions()):
            is_plain = data.is_cheap and not data.fields and data.constant is None
            if is_plain and not is_a_function_of_place(data, inner, 0.618 * data.varies_in_time):
                raise FdqError(f"{data.label} is random, or fits these nodes only.")
