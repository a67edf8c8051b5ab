"""What a model and a system share: solving, and studying convergence."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from fdqmodel.compiler.problem import Problem
from fdqmodel.compiler.randomness import erratic_data
from fdqmodel.errors import FdqError, holding_warnings, noting_warnings, warn
from fdqmodel.geometry import Domain
from fdqmodel.models.older_checkpoints import resume_older
from fdqmodel.models.planning import plan
from fdqmodel.results.convergence import Convergence
from fdqmodel.results.nodal_values import in_its_name
from fdqmodel.results.probes import place_probes
from fdqmodel.results.result import Result
from fdqmodel.solver.answer import (
    Request,
    at_given_resolution,
    following_small_motion,
    within_tolerance,
)
from fdqmodel.solver.check import with_estimate
from fdqmodel.solver.convergence import study
from fdqmodel.solver.refinement import Refinement
from fdqmodel.space.choice import choose_method
from fdqmodel.space.nodes import Method
from fdqmodel.stepping.checkpoints.keeper import Checkpoint
from fdqmodel.stepping.lubich.schedule import DEFAULT_STEPS, EqualSteps
from fdqmodel.stepping.radau.schedule import ControlledSteps
from fdqmodel.stepping.scheme import Schedule
from fdqmodel.support.atomic import PathLike
from fdqmodel.support.calls import explained
from fdqmodel.support.checks import one_of, positive_number, whole_number
from fdqmodel.support.progress import showing_progress
from fdqmodel.support.switches import is_left_out

_FIRST_STEPS = 16
_STUDY_ACCURACY = 1e-7  # of controlled steps, while the nodes are refined


class Solvable:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def _repr_latex_(self) -> str:
        lines = [
            rf"{in_its_name(name, each.latex, True)} &= {'f' if each.has_source else 0}"
            for name, each in self._problem.equations.items()
        ]
        rows = r" \\ ".join(lines)
        return rf"$\begin{{aligned}} {rows} \end{{aligned}} \quad \text{{in {self.domain.dim}D}}$"

    @property
    def domain(self) -> Domain:
        """The `Domain` on which the equation holds."""
        return self._problem.domain

    @explained(
        "Give t_end, and the rest by name, as in solve(2.0, nodes=5000).",
        dt="The steps choose themselves. For equal ones give steps=round(t_end / dt).",
        dx="For a spacing give method=LineDQ(spacing=dx).",
        spacing="For a spacing give method=LineDQ(spacing=...).",
        t_eval="The instants to keep are times=.",
        rtol="The tolerance is tol=, and is absolute.",
    )
    def solve(
        self,
        t_end: float | None = None,
        steps: int | None = None,
        *,
        order: int | None = None,
        corrected: bool | None = None,
        times: ArrayLike | None = None,
        method: Method | None = None,
        nodes: int | ArrayLike | None = None,
        tol: float | None = None,
        checkpoint: PathLike | None = None,
        progress: bool | None = None,
        probes: Any = None,
        breaks: ArrayLike | None = None,
        check: bool = True,
        max_nodes: int | None = None,
    ) -> Result:
        """Solve from t = 0 to `t_end`, or with no `t_end` solve a steady problem.

        The time steps are chosen by error control (Radau IIA), unless `steps`, `order` or
        `corrected` is given. Any of those selects equal steps (Lubich's convolution quadrature).

        steps: the number of equal steps; by default 200.
        order: their order, from 1 to 5; by default 2.
        corrected: whether the first of them are corrected, as by default. Without that, solutions
            that start like t^θ converge at first order.
        times: the instants to keep, besides `t_end`; by default about 20, evenly spread.
        method: a `LineDQ` or an `RBFDQ`; by default LineDQ, wherever it can serve.
        nodes: a node count for the default method, instead of `method`.
        tol: refine nodes and steps, from those given, until the estimated error at every kept
            instant and probe is below this. It is absolute, and in the max norm.
        checkpoint: a file in which the state is saved as the run goes; the same call resumes.
        progress: whether to show progress bars; by default on long work in a terminal.
        probes: points, as a list or a dict by name, at which `result.probes` follows u in time.
        breaks: instants at which the data jump. Features longer than t_end / 10,000 need none.
        check: whether to estimate the error, as `result.accuracy`, and warn if it is large.
        max_nodes: the most nodes that `tol` may use; by default 2.5 million (5,000 for RBFDQ), and
            fewer in a run of many steps.
        """
        problem, placed = self._problem, place_probes(probes, self.domain)
        if checkpoint is not None and (tol is not None or problem.is_steady):
            raise FdqError(
                "A checkpoint holds one run in time, so it goes with neither tol nor a steady "
                "problem. Leave it out, or give nodes and steps instead of tol."
            )
        if check not in (True, False):
            raise FdqError(f"check must be True or False, not {check!r}.")
        if max_nodes is not None and tol is None:
            raise FdqError(
                "max_nodes bounds what tol may use. Give tol too, or use nodes= instead."
            )
        with showing_progress(progress), noting_warnings() as doubts:
            if tol is None:
                schedule = self._plan(t_end, steps, order, corrected, times, breaks)
                keeper = None if checkpoint is None else Checkpoint(checkpoint)
                request = Request(problem, method, nodes, schedule, placed)
                if keeper is not None and keeper.began_in is not None:
                    solution, schedule = resume_older(request, times, keeper)
                else:
                    solution = at_given_resolution(request, keeper)
                solution, schedule = following_small_motion(problem, solution, schedule)
                if check and not is_left_out("estimate"):
                    solution = with_estimate(problem, solution, schedule)
            else:
                tol = positive_number(tol, "tol")
                most = None if max_nodes is None else whole_number(max_nodes, "max_nodes", 3)
                schedule = self._first_plan(t_end, steps, order, corrected, times, breaks)
                request = Request(problem, method, nodes, schedule, placed)
                solution = within_tolerance(request, tol, most)
                solution = solution if check else solution.with_accuracy(None)
            if solution.overshoot:
                warn(solution.overshoot)
        return Result(replace(solution, settings=solution.settings | {"warnings": doubts}))

    def converge(
        self,
        t_end: float | None = None,
        steps: int | None = None,
        *,
        vary: str = "space",
        levels: int = 4,
        order: int | None = None,
        corrected: bool | None = None,
        method: Method | None = None,
        nodes: int | None = None,
        progress: bool | None = None,
    ) -> Convergence:
        """Solve several times, ever finer, and give the errors and their observed orders.

        vary: "space" refines the nodes, from `nodes` or `method`, or else from a coarse set. "time"
            doubles the equal steps, from `steps`, or else from 16.
        levels: the number of runs, from 3 to 20.

        The other arguments are those of `solve`. Errors are at `t_end`, against `exact` where it is
        known, and else against the finest run.
        """
        problem, in_time = self._problem, one_of(vary, "vary", ("space", "time")) == "time"
        if in_time and problem.is_steady:
            raise FdqError("A steady problem has no time steps to refine. Use vary='space'.")
        levels = whole_number(levels, "levels", 3, 20)
        if steps is None and in_time:
            steps = _FIRST_STEPS
        first = self._plan(t_end, steps, order, corrected, None if t_end is None else [], None)
        if isinstance(first, ControlledSteps):
            first = replace(first, accuracy=_STUDY_ACCURACY)
        schedules = [first] * levels
        if in_time and isinstance(first, EqualSteps):
            schedules = [replace(first, steps=first.steps * 2**k) for k in range(levels)]
        chosen = choose_method(method, nodes, problem, coarse=not in_time)
        with showing_progress(progress):
            return study(Refinement(problem, chosen), vary, schedules)

    def _plan(
        self, t_end: Any, steps: Any, order: Any, corrected: Any, times: Any, breaks: Any
    ) -> Schedule | None:
        """None for a steady problem."""
        self._problem.check_reactions()
        if not self._problem.is_steady:
            schedule = plan(t_end, steps, order, corrected, times, breaks)
            special = max(
                each.form.beyond_plain_memory for each in self._problem.equations.values()
            )
            if special and (
                isinstance(schedule, EqualSteps) or erratic_data(self._problem, schedule.t_end)
            ):
                raise FdqError(
                    f"Equal steps do not take {special}. Leave out steps, order and corrected, "
                    "and any random data."
                )
            if isinstance(schedule, ControlledSteps) and (
                noise := erratic_data(self._problem, schedule.t_end)
            ):
                warn(
                    f"{noise.label} gives other values at each call, so no step has a known error. "
                    f"{DEFAULT_STEPS} equal steps are taken; choose their number with steps=."
                )
                return plan(t_end, DEFAULT_STEPS, None, None, times)
            return schedule
        if all(value is None for value in (t_end, steps, times, breaks)):
            return None
        raise FdqError(
            "The equation has no time derivative, so t_end, steps, times and breaks mean nothing. "
            "Call solve() without them, or add Dt() to the equation."
        )

    def _first_plan(
        self, t_end: Any, steps: Any, order: Any, corrected: Any, times: Any, breaks: Any
    ) -> Schedule | None:
        """Where `tol` starts. Equal steps will be doubled, and must keep the same instants."""
        with holding_warnings():
            schedule = self._plan(t_end, steps, order, corrected, times, breaks)
        if not isinstance(schedule, EqualSteps):
            return schedule
        kept = plan(t_end, None, None, None, times).times
        return replace(
            schedule, times=kept, is_controlled=True, steps=20 if steps is None else schedule.steps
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
