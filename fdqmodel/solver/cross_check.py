"""A second opinion on an RBFDQ result, from a small run of the default method.

A bad shape or node set can give a result that is stable, smooth and wrong. No test on the weights
alone finds all of those, and a small lattice costs little beside the dense matrices.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError, holding_warnings, warn
from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.refinement import at_inner_nodes
from fdqmodel.solver.run import solve_on
from fdqmodel.space.base import place_nodes
from fdqmodel.space.line.method import LineDQ
from fdqmodel.space.registry import choose_method
from fdqmodel.stepping.schedule import EqualSteps, Schedule
from fdqmodel.support.progress import showing_progress

_HARMFUL = 0.2  # of the largest value
_FEWEST_NODES = 16  # nobody expects accuracy of fewer
_QUICK_STEPS = 24
# By dimension: a quick lattice, and a finer one for when that disagrees.
_LATTICES = {1: (129, 1025), 2: (700, 8000), 3: (2500, 25_000)}
_CLOUDS = {1: (60, 200), 2: (150, 500), 3: (200, 600)}


def cross_check(problem: Problem, solution: Solution, schedule: Schedule | None) -> None:
    nodes, dim = solution.nodes, problem.domain.dim
    if nodes.is_stable or len(nodes.points) < _FEWEST_NODES:
        return
    has_lattice = isinstance(choose_method(None, None, problem), LineDQ)
    if not has_lattice and nodes.settings["shape"] is None:
        return  # the second opinion would come from the same kernel
    quick: Schedule | None = None
    if schedule is not None:
        schedule = replace(schedule, times=np.array([0, schedule.t_end]))
        if isinstance(schedule, EqualSteps):
            steps, order = min(schedule.steps, _QUICK_STEPS), min(schedule.order, 2)
            quick = replace(schedule, steps=steps, order=order)
        else:
            quick = replace(schedule, accuracy=1e-2)
    counts = (_LATTICES if has_lattice else _CLOUDS)[dim]
    for count, plan in zip(counts, (quick, schedule), strict=True):
        try:
            with holding_warnings(), showing_progress(False):
                other = place_nodes(choose_method(None, count, problem), problem.domain)
                gap = _disagreement(solution, solve_on(problem.without_exact(), other, plan))
        except FdqError:  # too coarse for this shape, or the data exist at the user's nodes only
            gap = np.nan
        if gap <= _HARMFUL:
            return
    if gap > _HARMFUL:
        warn(
            f"This result is probably wrong: it differs by {gap:.0%} of the largest value from "
            f"a check with {other.settings['name']}. {nodes.mend()}"
        )


def _disagreement(solution: Solution, other: Solution) -> float:
    """At the nodes, and on average between them, where an ill-conditioned kernel swings."""
    u, v = solution.last, other.last
    at_nodes = np.abs(
        at_inner_nodes(other, solution.nodes)[:, -1] - u[:, ~solution.nodes.is_boundary]
    )
    between = np.abs(at_inner_nodes(solution, other.nodes)[:, -1] - v[:, ~other.nodes.is_boundary])
    gaps = np.maximum(at_nodes.max(axis=1), np.sqrt(np.mean(between**2, axis=1)))
    # A solution that has all but died away is judged against what it started from.
    starts = np.array([np.abs(values.history[0]).max() for values in other.fields.values()])
    return float((gaps / np.maximum(np.abs(v).max(axis=1), 0.01 * starts + 1e-300)).max())
