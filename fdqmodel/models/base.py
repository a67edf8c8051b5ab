"""What a model and a system share: solving, and studying convergence."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError, noting_warnings
from fdqmodel.geometry import Domain
from fdqmodel.results.result import Result
from fdqmodel.solver.convergence import Convergence, study
from fdqmodel.solver.cross_check import cross_check
from fdqmodel.solver.refinement import FIRST_STEPS, Ladder
from fdqmodel.solver.run import solve_on
from fdqmodel.solver.tolerance import solve_within
from fdqmodel.space.base import Method, place_nodes
from fdqmodel.space.registry import choose_method
from fdqmodel.stepping.checkpoints.keeper import Checkpoint
from fdqmodel.stepping.schedule import DEFAULT_STEPS, Schedule, plan
from fdqmodel.support.atomic import PathLike
from fdqmodel.support.checks import one_of, positive_number, whole_number
from fdqmodel.support.progress import showing_progress


class Solvable:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @property
    def domain(self) -> Domain:
        return self._problem.domain

    def solve(
        self,
        t_end: float | None = None,
        steps: int | None = None,
        *,
        order: int = 2,
        corrected: bool = True,
        times: ArrayLike | None = None,
        method: Method | None = None,
        nodes: int | ArrayLike | None = None,
        tol: float | None = None,
        checkpoint: PathLike | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Solve from t = 0 to `t_end` in equal `steps`, or solve a steady problem.

        order: Lubich's q, from 1 to 5.
        corrected: whether to correct the first steps, without which the order is 1 in general.
        times: the instants to keep, besides `t_end`; by default about 20, evenly spread.
        method, nodes: the space method, or just a node count for the default method.
        tol: refine nodes and steps, from those given, until the estimated error at `t_end` is
            below this in the max norm.
        checkpoint: a file in which the state is saved as the run goes; the same call resumes.
        progress: whether to show progress bars; by default on long work in a terminal.
        """
        problem = self._problem
        plan_for = self._planner(t_end, steps, order, corrected, times)
        if checkpoint is not None and (tol is not None or problem.is_steady):
            raise FdqError(
                "A checkpoint holds one run in time, so it goes with neither tol nor a steady "
                "problem. Leave it out, or give nodes and steps instead of tol."
            )
        with showing_progress(progress), noting_warnings() as doubts:
            chosen = choose_method(method, nodes, problem, coarse=tol is not None)
            if tol is None:
                schedule = plan_for(DEFAULT_STEPS if steps is None else steps)
                keeper = None if checkpoint is None else Checkpoint(checkpoint)
                solution = solve_on(problem, place_nodes(chosen, problem.domain), schedule, keeper)
                cross_check(problem, solution, schedule)
            else:
                ladder, first = (
                    Ladder(problem, chosen, plan_for),
                    FIRST_STEPS if steps is None else steps,
                )
                solution = solve_within(ladder, positive_number(tol, "tol"), first)
        return Result(replace(solution, settings=solution.settings | {"warnings": doubts}))

    def converge(
        self,
        t_end: float | None = None,
        steps: int | None = None,
        *,
        vary: str = "space",
        levels: int = 4,
        order: int = 2,
        corrected: bool = True,
        method: Method | None = None,
        nodes: int | None = None,
        progress: bool | None = None,
    ) -> Convergence:
        """Solve `levels` times, refining in "space" or in "time" from the given settings.

        Errors are against `exact` where it is known, and else against the finest run.
        """
        problem, in_time = self._problem, one_of(vary, "vary", ("space", "time")) == "time"
        if in_time and problem.is_steady:
            raise FdqError("A steady problem has no time steps to refine. Use vary='space'.")
        levels = whole_number(levels, "levels", 3, 20)
        plan_for = self._planner(t_end, steps, order, corrected, None if t_end is None else [])
        chosen = choose_method(method, nodes, problem, coarse=not in_time)
        if steps is None:
            steps = FIRST_STEPS if in_time else DEFAULT_STEPS
        with showing_progress(progress):
            return study(Ladder(problem, chosen, plan_for), vary, levels, steps)

    def _planner(
        self, t_end: Any, steps: Any, order: int, corrected: bool, times: Any
    ) -> Callable[[int], Schedule | None]:
        """The schedule for any number of steps; None for a steady problem."""
        self._problem.check_reactions()
        if not self._problem.is_steady:
            return lambda count: plan(t_end, count, order, corrected, times)
        if t_end is None and steps is None and times is None:
            return lambda count: None
        raise FdqError(
            "The equation has no time derivative, so t_end, steps and times mean nothing. "
            "Call solve() without them, or add Dt() to the equation."
        )


def check_settings(settings: object) -> dict[str, Any]:
    """A dict of arguments for `solve`, as a model file or a sweep gives it."""
    allowed = list(inspect.signature(Solvable.solve).parameters)[1:]
    if not isinstance(settings, Mapping):
        raise FdqError(f'solve must be a dict such as {{"t_end": 1.0}}, not {settings!r}.')
    if unknown := [name for name in settings if name not in allowed]:
        raise FdqError(
            f"solve has the unknown setting {unknown[0]!r}. The settings are {', '.join(allowed)}."
        )
    return dict(settings)
