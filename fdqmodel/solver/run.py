"""One solve, from a compiled problem to a solution."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from fdqmodel.compiler.data import Data
from fdqmodel.compiler.normal_form import ISOTROPIC
from fdqmodel.compiler.problem import Equation, Problem
from fdqmodel.results.nodal_values import FieldValues, ProbePoints, Solution
from fdqmodel.solver.bounds import overshoot
from fdqmodel.space.base import Nodes, Unknowns
from fdqmodel.space.registry import unknowns_on
from fdqmodel.space.volumes.layers import Layered
from fdqmodel.stepping.checkpoints.keeper import Checkpoint
from fdqmodel.stepping.features.timeline import Timeline
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.implicit import settle, usual_tolerance
from fdqmodel.stepping.lubich.scheme import Lubich
from fdqmodel.stepping.preflight import check_unique, starting_values
from fdqmodel.stepping.reactions import by_name
from fdqmodel.stepping.rough_data import averaged
from fdqmodel.stepping.schedule import ControlledSteps, EqualSteps, Schedule
from fdqmodel.stepping.scheme import Curves, Scheme
from fdqmodel.stepping.subspace.scheme import Projected
from fdqmodel.support.arrays import Array

_TRIED = (0.004, 0.382, 0.854)  # shares of the run at which data are searched for rough places
_AFTERMATH = 0.02  # of a swing between the kept instants: the least that counts as its motion


def solve_on(
    problem: Problem,
    nodes: Nodes,
    schedule: Schedule | None,
    probes: ProbePoints | None = None,
    checkpoint: Checkpoint | None = None,
    tolerance: float | None = None,
) -> Solution:
    """A steady problem has no schedule, and its iteration may be given a `tolerance`."""
    times = np.zeros(1) if schedule is None else schedule.times
    exacts = [_exact_values(equation, nodes, times) for equation in problem.equations.values()]
    # A run that began in format 1 goes on with the nodal values of its data, as it began.
    averages = nodes.takes_averages and (checkpoint is None or not checkpoint.is_old)
    fields, start, steps = _prepared(problem, unknowns_on(nodes, problem), schedule, averages)
    readouts = [f.nodes.readout(f.walls, f.form.space, float(times[-1])) for f in fields]
    weights = None if probes is None else [each.weights(probes.points) for each in readouts]
    if steps is None:
        steady, iterations = settle(fields, start, tolerance or usual_tolerance(len(nodes.points)))
        frames, settings = steady[:, None], {"iterations": iterations}
        curves = None if weights is None else Curves(weights, steady)
    else:

        def begin() -> Scheme:
            if isinstance(steps, Timeline):
                return Projected(fields, start, steps, weights)
            return Lubich(fields, start, steps, weights)

        if checkpoint is None:
            deque((scheme := begin()).steps(), maxlen=0)
        else:
            scheme = checkpoint.run(
                fields, start, steps, None if probes is None else probes.points, begin
            )
        frames, settings, curves = scheme.frames, scheme.settings(), scheme.curves

    # Radau's stages are complex, which leaves a real field with a trace of an imaginary part.
    noise = 0.1 * schedule.accuracy if isinstance(schedule, ControlledSteps) else 0.0
    values = {}
    for number, (field, history, exact) in enumerate(zip(fields, frames, exacts, strict=True)):
        probed = None if curves is None else curves.values[:, number].copy()
        if len(fields) > 1 and np.abs(history.imag).max() <= noise * np.abs(history.real).max():
            history = history.real.copy()  # a real field among complex ones
            probed = None if probed is None else probed.real
        equation, readout = field.equation, readouts[number]
        if (
            probes is not None
            and probed is not None
            and steps is not None
            and readout.computed is not None
        ):
            first = readout.values(start[[number]], np.ones(1, bool))
            first = nodes.interpolate(first, probes.points, None)[0]
            probed[0] = first if np.iscomplexobj(probed) else first.real
        totals = readout.totals(history)
        if totals is not None and equation.point_masses:
            # A wall where u is given takes its share of a point mass at once, but not before.
            masses = equation.point_masses
            placed = readout.totals(field.placed_masses()[None])
            totals[times == 0] += np.sum([p.amount(p.position) for p in masses]) - np.asarray(
                placed
            )
        values[field.name] = FieldValues(
            equation.text,
            equation.latex,
            readout.values(history, (times == 0) & (steps is not None)),
            exact,
            probed,
            readout.powers,
            totals=totals,
            computed=readout.computed,
            has_source=equation.has_source,
        )
    if probes is not None and curves is not None:
        probes = replace(probes, times=curves.times.copy())
    if {term.kind for field in fields for term in field.form.paths} == {
        ISOTROPIC
    } or problem.periodic:
        settings["axis_paths"] = False  # so the viewer draws none
    solution = Solution(nodes, times, values, settings, probes, *_singular_places(fields))
    if steps is not None:
        motions = map(_motion, start, frames, values.values(), scheme.reach)
        solution = replace(solution, motions=tuple(motions))
    instants = partial(_telling_instants, steps, 50)
    return replace(solution, overshoot=overshoot(fields, start, frames, solution, instants))


def _motion(start: Array, frames: Array, values: FieldValues, reach: float) -> float:
    kept = max(np.abs(frame - start).max() for frame in frames)
    change = max(kept, values.probe_swing, _AFTERMATH * reach)
    return float(change / max(np.abs(start).max(), change, 1e-300))


def _singular_places(fields: list[Field]) -> tuple[Array | None, Array | None]:
    """Those of the point sources, and of the layers' edges."""
    poles = [point.position for field in fields for point in field.equation.poles]
    layers = [
        field.nodes.points[np.flatnonzero(data.is_rough)]
        for field in fields
        for data in field.form.diffusivities
        if isinstance(data, Layered)
    ]
    return np.vstack(poles) if poles else None, np.vstack(layers) if layers else None


