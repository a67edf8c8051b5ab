"""A convergence study: errors and observed orders under refinement."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fdqmodel.errors import TooLarge, warn
from fdqmodel.results.convergence import Convergence
from fdqmodel.solver.comparison import difference
from fdqmodel.solver.refinement import Refinement
from fdqmodel.solver.run import with_exact
from fdqmodel.stepping.scheme import Schedule
from fdqmodel.support.arrays import Array

_MOST_NODES = 10**7  # as the manual says


def study(refinement: Refinement, vary: str, schedules: Sequence[Schedule | None]) -> Convergence:
    """One run for each of the `schedules`."""
    problem = refinement.problem
    in_space = vary == "space"
    levels = len(schedules)
    ratio = refinement.nodes(0).ratio if in_space else 2
    if in_space:
        finest = len(refinement.nodes(1).points) * ratio ** (problem.domain.dim * (levels - 2))
        if finest > _MOST_NODES:
            raise TooLarge(
                f"{levels} levels would end near {finest:,.0f} nodes, and a study takes at most "
                f"{_MOST_NODES:,}. Use fewer levels, or start from fewer nodes."
            )
        refinement.nodes(levels - 1)  # the method's own limit, before any long work
    runs = [refinement.run(k * in_space, schedule) for k, schedule in enumerate(schedules)]
    for message in dict.fromkeys(str(doubt) for run in runs for doubt in run.doubts):
        warn(message)

    def norms(gaps: list[Array]) -> Array:
        return np.array([(np.sqrt(np.mean(gap**2)), gap.max()) for gap in gaps])

    solutions = [run.solution for run in runs]
    known = []
    if all(equation.exact is not None for equation in problem.equations.values()):
        for solution in solutions:
            fields = with_exact(problem, solution).fields.values()
            exact = [each.exact[-1] for each in fields if each.exact is not None]
            known.append(np.abs(solution.last - exact))
    if known:
        errors = falling = norms(known)
    else:
        errors = norms([difference(each, solutions[-1])[:, -1] for each in solutions[:-1]])
        # Errors against the finest run fall too fast near it; successive changes do not.
        falling = norms([difference(*pair)[:, -1] for pair in pairwise(solutions)])
    with np.errstate(all="ignore"):
        orders = np.log(falling[:-1] / falling[1:]) / np.log(ratio)
    orders = np.vstack([[np.nan, np.nan], orders])
    listed = solutions[: len(errors)]
    return Convergence(
        vary=vary,
        reference="the exact solution" if known else "the finest run",
        nodes=np.array([len(solution.nodes.points) for solution in listed]),
        steps=np.array([solution.settings.get("steps", 0) for solution in listed]),
        rms=errors[:, 0],
        max=errors[:, 1],
        rms_order=orders[:, 0],
        max_order=orders[:, 1],
    )
