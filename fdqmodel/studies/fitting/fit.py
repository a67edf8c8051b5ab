"""Fitting a model's parameters to measurements."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fdqmodel.data.columns import columns_of
from fdqmodel.errors import FdqError, holding_warnings, warn
from fdqmodel.models.base import Solvable, check_settings
from fdqmodel.results.result import Result
from fdqmodel.space.choice import choose_method
from fdqmodel.space.nodes import Method, place_nodes, with_count
from fdqmodel.studies.fitting.dispatch import Dispatch
from fdqmodel.studies.fitting.observations import observations_of
from fdqmodel.studies.fitting.outcome import Fit
from fdqmodel.studies.fitting.parameters import Ranges
from fdqmodel.studies.fitting.search import Point, Search
from fdqmodel.studies.fitting.trial import Resolution, Task
from fdqmodel.studies.fitting.uncertainty import Uncertainty, uncertainty_of
from fdqmodel.studies.jobs import built, describe
from fdqmodel.studies.workers import executor_of
from fdqmodel.support.checks import one_of
from fdqmodel.support.machine import one_blas_thread, usable_cores
from fdqmodel.support.progress import counting, showing_progress

_GLANCE, _ROUGH = 0.1, 1e-2  # the steps' accuracy: to choose starts, and to descend from them
_FEWEST = {1: 65, 2: 1500, 3: 4000}  # nodes, of a coarser run
_SMALL = 0.3  # the solver's error, beside the residuals
_MOST_KEPT = 20


def fit(
    build: Callable[..., Any],
    observations: Any,
    parameters: Mapping[str, Any],
    solve: Mapping[str, Any] | None = None,
    scale: str = "linear",
    executor: Any = None,
) -> Fit:
    """The parameters for which `build(**parameters)` is nearest to the `observations`.

    observations: a CSV file, a dict or a DataFrame, with the columns x, y, z and t that the model
        has, u or the names of observed fields, and optionally their standard deviation sigma.
    parameters: for each name, (low, high) or (low, start, high). No starting guess is needed.
    solve: settings for `Model.solve`, such as nodes. The instants follow from the observations.
    scale: "log" minimises the squares of the logarithms' residuals, which suits tails.
    executor: as for `sweep`, but without one the first seconds' trials run in this process. Ctrl-C
        gives the best parameters so far.
    """
    is_log, ranges = one_of(scale, "scale", ("linear", "log")) == "log", Ranges(build, parameters)
    settings = check_settings({} if solve is None else solve)
    if unwanted := [n for n in ("times", "probes", "checkpoint") if settings.get(n) is not None]:
        raise FdqError(
            f"A fit takes no {unwanted[0]} in solve: the observations set its runs. Leave it out."
        )
    table, models = columns_of(observations, "the observations"), _some_models(build, ranges)
    data = observations_of(table, models[0]._problem, is_log)
    if len(data.values) <= len(ranges.names):
        raise FdqError(
            f"{len(data.values)} observations cannot fix {len(ranges.names)} parameters. Give "
            "more, or fit fewer."
        )
    problems = [model._problem for model in models]
    method = choose_method(settings.get("method"), settings.get("nodes"), *problems)
    fitting = _Fitting(Task(build, data, settings), ranges, models[0], method)
    workers = min(4 + 6 * len(ranges.names), usable_cores())
    with (
        executor_of(executor, workers) as pool,
        showing_progress(settings.get("progress")),
        counting("Trials") as count,
        one_blas_thread(),
    ):
        runs = Dispatch(fitting.task, ranges, pool, workers if executor is None else 0)
        return fitting.run(Search(data, ranges, runs, lambda best: count(_summary(ranges, best))))


def _summary(ranges: Ranges, best: Point) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in ranges.named(best.unit).items())


def _some_models(build: Callable[..., Any], ranges: Ranges) -> list[Solvable]:
    """At the start, and towards either end of the ranges, which may call for another method."""
    models, failures = [], []
    for unit in (
        ranges.start,
        *(np.full(len(ranges.names), share) for share in (1e-3, 0.999, 0.3, 0.7)),
    ):
        try:
            with holding_warnings():
                models.append(built(build, ranges.named(unit)))
        except Exception as error:
            failures.append(f"With {ranges.named(unit)}: {describe(error)}")
    if not models:
        raise FdqError(f"build fails. {failures[0]}")
    return models


class _Fitting:
    def __init__(self, task: Task, ranges: Ranges, model: Solvable, method: Method) -> None:
        self.task, self._ranges, self._model, self._fine = task, ranges, model, Resolution(method)

    def run(self, search: Search) -> Fit:
        try:
            best, spread, doubts = self._search(search)
        except KeyboardInterrupt:
            if search.best is None:
                raise
            best, spread = search.best, Uncertainty.unknown(len(self._ranges.names))
            doubts = [
                "The fit was interrupted. These are the best parameters so far, and their errors "
                "are unknown."
            ]
        finally:
            search.stop()
        for doubt in doubts:
            warn(doubt)
        solve = partial(self._solved, best, method=self._fine.method)
        return Fit(self._ranges, best, self.task.observations, spread, solve, doubts)

    def _search(self, search: Search) -> tuple[Point, Uncertainty, list[str]]:
        glance = Resolution(self._coarser(), _GLANCE)
        (first,) = search.points([self._ranges.start], glance, counts=False)
        # No trial at a far corner of the ranges may hold the others up.
        glance = replace(glance, budget=20 * first.trial.steps + 1000)
        try:
            starts, rough = search.starts(glance), replace(glance, accuracy=_ROUGH)
        except FdqError:  # too coarse for this model
            starts = search.starts(rough := self._fine)
        if search.is_partly_linear and self._model.domain.dim == 1:
            # Wide cells limit a current, which makes a trial cost six times as much. On a line,
            # the full nodes add only a quarter.
            rough = replace(rough, method=self._fine.method)
        ends = search.descend_from_each(starts, rough)
        if self.task.settings.get("tol") is not None:
            nodes = self._solved(
                ends[0], tol=self.task.settings["tol"], method=None
            )._solution.nodes
            self._fine = Resolution(nodes.scaled(0))
        for end in ends:
            best, slopes, is_settled = search.polish(end.unit, self._fine)
            if best.cost < np.inf:
                break
        else:
            raise FdqError(
                f"The run fails with {self._ranges.named(best.unit)}: {best.trial.notes[0]}"
            )
        data = self.task.observations
        spread = uncertainty_of(
            self._ranges, best.unit, best.misfits, slopes, data.sigmas is not None
        )
        doubts = [*spread.doubts, *best.trial.notes, *self._solver_doubts(best)]
        if not is_settled:
            doubts.append(
                "The search did not settle, so other parameters may fit somewhat better. Hold one "
                "fixed, or start again from these values."
            )
        return best, spread, doubts + ([] if spread.doubts else self._rivals(ends, spread))

    def _coarser(self) -> Method:
        method, domain = self._fine.method, self._model.domain
        with holding_warnings():
            count = len(place_nodes(method, domain).points)
        fewer = max(count // 2**domain.dim + 1, min(_FEWEST[domain.dim], count // 2 + 2))
        return with_count(method, fewer)

    def _solver_doubts(self, best: Point) -> list[str]:
        residual = best.cost**0.5
        error = self.task.error(self._ranges.named(best.unit), self._fine, _SMALL * residual)
        if error <= _SMALL * residual:
            return []
        size = (
            f"about {error / (residual + 1e-300):.2g} times"
            if np.isfinite(error)
            else "not known to be small beside"
        )
        return [
            f"The solver's own error at the observations is {size} the residuals, so the "
            "parameters may "
            'be off by more than their errors say. Use more nodes, as in solve={"nodes": ...}, '
            "and no equal steps."
        ]

    def _rivals(self, ends: list[Point], spread: Uncertainty) -> list[str]:
        """Another valley that is as deep as the best one."""
        best, freedom = ends[0], len(ends[0].misfits) - len(ends[0].unit)
        for other in ends[1:]:
            gaps = np.abs(self._ranges.values(other.unit) - self._ranges.values(best.unit))
            is_apart = (gaps > 2 * spread.half_widths) & (np.abs(other.unit - best.unit) > 0.05)
            if other.cost < best.cost * (1 + 4 / freedom) and is_apart.any():
                return [
                    f"The data cannot tell these parameters from {_summary(self._ranges, other)}, "
                    "which fit about as well. Narrow the ranges."
                ]
        return []

    def _solved(self, point: Point, **changes: Any) -> Result:
        """Its warnings are kept in its settings: the fit has judged its error where that
        matters."""
        settings = self.task.settings | self.task.asked()
        if "probes" in settings:
            named = dict(zip(self.task.observations.place_names, settings["probes"], strict=True))
            if len(named) == len(settings["probes"]):
                settings["probes"] = named
            settings["times"] = np.linspace(0, settings["t_end"], _MOST_KEPT + 1)
        if changes["method"] is None:
            del changes["method"]
        else:
            settings |= {"nodes": None, "tol": None, "max_nodes": None}
        with holding_warnings():
            return built(self.task.build, self._ranges.named(point.unit)).solve(
                **settings | changes
            )
