"""One solve of a fit, and its values at the observations."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError, OverBudget, holding_warnings
from fdqmodel.results.nodal_values import Solution
from fdqmodel.results.probes import place_probes
from fdqmodel.solver.answer import Request, at_given_resolution
from fdqmodel.solver.check import Check
from fdqmodel.solver.companions import Companions
from fdqmodel.solver.comparison import Gap
from fdqmodel.solver.estimate import HARMFUL
from fdqmodel.space.nodes import Method
from fdqmodel.stepping.radau.schedule import ControlledSteps
from fdqmodel.stepping.scheme import Schedule
from fdqmodel.studies.fitting.observations import Observations
from fdqmodel.studies.jobs import built, describe, unpack
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import single_threaded
from fdqmodel.support.progress import showing_progress


@dataclass(frozen=True, eq=False)
class Resolution:
    """It is the same for all trials that are compared, so that no method changes between them."""

    method: Method
    accuracy: float = 1e-4  # of the steps, whose errors at the observations are a tenth of it
    budget: float = math.inf  # of steps


class Trial(NamedTuple):
    predicted: Array | None
    notes: tuple[str, ...]  # its warnings, or why it failed
    steps: int = 0


@dataclass(frozen=True)
class Task:
    build: Callable[..., Any]
    observations: Observations
    settings: dict[str, Any]

    def asked(self) -> dict[str, Any]:
        """The arguments of `solve` that the observations call for."""
        data = self.observations
        if not data.times.any():
            return {}
        if data.are_curves:
            return {"t_end": data.times.max(), "times": [], "probes": data.places[0]}
        return {"t_end": data.times.max(), "times": data.instants[0]}

    def run(self, values: dict[str, float], resolution: Resolution) -> Trial:
        try:
            with single_threaded(), showing_progress(False), holding_warnings() as doubts:
                _, solution, _ = self._solve(values, resolution)
                predicted = self._read(solution)
        except OverBudget:
            return Trial(None, ("It took far more steps than the other trials.",))
        except (Exception, SystemExit) as error:
            return Trial(None, (describe(error),))
        notes = tuple(note for note in (*map(str, doubts), solution.overshoot) if note)
        return Trial(predicted, notes, solution.settings.get("steps", 0))

    def error(self, values: dict[str, float], resolution: Resolution, allowed: float) -> float:
        """The solver's, as a norm of weighted residuals. Near the `allowed`, it is confirmed."""
        data = self.observations

        def measure(first: Solution, second: Solution) -> Gap:
            gaps = data.residuals(self._read(first)) - data.residuals(self._read(second))
            return Gap(np.full((1, 1), np.linalg.norm(data.weights * gaps)), np.zeros((1, 1, 1)))

        scale = np.full((1, 1), allowed / HARMFUL + 1e-100)
        try:
            with showing_progress(False), holding_warnings():
                problem, solution, schedule = self._solve(values, resolution)
                check = Check(Companions(problem, solution, schedule), solution, scale, measure)
                return float(check.errors().sizes.max())
        except FdqError:
            return math.inf

    def _solve(
        self, values: dict[str, float], resolution: Resolution
    ) -> tuple[Problem, Solution, Schedule | None]:
        model, given = built(self.build, values), self.settings | self.asked()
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
        probes = place_probes(given.get("probes"), model.domain)
        problem = model._problem
        run = at_given_resolution(Request(problem, resolution.method, None, schedule, probes))
        return problem, run, schedule

    def _read(self, solution: Solution) -> Array:
        data = self.observations
        (points, place), predicted = data.places, np.empty(len(data.values))
        if not solution.nodes.domain.contains(points).all():
            raise FdqError("An observation lies outside the domain of these parameters.")
        for name, field in solution.fields.items():
            if not (own := data.fields == name).any():
                continue
            if np.iscomplexobj(field.history):
                raise FdqError(f"The field {name} is complex, and fit takes real ones only.")
            if solution.probes is not None and field.probed is not None:
                # A spline would ring. Slopes near zero overflow in its mean, which rightly gives 0.
                with np.errstate(over="ignore"):
                    curves = PchipInterpolator(solution.probes.times, field.probed)
                table, rows = curves(data.instants[0]), data.instants[1]
            else:
                table = solution.nodes.interpolate(field.history, points, field.powers)
                rows = solution.times.searchsorted(data.times * (1 - 1e-9))
            predicted[own] = table[rows[own], place[own]]
        return predicted


def run_packed(task: bytes, values: dict[str, float], resolution: Resolution) -> Trial:
    """On a worker."""
    unpacked: Task = unpack(task)
    return unpacked.run(values, resolution)
