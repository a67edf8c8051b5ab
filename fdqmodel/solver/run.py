"""One solve, from a compiled problem to a solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdqmodel.compiler.problem import Equation, Problem
from fdqmodel.results.nodal_values import FieldValues, Solution
from fdqmodel.space.base import Nodes
from fdqmodel.stepping.checkpoints.keeper import Checkpoint
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.loop import March, settle
from fdqmodel.stepping.preflight import starting_values
from fdqmodel.stepping.schedule import Schedule
from fdqmodel.support.arrays import Array


def solve_on(
    problem: Problem, nodes: Nodes, schedule: Schedule | None, checkpoint: Checkpoint | None = None
) -> Solution:
    """A steady problem has no schedule."""
    times = np.zeros(1) if schedule is None else schedule.times
    fields = [Field(name, equation, nodes) for name, equation in problem.equations.items()]
    start = starting_values(fields, schedule)
    exacts = [_exact_values(field.equation, nodes, times) for field in fields]
    if schedule is None:
        steady, iterations = settle(fields, start)
        frames, settings = steady[:, None], {}
    else:
        march = (_march if checkpoint is None else checkpoint.march)(fields, start, schedule)
        frames, iterations, settings = march.frames, march.iterations, schedule.settings()

    values = {}
    for field, history, exact in zip(fields, frames, exacts, strict=True):
        if len(fields) > 1 and np.iscomplexobj(history) and not history.imag.any():
            history = history.real.copy()  # a real field among complex ones
        values[field.name] = FieldValues(field.equation.text, field.equation.latex, history, exact)
    return Solution(nodes, times, values, settings | {"iterations": iterations})


def _march(fields: Sequence[Field], start: Array, schedule: Schedule) -> March:
    march = March(fields, start, schedule)
    for _ in march.steps():
        pass
    return march


def with_exact(problem: Problem, solution: Solution) -> Solution:
    fields = {
        name: replace(
            values, exact=_exact_values(problem.equations[name], solution.nodes, solution.times)
        )
        for name, values in solution.fields.items()
    }
    return replace(solution, fields=fields)


def _exact_values(equation: Equation, nodes: Nodes, times: Array) -> Array | None:
    if equation.exact is None:
        return None
    return np.array([equation.exact(nodes.points, t, lambda: nodes.inward) for t in times])
