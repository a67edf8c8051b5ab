"""Finding an oscillation that long steps damp away.

Runs whose steps are all far too long agree perfectly at the end, on the wrong answer. Much finer
runs over the beginning alone show what they lose.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import holding_warnings
from fdqmodel.solver.refinement import Ladder, Run
from fdqmodel.solver.run import solve_on
from fdqmodel.stepping.schedule import Schedule
from fdqmodel.support.arrays import Array

_ZOOM = 8
_DEPTH = 3
_LEAST_STEPS = 128  # of a zoomed run; fewer would end within the start of the unzoomed one


def lost_amplitude(ladder: Ladder, run: Run, schedule: Schedule, tol: float) -> float:
    """The size of what the run's steps lose early on, if that exceeds `tol`; else 0."""
    if not _may_oscillate(ladder.problem, run):
        return 0.0
    problem, nodes = ladder.problem.without_exact(), ladder.nodes(max(run.level - 1, 0))

    def solved(t_end: float, steps: int) -> Array:
        short = replace(schedule, t_end=t_end, steps=steps, times=np.array([t_end]))
        with holding_warnings():
            return solve_on(problem, nodes, short).last

    step_size = schedule.t_end / run.steps
    for _ in range(_DEPTH):
        count = min(_LEAST_STEPS, run.steps) // _ZOOM // 2 * 2
        t_end = count * step_size
        fine = solved(t_end, count * _ZOOM)
        coarser, own = (np.abs(solved(t_end, n) - fine).max() for n in (count // 2, count))
        # An error of the scheme's own order would have fallen with the step.
        if own > tol and own > 0.7 * coarser:
            return float(own)
        step_size /= _ZOOM
    return 0.0


def _may_oscillate(problem: Problem, run: Run) -> bool:
    forms = [equation.form for equation in problem.equations.values()]
    is_coupled = len(forms) > 1 and any(form.reactions for form in forms)
    waves = any(form.is_wave or form.drifts for form in forms)
    return is_coupled or waves or np.iscomplexobj(run.solution.last)
