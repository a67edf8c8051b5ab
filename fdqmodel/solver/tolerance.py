"""Solving to a tolerance at every kept instant, and along the probes' curves.

Error control keeps the time error a small share of the tolerance, which a tighter run confirms, and
the spacing is halved until the rest is met. Equal steps are then measured against that answer.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fdqmodel.errors import Halted, NotConverged, TooLarge, Unresolved, warn
from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.companions import OVERHEAD
from fdqmodel.solver.comparison import at_nodes_and_probes, ranges
from fdqmodel.solver.estimate import ROUNDING, SAFETY, Change, estimate, size_of
from fdqmodel.solver.refinement import Refinement, Run
from fdqmodel.solver.run import with_exact
from fdqmodel.stepping.lubich.schedule import EqualSteps
from fdqmodel.stepping.radau.schedule import ControlledSteps
from fdqmodel.stepping.scheme import Schedule
from fdqmodel.support.arrays import Array

RETRY_NODES = 50_000  # up to which a blow-up is tried again on finer nodes: some seconds a run
_MOST_NODE_STEPS = 2 * 10**7  # unless max_nodes is given: about two minutes
_MOST_EQUAL_WORK = 2 * 10**9  # equal steps times nodes, with a step's overhead counted as nodes
_TIME_SHARE = 0.03  # of the tolerance; more would blur the changes between spacings
_ACCURACIES = (1e-3, 1e-11)  # of the error control: the first, and what rounding allows
_TIGHTER = 4  # from one accuracy to the next; 20 takes 8 % more tries in all


def solve_within(
    refinement: Refinement, schedule: Schedule | None, tol: float, max_nodes: int | None
) -> Solution:
    search = _Search(refinement, schedule, tol, max_nodes)
    search.refine_space()
    if isinstance(schedule, EqualSteps):
        search.refine_equal_steps(schedule)
    run = search.run
    errors = search.errors()
    for doubt in run.doubts:
        warn(str(doubt))
    if errors.max() > tol:
        worst = np.unravel_index(errors.argmax(), errors.shape)
        when = "" if schedule is None else f" at t = {schedule.times[worst[1]]:g}"
        where = "time" if 2 * search.in_time[worst] > errors[worst] else "space"
        warn(
            f"tol={tol:g} is out of reach because of {search.obstacle}. The error is estimated at "
            f"{errors.max():.1e}{when}, mostly in {where}. {search.mend}"
        )
    found = {"tol": tol, "error_estimate": float(search.errors(at_nodes=True)[:, -1].max())}
    solution = with_exact(refinement.problem, run.solution)
    return replace(solution, settings=solution.settings | found).with_accuracy(errors)


class _Search:
    """Errors here are (fields, instants)."""

    def __init__(
        self, refinement: Refinement, schedule: Schedule | None, tol: float, max_nodes: int | None
    ) -> None:
        self._refinement = refinement
        self._tol = tol
        self.obstacle = "rounding errors"
        self.mend = "Ask for less."
        refinement.nodes(1)  # refuses at once what cannot be refined
        self._max_nodes = max_nodes or refinement.nodes(0).most_for_tolerance
        self._steps = None
        if schedule is not None:
            breaks = schedule.breaks if isinstance(schedule, ControlledSteps) else ()
            steps = ControlledSteps(schedule.t_end, schedule.times, breaks, _ACCURACIES[0])
            self._steps = replace(steps, subspace_share=1e-4)  # so that it need not be counted
        self.run = refinement.first_run(self._steps, min(self._max_nodes, RETRY_NODES))
        with_exact(refinement.problem, self.run.solution)  # refuses a bad one before the long runs
        self._first_level = self.run.level
        self._changes: list[Change] = []
        self.in_time = np.zeros(self.run.solution.history.shape[:2])
        self._refine_time(self.run)
        self._least_limit = 20 * len(self.run.solution.nodes.points)
        self._limits_work = max_nodes is None and schedule is not None

    def errors(self, at_nodes: bool = False) -> Array:
        """With too few runs, nothing rules out an error as large as the solution."""
        in_space, between = self._in_space()
        in_space = np.minimum(in_space, max(self._size, 2 * self._tol))
        return np.maximum(in_space, 0 if at_nodes else between) + self.in_time

    def refine_space(self) -> None:
        timed = coarser = self.run
        while True:
            in_space = np.max(self._in_space())
            is_met = in_space + min(self.in_time.max(), self._tol / 2) <= self._tol
            if is_met and coarser.level > timed.level:  # fewer nodes can hide a time error
                self._refine_time(coarser)
                timed = coarser
            elif is_met:
                return
            else:
                coarser = self.run
                if not self._halve_spacing():
                    return

    def refine_equal_steps(self, schedule: EqualSteps) -> None:
        """Most doublings are done on the coarsest nodes."""
        allowed = np.maximum(self._tol - self.errors(), self._tol / 4)
        final = self.run
        for level in dict.fromkeys([self._first_level, final.level]):
            target = final if level == final.level else self._refinement.run(level, self._steps)
            while True:
                cost = 2 * schedule.steps * (len(final.solution.nodes.points) + OVERHEAD)
                is_last = cost > _MOST_EQUAL_WORK
                try:
                    self.run = self._refinement.run(level, schedule)
                    error = at_nodes_and_probes(self.run.solution, target.solution).sizes
                    if is_last or (error <= allowed).all():
                        break
                except (NotConverged, Halted):
                    if is_last:
                        raise
                schedule = replace(schedule, steps=2 * schedule.steps)
        self.in_time = self.in_time + error
        if (error > allowed).any():
            self.obstacle = f"the limit of {schedule.steps:,} equal steps"
            self.mend = "Leave out steps, order and corrected, so that the steps adapt."

    @property
    def _size(self) -> float:
        return size_of(self.run.solution)

    def _refine_time(self, run: Run) -> None:
        """Tighten the error control until, on this run's nodes, a tighter one changes little."""
        if (steps := self._steps) is None:
            return
        wanted = max(5 * self._tol / (self._size or 1.0), _ACCURACIES[1] * _TIGHTER)
        if wanted < steps.accuracy / 2:
            steps = replace(steps, accuracy=wanted)
            run = self._refinement.run(run.level, steps)
        while True:
            tighter = replace(steps, accuracy=steps.accuracy / _TIGHTER)
            finer = self._refinement.run(run.level, tighter)
            change = at_nodes_and_probes(run.solution, finer.solution).sizes
            if change.max() <= _TIME_SHARE * self._tol or tighter.accuracy < 2 * _ACCURACIES[1]:
                break
            steps = tighter
            run = finer
        if steps is not self._steps:
            is_latest = run.level == self.run.level
            self.run = run if is_latest else self._refinement.run(self.run.level, steps)
        self._steps = steps
        self.in_time = SAFETY * change

    def _halve_spacing(self) -> bool:
        refinement = self._refinement
        run = self.run
        last = [change.at_nodes.sizes.max() for change in self._changes[-3:]]
        if len(last) == 3 and 0.7 * last[0] < last[2] <= 100 * ROUNDING * self._size:
            return False
        if self._limits_work:  # finer nodes can take more steps
            fitting = _MOST_NODE_STEPS // run.solution.settings["steps"]
            self._max_nodes = min(self._max_nodes, max(fitting, self._least_limit))
        if not refinement.fits(run.level + 1, self._max_nodes):
            self.obstacle = f"the size limits (max_nodes={self._max_nodes:,})"
            self.mend = "Accept that, or raise max_nodes."
            return False
        try:
            finer = refinement.run(run.level + 1, self._steps)
        except (TooLarge, NotConverged, Halted) as error:
            self.obstacle = f"a finer run that failed ({error})"
            return False
        self._changes.append(Change.of(run.solution, finer.solution))
        if _is_unresolved(run):  # it says nothing of the finer runs
            self._changes = self._changes[-1:]
        self.run = finer
        return True

    def _in_space(self) -> tuple[Array, Array]:
        """The errors of the finest run, at its nodes and between them."""
        solution = self.run.solution
        if len(self._changes) < 2 or _is_unresolved(self.run):
            return np.full(self.in_time.shape, math.inf), np.zeros(self.in_time.shape)
        errors = estimate(self._changes, solution, ranges(solution), noise=self.in_time)
        return errors.at_nodes.sizes, errors.between.sizes


def _is_unresolved(run: Run) -> bool:
    return any(isinstance(doubt, Unresolved) for doubt in run.doubts)
