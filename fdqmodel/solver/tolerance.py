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
from fdqmodel.solver.comparison import FINER, between_nodes, ranges
from fdqmodel.solver.curves import at_nodes_and_probes
from fdqmodel.solver.estimate import HARMFUL
from fdqmodel.solver.refinement import Refinement, Run
from fdqmodel.solver.run import with_exact
from fdqmodel.stepping.schedule import ControlledSteps, EqualSteps, Schedule
from fdqmodel.support.arrays import Array

_MOST_NODE_STEPS = 2 * 10**7  # unless max_nodes is given: about two minutes
RETRY_NODES = 50_000  # up to which a blow-up is tried again on finer nodes
MOST_WORK = 2 * 10**9  # equal steps times nodes, with a step's overhead counted as nodes
_OVERHEAD = 3000

_SAFETY = 2.0
_SLOWEST_ORDER = 0.3  # assumed where the changes do not shrink
_ROUNDING = 1e-10  # relative to the solution
_TIME_SHARE = 0.03  # of the tolerance; more would blur the changes between spacings
_LOOSEST, _TIGHTEST = 1e-3, 1e-11  # accuracies of the error control
_TIGHTER, _A_LITTLE_TIGHTER = 20, 4
_MANY_STEPS = 600
_SUBSPACE = 1e-4  # of the accuracy


def solve_within(
    refinement: Refinement, schedule: Schedule | None, tol: float, max_nodes: int | None
) -> Solution:
    search = _Search(refinement, schedule, tol, max_nodes)
    search.refine_space()
    if isinstance(schedule, EqualSteps):
        search.refine_equal_steps(schedule)
    run, estimate = search.run, search.estimate()
    for doubt in run.doubts:
        warn(str(doubt))
    if estimate.max() > tol:
        worst = np.unravel_index(estimate.argmax(), estimate.shape)
        when = "" if schedule is None else f" at t = {schedule.times[worst[1]]:g}"
        where = "time" if 2 * search.in_time[worst] > estimate[worst] else "space"
        warn(
            f"tol={tol:g} is out of reach because of {search.obstacle}. The error is estimated at "
            f"{estimate.max():.1e}{when}, mostly in {where}. {search.mend}"
        )
    found = {"tol": tol, "error_estimate": float(search.estimate(at_nodes=True)[:, -1].max())}
    solution = with_exact(refinement.problem, run.solution)
    return replace(solution, settings=solution.settings | found).with_accuracy(estimate)


