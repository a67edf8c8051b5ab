"""Steps are controlled by the size of u, which would lose a small motion on a large datum."""

from __future__ import annotations

from dataclasses import replace

from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError, holding_warnings, warn
from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.reading import joined
from fdqmodel.solver.run import solve_on
from fdqmodel.stepping.radau.schedule import ControlledSteps
from fdqmodel.stepping.schedule import Schedule

# Shares of the size of u.
_SMALL = 0.01
_LEAST = 1e-5  # a smaller one is controlled as this is, to stay clear of rounding
_STILL = 1e-8


def tightening(solution: Solution) -> float:
    """The factor on an accuracy that makes it relative to the motion."""
    share = min((f.motion for f in solution.fields.values() if f.motion > _STILL), default=1.0)
    return 1.0 if share > _SMALL else 3 * max(share, _LEAST)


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