def _telling_instants(steps: EqualSteps | Timeline | None, more: int, data: Data) -> list[float]:
    """Those that show what these data look like, and `more` that are evenly spread."""
    assert steps is not None
    t_end = steps.schedule.t_end if isinstance(steps, Timeline) else steps.t_end
    usual = [share * t_end for share in (*_TRIED, *((np.arange(more) + 0.618) / max(more, 1)))]
    return usual + steps.highlights(data) if isinstance(steps, Timeline) else usual


def _prepared(
    problem: Problem, nodes: Unknowns, schedule: Schedule | None, averages: bool
) -> tuple[list[Field], Array, EqualSteps | Timeline | None]:
    """The checked fields with their rough data averaged, u at the start, and the steps to take."""
    end = schedule.t_end if schedule is not None and schedule.is_controlled else None
    fields = [
        Field(name, equation, nodes, end, averages) for name, equation in problem.equations.items()
    ]
    start = starting_values(fields, schedule)
    steps = Timeline(fields, start, schedule) if isinstance(schedule, ControlledSteps) else schedule
    instants = partial(_telling_instants, steps, 0)
    rescan, size = False, float(np.abs(start).max() or 1.0)
    for number, field in enumerate(fields):
        if averages and (equation := averaged(field, instants, size)) is not field.equation:
            fields[number] = Field(field.name, equation, nodes, end, averages)
            if equation.initial is not field.equation.initial or equation.point_masses:
                start[number] = fields[number].start()
            fields[number].is_well_posed = field.is_well_posed
            data = (*equation.forcing_data(), *equation.form.functions())
            rescan |= any(each.varies_in_time and each.between is not None for each in data)
        check_unique(fields[number], by_name(fields, start))
    if isinstance(steps, Timeline):
        # A feature that lies between the nodes can have a course in time of its own.
        steps = Timeline(fields, start, steps.schedule) if rescan else steps
        steps.warn_of_silence()
    return fields, start, steps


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