class _Search:
    """Errors here are (fields, instants)."""

    def __init__(
        self, refinement: Refinement, schedule: Schedule | None, tol: float, max_nodes: int | None
    ) -> None:
        self._refinement, self._tol = refinement, tol
        self.obstacle, self.mend = "rounding errors", "Ask for less."
        refinement.nodes(1)  # refuses at once what cannot be refined
        self._max_nodes = max_nodes or refinement.nodes(0).most_for_tolerance
        self._steps = None
        if schedule is not None:
            breaks = schedule.breaks if isinstance(schedule, ControlledSteps) else ()
            self._steps = ControlledSteps(
                schedule.t_end, schedule.times, breaks, _LOOSEST, subspace_share=_SUBSPACE
            )
        self.run = refinement.first_run(self._steps, min(self._max_nodes, RETRY_NODES))
        with_exact(refinement.problem, self.run.solution)  # refuses a bad one before the long runs
        self._first_level = self.run.level
        self._changes: list[Array] = []
        self.in_time = np.zeros(self.run.solution.history.shape[:2])
        self._between = np.zeros_like(self.in_time)
        self._refine_time(self.run)
        self._least_limit = 20 * len(self.run.solution.nodes.points)
        self._limits_work = max_nodes is None and schedule is not None

    def estimate(self, at_nodes: bool = False) -> Array:
        """With too few runs, nothing rules out an error as large as the solution."""
        in_space = np.minimum(self._in_space(), max(self._size, 2 * self._tol))
        if self._steps is not None and "subspace" in self.run.solution.settings:
            in_space = in_space + _SUBSPACE * self._steps.accuracy * self._size
        return np.maximum(in_space, 0 if at_nodes else self._between) + self.in_time

    def refine_space(self) -> None:
        timed = coarser = self.run
        while True:
            in_space = max(self._in_space().max(), self._between.max())
            is_met = in_space + min(self.in_time.max(), self._tol / 2) <= self._tol
            # Fewer nodes can hide a time error, and the solution's size with it.
            if self._size > 3 * _size_of(timed):
                self._refine_time(self.run)
                timed = coarser = self.run
            elif is_met and coarser.level > timed.level:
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
        allowed = np.maximum(self._tol - self.estimate(), self._tol / 4)
        final = self.run
        for level in dict.fromkeys([self._first_level, final.level]):
            target = final if level == final.level else self._refinement.run(level, self._steps)
            while True:
                cost = 2 * schedule.steps * (len(final.solution.nodes.points) + _OVERHEAD)
                is_last = cost > MOST_WORK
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
        return _size_of(self.run)

    def _refine_time(self, run: Run) -> None:
        """Tighten the error control until, on this run's nodes, a tighter one changes little."""
        if (steps := self._steps) is None:
            return
        wanted = max(5 * self._tol / (self._size or 1.0), _TIGHTEST * _TIGHTER)
        if wanted < steps.accuracy / 2:
            steps = replace(steps, accuracy=wanted)
            run = self._refinement.run(run.level, steps)
        while True:
            # Under a limiter, the steps multiply fast as the control tightens.
            is_long = run.solution.settings["steps"] > _MANY_STEPS
            factor = _A_LITTLE_TIGHTER if is_long else _TIGHTER
            tighter = replace(steps, accuracy=steps.accuracy / factor)
            finer = self._refinement.run(run.level, tighter)
            change = at_nodes_and_probes(run.solution, finer.solution).sizes
            if change.max() <= _TIME_SHARE * self._tol or tighter.accuracy < 2 * _TIGHTEST:
                break
            steps, run = tighter, finer
        if steps is not self._steps:
            is_latest = run.level == self.run.level
            self.run = run if is_latest else self._refinement.run(self.run.level, steps)
        self._steps, self.in_time = steps, _SAFETY * change

    def _halve_spacing(self) -> bool:
        refinement, run, size = self._refinement, self.run, self._size
        last = [change.max() for change in self._changes[-3:]]
        is_stuck = len(last) == 3 and 0.7 * last[0] < last[2] <= 100 * _ROUNDING * size
        is_futile = self._tol < 1e-3 * _ROUNDING * size
        if is_stuck or (is_futile and self._in_space().max() <= 100 * _ROUNDING * size):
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
            self.obstacle, self.mend = f"a finer run that failed ({error})", "Ask for less."
            return False
        self._changes.append(at_nodes_and_probes(run.solution, finer.solution).sizes)
        inside, at_walls = between_nodes(run.solution, finer.solution)
        at_walls *= at_walls.sizes < HARMFUL * ranges(finer.solution)  # else a layer within a cell
        self._between = FINER * (inside | at_walls).sizes
        if _is_unresolved(run):  # it says nothing of the finer runs
            self._changes = self._changes[-1:]
        self.run = finer
        return True

    def _in_space(self) -> Array:
        """The error of the finest run: the rest of a geometric series, at the observed order."""
        if len(self._changes) < 2 or _is_unresolved(self.run):
            return np.full(self.in_time.shape, math.inf)
        ratio, fastest = self._refinement.ratio, self.run.solution.nodes.trusted_order
        recent = np.maximum(self._changes[-3:], 1e-300)
        orders = np.log(recent[:-1] / recent[1:]) / math.log(ratio)
        # One observed order may be luck, and so may the faster of two.
        order = np.minimum(orders[-1], orders.mean(0) + (0.25 if len(orders) > 1 else -0.25))
        order = np.clip(order, _SLOWEST_ORDER, fastest if len(orders) > 1 else min(fastest, 2.5))
        change = np.maximum(recent[-1], recent[-2] / ratio ** (fastest + 1))
        # Changes at the level of the noise, or as large as the solution, tell nothing of the order.
        larger = recent[-2:].max(axis=0)
        tells = (_ROUNDING * self._size + self.in_time < larger) & (larger < 0.5 * self._size)
        return _SAFETY * np.where(tells, change / (ratio**order - 1), larger * (larger > 1e-300))


def _size_of(run: Run) -> float:
    curves = [each.probed for each in run.solution.fields.values() if each.probed is not None]
    return float(max(np.abs(values).max() for values in (run.solution.history, *curves)))


def _is_unresolved(run: Run) -> bool:
    return any(isinstance(doubt, Unresolved) for doubt in run.doubts)
