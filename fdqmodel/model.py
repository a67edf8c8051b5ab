"""A model: an equation on a domain, with its data."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdqmodel.compiler.problem import compile_problem
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain
from fdqmodel.operators.base import Operator
from fdqmodel.progress import showing_progress
from fdqmodel.result import Result
from fdqmodel.solution import Solution
from fdqmodel.space.base import Method, place_nodes
from fdqmodel.space.registry import choose_method
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.loop import march, settle
from fdqmodel.stepping.schedule import plan


class Model:
    """The problem equation(u) = source on a domain.

    The data are numbers, functions of any of x, y, z and t (by parameter name), or SymPy
    expressions. `initial` defaults to `exact` at t = 0, else to 0. `boundary` gives u on the
    boundary, and may be left out only where `exact` supplies it.
    """

    def __init__(
        self,
        equation: Operator,
        domain: Any,
        *,
        source: Any = 0,
        initial: Any = None,
        boundary: Any = None,
        exact: Any = None,
    ) -> None:
        self._equation = equation
        self._problem = compile_problem(
            equation, Domain.of(domain), source, initial, boundary, exact
        )

    @property
    def equation(self) -> Operator:
        return self._equation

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
        progress: bool | None = None,
    ) -> Result:
        """Solve from t = 0 to `t_end` in equal `steps`, or solve a steady problem.

        order: Lubich's q, from 1 to 5.
        corrected: whether to correct the first steps, without which the order is 1 in general.
        times: the instants to keep, besides `t_end`; by default about 20, evenly spread.
        method, nodes: the space method, or just a node count for the default method.
        progress: whether to show progress bars; by default on long work in a terminal.
        """
        problem = self._problem
        if not problem.form.is_steady:
            schedule = plan(t_end, steps, order, corrected, times)
        elif t_end is None and steps is None and times is None:
            schedule = None
        else:
            raise FdqError(
                "The equation has no time derivative, so t_end, steps and times mean nothing. "
                "Call solve() without them, or add Dt() to the equation."
            )
        kept = np.zeros(1) if schedule is None else schedule.times
        with showing_progress(progress):
            field = Field(
                problem,
                place_nodes(
                    choose_method(method, nodes, problem.form, problem.domain), problem.domain
                ),
            )
            field.check(schedule)
            exact = None
            if problem.exact is not None:
                exact = np.array([field.everywhere(problem.exact, t) for t in kept])
            history, iterations = settle(field) if schedule is None else march(field, schedule)
        settings = ({} if schedule is None else schedule.settings()) | {"iterations": iterations}
        return Result(
            Solution(field.nodes, problem.text, problem.latex, kept, history, exact, settings)
        )

    def __repr__(self) -> str:
        return f"<Model: {self._equation} = f on {self.domain!r}>"
