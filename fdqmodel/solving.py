"""One solve, from a compiled problem to a solution."""

from __future__ import annotations

import numpy as np

from fdqmodel.arrays import Array
from fdqmodel.compiler.problem import Problem
from fdqmodel.solution import Solution
from fdqmodel.space.base import Nodes
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.loop import march, settle
from fdqmodel.stepping.schedule import Schedule


def solve_on(problem: Problem, nodes: Nodes, schedule: Schedule | None) -> Solution:
    """A steady problem has no schedule."""
    times = np.zeros(1) if schedule is None else schedule.times
    field = Field(problem, nodes)
    field.check(schedule)
    exact = exact_values(problem, nodes, times)
    history, iterations = settle(field) if schedule is None else march(field, schedule)
    settings = ({} if schedule is None else schedule.settings()) | {"iterations": iterations}
    return Solution(nodes, problem.text, problem.latex, times, history, exact, settings)


def exact_values(problem: Problem, nodes: Nodes, times: Array) -> Array | None:
    if problem.exact is None:
        return None
    return np.array([problem.exact(nodes.points, t, lambda: nodes.inward) for t in times])
