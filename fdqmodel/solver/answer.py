"""From checked settings to one solution with its error."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError, holding_warnings, warn
from fdqmodel.results.nodal_values import ProbePoints, Solution
from fdqmodel.solver.companions import tightening
from fdqmodel.solver.reading import joined
from fdqmodel.solver.refinement import Refinement
from fdqmodel.solver.run import solve_on, with_exact
from fdqmodel.solver.tolerance import RETRY_NODES, solve_within
from fdqmodel.space.choice import choose_method, needs_kernels
from fdqmodel.space.nodes import place_nodes
from fdqmodel.stepping.checkpoints.keeper import Checkpoint
from fdqmodel.stepping.radau.schedule import ControlledSteps
from fdqmodel.stepping.scheme import Schedule


class Request(NamedTuple):
    """What a user asked for: `method` and `nodes` are as they were given."""

    problem: Problem
    method: object
    nodes: Any
    schedule: Schedule | None
    probes: ProbePoints | None


def at_given_resolution(request: Request, checkpoint: Checkpoint | None = None) -> Solution:
    """A default lattice is refined if a reaction blows up on it."""
    problem, method, nodes, schedule, probes = request
    chosen = choose_method(method, nodes, problem)
    is_free = method is None and nodes is None and checkpoint is None
    if not (is_free and isinstance(schedule, ControlledSteps)) or needs_kernels(problem):
        return solve_on(problem, place_nodes(chosen, problem.domain), schedule, probes, checkpoint)
    refinement = Refinement(problem, chosen, probes)
    run = refinement.first_run(schedule, RETRY_NODES)
    if run.level and refinement.fits(run.level + 1, RETRY_NODES):
        run = refinement.run(run.level + 1, schedule)  # that one had barely enough nodes
    for doubt in run.doubts:
        warn(str(doubt))
    return with_exact(problem, run.solution)


def within_tolerance(request: Request, tol: float, max_nodes: int | None) -> Solution:
    problem, method, nodes, schedule, probes = request
    refinement = Refinement(problem, choose_method(method, nodes, problem, coarse=True), probes)
    count = len(refinement.nodes(0).points)
    dim = problem.domain.dim
    if max_nodes is not None and method is None and nodes is None and count * 4**dim > max_nodes:
        # An estimate takes three runs, so there must be room for two refinements.
        count = max((max_nodes - 1) // 4**dim + 1, min(5**dim, max_nodes))
        refinement = Refinement(problem, choose_method(None, count, problem), probes)
    if max_nodes is not None and (count := len(refinement.nodes(0).points)) > max_nodes:
        raise FdqError(
            f"tol starts from {count:,} nodes, which is more than max_nodes={max_nodes:,}. "
            "Raise max_nodes, or give fewer nodes."
        )
    return solve_within(refinement, schedule, tol, max_nodes)


def following_small_motion(
    problem: Problem, solution: Solution, schedule: Schedule | None
) -> tuple[Solution, Schedule | None]:
    """The solution, run again with tighter steps if it needs them, and the steps that it took."""
    if not isinstance(schedule, ControlledSteps) or (factor := tightening(solution)) == 1:
        return solution, schedule
    parts = []
    try:
        for group in problem.uncoupled():
            part = replace(solution, fields={n: solution.fields[n] for n in group.equations})
            if tightening(part) < 1:
                tighter = replace(schedule, accuracy=tightening(part) * schedule.accuracy)
                with holding_warnings():  # the first run has given them
                    part = solve_on(group, solution.nodes, tighter, solution.probes)
            parts.append(part)
    except FdqError:
        warn(
            "The solution changes by a small share of its size, which the steps could not follow. "
            "Solve for its difference from the background instead."
        )
        return solution, schedule
    followed = joined(parts, list(problem.equations))
    settings = followed.settings | {"spaces": solution.settings["spaces"]}
    tighter = replace(schedule, accuracy=factor * schedule.accuracy)
    return replace(followed, settings=settings), tighter
