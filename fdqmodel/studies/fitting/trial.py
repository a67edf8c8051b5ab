"""One solve of a fit, and its values at the observations."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError, OverBudget, holding_warnings
from fdqmodel.results.nodal_values import Solution
from fdqmodel.results.probes import place_probes
from fdqmodel.solver.check import Check
from fdqmodel.solver.companions import Companions
from fdqmodel.solver.comparison import Gap
from fdqmodel.solver.estimate import HARMFUL
from fdqmodel.solver.run import solve_on
from fdqmodel.space.nodes import Method, place_nodes
from fdqmodel.stepping.radau.replay import Ends, NotedSteps
from fdqmodel.stepping.radau.schedule import ControlledSteps
from fdqmodel.stepping.scheme import Schedule
from fdqmodel.studies.fitting.observations import Observations
from fdqmodel.studies.jobs import built, describe
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import single_threaded
from fdqmodel.support.progress import showing_progress

FINEST = 1e-4  # the accuracy of the steps, whose errors at the observations are a tenth of it


@dataclass(frozen=True, eq=False)
class Resolution:
    """It is the same for all trials that are compared, so that no method changes between them."""

    method: Method
    accuracy: float = FINEST
    budget: float = math.inf  # of steps


class Trial(NamedTuple):
    predicted: Array | None
    notes: tuple[str, ...]  # its warnings, or why it failed
    steps: int = 0
    ends: Ends = ()  # of its steps, if other trials can replay them


class _Run(NamedTuple):
    problem: Problem
    solution: Solution
    schedule: Schedule | None
    ends: Ends


@dataclass(frozen=True)
class Task:
    build: Callable[..., Any]
    observations: Observations
    settings: dict[str, Any]
    _latest: dict[object, _Run] = field(default_factory=dict)  # the best is often the last trial

    def asked(self) -> dict[str, Any]:
        """The arguments of `solve` that the observations call for."""
        data = self.observations
        if not data.times.any():
            return {}
        if data.are_curves:
            return {"t_end": data.times.max(), "times": [], "probes": data.places[0]}
        return {"t_end": data.times.max(), "times": data.instants[0]}

    def run(self, values: dict[str, float], resolution: Resolution, given: Ends = ()) -> Trial:
        """On its own steps, or on the `given` ones. It fails if those do not suit it."""
        try:
            with single_threaded(), showing_progress(False), holding_warnings() as doubts:
                run = self._solve(values, resolution, given)
                predicted = self._read(run.solution)
        except OverBudget:
            return Trial(None, ("It took far more steps than the other trials.",))
        except (Exception, SystemExit) as error:
            return Trial(None, (describe(error),))
        if resolution.accuracy == FINEST and not given:
            self._latest.clear()
            self._latest[(*values.values(), resolution)] = run
        if given and run.ends != given:
            return Trial(None, ("It took other steps.",))
        notes = tuple(note for note in (*map(str, doubts), run.solution.overshoot) if note)
        return Trial(predicted, notes, run.solution.settings.get("steps", 0), run.ends)

    def error(self, values: dict[str, float], resolution: Resolution, allowed: float) -> float:
        """The solver's, as a norm of weighted residuals. Near the `allowed`, it is confirmed."""
        data = self.observations

        def measure(first: Solution, second: Solution) -> Gap:
            gaps = data.residuals(self._read(first)) - data.residuals(self._read(second))
            return Gap(np.full((1, 1), np.linalg.norm(data.weights * gaps)), np.zeros((1, 1, 1)))

        scale = np.full((1, 1), allowed / HARMFUL + 1e-100)
        try:
            with showing_progress(False), holding_warnings():
                run = self._latest.get((*values.values(), resolution))
                problem, solution, schedule, _ = run or self._solve(values, resolution)
                check = Check(Companions(problem, solution, schedule), solution, scale, measure)
                return float(check.errors().sizes.max())
        except FdqError:
            return math.inf

    def _solve(self, values: dict[str, float], resolution: Resolution, ends: Ends = ()) -> _Run:
        model = built(self.build, values)
        given = self.settings | self.asked()
        noted = None
        schedule = model._plan(
            *map(given.get, ("t_end", "steps", "order", "corrected", "times", "breaks"))
        )
        if isinstance(schedule, ControlledSteps):
            # A logarithm needs small values too, which a subspace would blur.
            share = 1e-3 if self.observations.is_log else 0.1
            schedule = replace(
                schedule,
                accuracy=resolution.accuracy,
                budget=resolution.budget,
                subspace_share=share,
            )
            noted = NotedSteps(**vars(schedule), given=ends)
        probes = place_probes(given.get("probes"), model.domain)
        problem = model._problem
        nodes = place_nodes(resolution.method, model.domain)
        solution = solve_on(problem, nodes, noted or schedule, probes)
        return _Run(problem, solution, schedule, noted.ends if noted else ())

    def _read(self, solution: Solution) -> Array:
        data = self.observations
        (points, place), predicted = data.places, np.empty(len(data.values))
        if not solution.nodes.domain.contains(points).all():
            raise FdqError("An observation lies outside the domain of these parameters.")
        for name, values in solution.fields.items():
            if not (own := data.fields == name).any():
                continue
            if np.iscomplexobj(values.history):
                raise FdqError(f"The field {name} is complex, and fit takes real ones only.")
            if solution.probes is not None and values.probed is not None:
                # A spline would ring. Slopes near zero overflow in its mean, which rightly gives 0.
                with np.errstate(over="ignore"):
                    curves = PchipInterpolator(solution.probes.times, values.probed)
                table, rows = curves(data.instants[0]), data.instants[1]
            else:
                table = solution.nodes.interpolate(values.history, points, values.powers)
                rows = solution.times.searchsorted(data.times * (1 - 1e-9))
            predicted[own] = table[rows[own], place[own]]
        return predicted
