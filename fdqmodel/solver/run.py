"""One solve, from a compiled problem to a solution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from fdqmodel.compiler.data import Data
from fdqmodel.compiler.normal_form import ISOTROPIC
from fdqmodel.compiler.problem import Problem
from fdqmodel.discrete.assembled import FieldSystem
from fdqmodel.discrete.steady import settle, usual_tolerance
from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.results.nodal_values import ProbePoints, Solution
from fdqmodel.solver.reading import Reader, joined
from fdqmodel.space.base import Space
from fdqmodel.space.choice import spaces_on
from fdqmodel.space.nodes import Nodes, inward_vectors
from fdqmodel.stepping.checkpoints.keeper import Checkpoint
from fdqmodel.stepping.checkpoints.recognition import Recognition
from fdqmodel.stepping.radau.schedule import ControlledSteps
from fdqmodel.stepping.scheme import Curves, Schedule, Trajectory, integrate
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import require_memory

_TRIED = (0.004, 0.382, 0.854)  # shares of the run at which data are searched for rough places


def solve_on(
    problem: Problem,
    nodes: Nodes,
    schedule: Schedule | None,
    probes: ProbePoints | None = None,
    checkpoint: Checkpoint | None = None,
    tolerance: float | None = None,
) -> Solution:
    """A steady problem has no schedule, and its iteration may be given a `tolerance`.

    Fields that have no effect on each other are solved apart, so that they do not share steps.
    """
    groups = [spaces_on(nodes, group) for group in problem.uncoupled()]
    return solve_in(problem, groups, schedule, probes, checkpoint, tolerance)


def solve_in(
    problem: Problem,
    groups: Sequence[Mapping[str, Space]],
    schedule: Schedule | None,
    probes: ProbePoints | None,
    checkpoint: Checkpoint | None,
    tolerance: float | None = None,
) -> Solution:
    spaces = {name: space for group in groups for name, space in group.items()}
    nodes = next(iter(spaces.values())).nodes
    times = np.zeros(1) if schedule is None else schedule.times
    size = sum(len(space.points) for space in spaces.values())
    what = f"Keeping {len(times):,} instants of {size:,} values"
    require_memory(16.0 * size * len(times), what, "List fewer instants in times.")
    settings: dict[str, Any] = {"spaces": {name: spaces[name].name for name in problem.equations}}
    kinds = {term.kind for each in problem.equations.values() for term in each.form.paths}
    if problem.periodic or kinds == {ISOTROPIC}:
        settings["axis_paths"] = False  # so the viewer draws none
    # Whatever is wrong with any group's data is found before the first of them runs.
    exacts = exact_values(problem, nodes, times)
    pending = [_prepared(group, schedule) for group in groups]
    parts = []
    for number in range(len(pending)):
        system, steps = pending.pop(0)
        reader = Reader(system, probes)
        if steps is None:
            run = _steady(system, reader.weights, tolerance or usual_tolerance(len(nodes.points)))
        elif checkpoint is None:
            run = integrate(system, steps, reader.weights)
        else:
            notes = {"probes": probes and probes.points.tolist(), "fields": list(problem.equations)}
            run = checkpoint.run(number, Recognition(system, steps, notes), reader.weights)
        # Radau's stages are complex, which leaves a real field with a trace of an imaginary part.
        noise = 0.1 * steps.accuracy if isinstance(steps, ControlledSteps) else 0.0
        parts.append(reader.solution(run, times, noise, partial(_instants, steps, 50)))
    solution = joined(parts, list(problem.equations))
    return replace(solution, settings=solution.settings | settings).with_exact(exacts)


def _prepared(
    spaces: Mapping[str, Space], schedule: Schedule | None
) -> tuple[FieldSystem, Schedule | None]:
    """The checked system with its rough data averaged, and the steps to take."""
    if schedule is None:
        return FieldSystem.on(spaces, [0.0], False).projected(lambda _: [0.0], False), None
    checked = [schedule.first_step(), 0.618 * schedule.t_end, schedule.t_end]
    system = FieldSystem.on(spaces, checked, schedule.is_undamped)
    schedule = schedule.scanned(system)
    system = system.projected(partial(_instants, schedule, 0), schedule.is_undamped)
    # A feature that lies between the nodes can have a course in time of its own.
    data = [each for field in system.fields for each in field.equation.data()]
    if any(each.varies_in_time and each.between is not None for each in data):
        schedule = schedule.scanned(system)
    schedule.warn_of_data()
    return system, schedule


def _steady(system: DiscreteSystem, probes: Any, tolerance: float) -> Trajectory:
    u, iterations = settle(system, tolerance)
    curves = probes and Curves(probes, u).whole()
    return Trajectory(u[:, None], curves, {"iterations": iterations}, np.zeros(len(u)))


def _instants(schedule: Schedule | None, more: int, data: Data) -> list[float]:
    """Those that show what these data look like, with `more` their whole range too."""
    assert schedule is not None
    shares = [*_TRIED, *(np.arange(more) + 0.618) / max(more, 1)]
    extremes = schedule.extremes(data) if more else []
    return [share * schedule.t_end for share in shares] + schedule.highlights(data) + extremes


def exact_values(problem: Problem, nodes: Nodes, times: Array) -> dict[str, Array]:
    inward = cache(partial(inward_vectors, nodes.points, nodes.is_boundary))
    known = {name: each.exact for name, each in problem.equations.items() if each.exact is not None}
    return {n: np.array([u(nodes.points, t, inward) for t in times]) for n, u in known.items()}


def with_exact(problem: Problem, solution: Solution) -> Solution:
    return solution.with_exact(exact_values(problem, solution.nodes, solution.times))
