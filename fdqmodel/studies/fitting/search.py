"""Looking for the best parameters, with the trials spread over an executor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, lsq_linear
from scipy.stats import qmc

from fdqmodel.errors import FdqError
from fdqmodel.studies.fingerprint import Fingerprint
from fdqmodel.studies.fitting.parameters import Ranges
from fdqmodel.studies.fitting.trial import Resolution, Task, Trial, run_packed
from fdqmodel.studies.jobs import describe, pack
from fdqmodel.support.arrays import Array

_STARTS = 3
_OFFSET = 0.2
_APART = 0.25  # the least distance between two starts, in the unit cube
_WORTH = 0.01  # of the cost: a smaller gain ends a rough descent
_SETTLED, _KEPT = 0.02, 0.2  # standard errors: a step that ends the search, and that keeps slopes
_MOST_POLISHING, _DAMPINGS = 7, (0, 0.005, 0.012, 0.02, 0.035, 0.1, 0.5, 3)
_STEP = 0.15  # of a parameter, times the fourth root of the steps' accuracy: for differences


class _Settled(Exception):
    """A descent has nothing more to gain."""


class Point(NamedTuple):
    unit: Array
    trial: Trial
    misfits: Array  # the weighted residuals; NaN if the trial failed

    @property
    def cost(self) -> float:
        return float(np.nan_to_num(self.misfits @ self.misfits, nan=np.inf, posinf=np.inf))


class Search:
    def __init__(
        self, task: Task, ranges: Ranges, pool: Executor, show: Callable[[Point], object]
    ) -> None:
        self._task, self._ranges, self._pool, self._show = task, ranges, pool, show
        self._work: Callable[[dict[str, float], Resolution], Trial] = task.run
        if not isinstance(pool, ThreadPoolExecutor):
            self._work = partial(
                run_packed, pack(task, task.build, Fingerprint(task.build).imports)
            )
        self._known: dict[tuple[bytes, Resolution], Future[Trial]] = {}
        self.best: Point | None = None
        self._best_of: Resolution | None = None

    def stop(self) -> None:
        for future in self._known.values():
            future.cancel()

    def points(
        self,
        units: Sequence[Array],
        resolution: Resolution,
        counts: bool = True,
        ahead: bool = False,
    ) -> list[Point]:
        """Trials that `count` may become the best so far; those of a new resolution start afresh.

        With `ahead`, an idle worker begins on the slopes at the first.
        """
        futures = [self._submitted(unit, resolution) for unit in units]
        if ahead:
            self._submitted(units[0] + self._steps(units[0], resolution)[0], resolution)
        found, data = [], self._task.observations
        for unit, future in zip(units, futures, strict=True):
            try:
                trial = future.result()
            except (Exception, CancelledError) as error:  # the worker itself was lost
                trial = Trial(None, (describe(error),))
            predicted = (
                np.full(len(data.values), np.nan) if trial.predicted is None else trial.predicted
            )
            found.append(
                point := Point(unit.copy(), trial, data.weights * data.residuals(predicted))
            )
            is_better = (
                self.best is None or self._best_of is not resolution or point.cost < self.best.cost
            )
            if counts and is_better and point.cost < np.inf:
                self.best, self._best_of = point, resolution
            self._show(self.best or point)
        return found

    def starts(self, resolution: Resolution) -> list[Point]:
        """The best of a spread of trials, well apart from each other. The user's own is among
        them."""
        count = len(self._ranges.names)
        spread = qmc.Halton(count, seed=0).random(3 + 4 * count)
        first, *others = self.points([self._ranges.start, *(0.02 + 0.96 * spread)], resolution)
        best = min(first, *others, key=lambda point: point.cost)
        small = self.points(self._ranges.near_zero(best.unit), resolution)
        # Where a parameter no longer matters, there are no slopes to start down.
        others += [one for one, next_ in pairwise(small) if one.cost < 0.99 * next_.cost]
        chosen = [first] if self._ranges.has_start and first.cost < np.inf else []
        for point in sorted([first, *others], key=lambda point: point.cost):
            is_new = all(np.abs(point.unit - other.unit).max() > _APART for other in chosen)
            if is_new and point.cost < np.inf and len(chosen) < _STARTS:
                chosen.append(point)
        if not chosen:
            raise FdqError(
                f"Every trial failed. With {self._ranges.named(first.unit)}: {first.trial.notes[0]}"
            )
        return chosen

    def descend_from_each(self, starts: Sequence[Point], resolution: Resolution) -> list[Point]:
        """The bottoms of the valleys, best first. Each valley is entered once."""
        ends: list[Point] = []
        for start in starts:
            if not any(self._slopes_down(start, end, resolution) for end in ends):
                ends.append(self._descend(start.unit, resolution))
        return sorted(ends, key=lambda point: point.cost)

    def _slopes_down(self, start: Point, end: Point, resolution: Resolution) -> bool:
        """Whether the cost falls all the way, and clearly: a level floor may end in a rival."""
        between = self.points(list(np.linspace(start.unit, end.unit, 4)[1:3]), resolution)
        costs = np.array([point.cost for point in (start, *between, end)])
        return bool((costs[1:] < 0.9 * costs[:-1]).all())

    def polish(self, start: Array, resolution: Resolution) -> tuple[Point, Array, bool]:
        """The best point near the start, the slopes there, and whether the search settled.

        By Levenberg and Marquardt, with slopes kept within a fraction of a standard error.
        """
        (point,) = self.points([start], resolution, ahead=True)
        anchor = point.unit
        if point.cost == np.inf:
            return point, np.empty(0), False
        slopes, freedom = self.slopes(start, resolution, (1, -1)), len(point.misfits) - len(start)
        level = 0
        for _ in range(_MOST_POLISHING):
            step, gain = _best_step(point, slopes)
            if (
                gain * freedom < _SETTLED**2
                or np.abs(step / self._ranges.sizes(point.unit)).max() < 1e-5
            ):
                return point, slopes, True
            for level in range(max(level - 1, 0), len(_DAMPINGS)):  # noqa: B020
                step = _best_step(point, slopes, _DAMPINGS[level])[0]
                (trial,) = self.points([np.clip(point.unit + step, 0, 1)], resolution)
                if trial.cost < point.cost:
                    point = trial
                    break
                if gain * freedom < _KEPT**2:  # the solver's own noise is reached
                    return point, slopes, True
            else:
                if anchor is point.unit:
                    return point, slopes, gain * freedom < 1
            moved = point.unit - anchor
            is_far = np.sum((slopes @ moved) ** 2) * freedom > _KEPT**2 * point.cost
            if level or np.abs(moved / self._ranges.sizes(anchor)).max() > (
                2e-3 if is_far else 0.1
            ):
                slopes, anchor = self.slopes(point.unit, resolution, (1, -1)), point.unit
        return point, slopes, False

    def slopes(self, unit: Array, resolution: Resolution, sides: tuple[int, ...] = (1,)) -> Array:
        """(observations, parameters), by differences. If one side fails, the other is tried."""
        steps = self._steps(unit, resolution)
        around = [np.clip(unit + side * step, 0, 1) for step in steps for side in sides]
        centre, *found = self.points([unit, *around], resolution, False)
        columns = []
        for number, step in enumerate(steps):
            own = found[number * len(sides) : (number + 1) * len(sides)]
            own = [point for point in own if point.cost < np.inf]
            own = own or self.points([np.clip(unit - step, 0, 1)], resolution, False)
            first, second = [*own, centre][:2]
            distance = first.unit[number] - second.unit[number]
            columns.append(np.nan_to_num(first.misfits - second.misfits) / (distance or 1))
        return np.transpose(columns)

    def _descend(self, start: Array, resolution: Resolution) -> Point:
        (first,) = self.points([start], resolution, ahead=True)
        if not 0 < first.cost < np.inf:
            return first
        # SciPy sizes its first step by the distance from 0, and its tests by the cost's units.
        size, path = first.cost**0.5, [first]

        def misfits_at(shifted: Array) -> Array:
            return self.points([shifted - _OFFSET], resolution, ahead=True)[0].misfits / size

        def slopes_at(shifted: Array) -> Array:
            (point,) = self.points([shifted - _OFFSET], resolution)
            slopes = self.slopes(point.unit, resolution)
            path.append(point)
            if _best_step(point, slopes)[1] < _WORTH:
                raise _Settled
            return slopes / size

        with suppress(_Settled):
            least_squares(
                misfits_at,
                start + _OFFSET,
                slopes_at,
                bounds=(_OFFSET - 1e-9, 1 + _OFFSET + 1e-9),
                ftol=_WORTH,
                xtol=1e-7,
                gtol=1e-12,
                max_nfev=25 + 5 * len(start),
            )
        best = min(path, key=lambda point: point.cost)
        # Differences to one side are biased, and stop short in a narrow valley.
        step = _best_step(best, self.slopes(best.unit, resolution, (1, -1)))[0]
        (last,) = self.points([np.clip(best.unit + step, 0, 1)], resolution)
        return min(best, last, key=lambda point: point.cost)

    def _steps(self, unit: Array, resolution: Resolution) -> Array:
        """Long enough to change u far more than the errors of the time steps do."""
        steps = self._ranges.sizes(unit) * _STEP * resolution.accuracy**0.25
        return np.diag(np.where(unit + steps > 1, -steps, steps))

    def _submitted(self, unit: Array, resolution: Resolution) -> Future[Trial]:
        if (key := (np.round(unit, 13).tobytes(), resolution)) not in self._known:
            self._known[key] = self._pool.submit(self._work, self._ranges.named(unit), resolution)
        return self._known[key]


def _best_step(point: Point, slopes: Array, damping: float = 0.0) -> tuple[Array, float]:
    """Within the bounds, and the share of the cost that the slopes promise it will save."""
    size = point.cost**0.5 + 1e-300
    matrix = np.vstack([slopes, damping * np.diag(np.linalg.norm(slopes, axis=0))])
    right = np.append(-point.misfits, 0 * point.unit)
    found = lsq_linear(matrix / size, right / size, (-point.unit, 1 - point.unit), "bvls")
    return found.x, (1 - 2 * found.cost) * (point.cost > 0)
