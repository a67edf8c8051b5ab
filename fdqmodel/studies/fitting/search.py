"""Looking for the best parameters, with the trials spread over an executor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, lsq_linear
from scipy.stats import qmc

from fdqmodel.errors import FdqError
from fdqmodel.stepping.radau.replay import Ends
from fdqmodel.studies.fitting.dispatch import Dispatch
from fdqmodel.studies.fitting.observations import Observations
from fdqmodel.studies.fitting.parameters import Ranges
from fdqmodel.studies.fitting.trial import FINEST, Resolution, Trial
from fdqmodel.support.arrays import Array
from fdqmodel.support.switches import is_left_out

_STARTS = 3
_OFFSET = 0.2
_APART = 0.25  # the least distance between two starts, in the unit cube
_WORTH = 0.01  # of the cost: a smaller gain ends a rough descent
_SETTLED, _KEPT = 0.02, 0.2  # standard errors: a step that ends the search, and that keeps slopes
_MOST_POLISHING, _DAMPINGS = 7, (0, 0.005, 0.012, 0.02, 0.035, 0.1, 0.5, 3)
_STEP = 0.15  # of a parameter, times the fourth root of the steps' accuracy: for differences
# Of the change of the misfits from a valley's bottom: if its slopes miss less, the point is in its
# bowl. At 0.5, one more of 500 searches on closed forms missed the minimum.
_BOWL = 0.3
# The bound on the relative error of the standard errors, up to which coarse trials give the slopes.
# In 30 random fits, their true error was then below 0.9 %.
_HARMLESS = 0.02


class _Settled(Exception):
    """A descent has nothing more to gain."""


class Point(NamedTuple):
    unit: Array
    trial: Trial
    misfits: Array  # the weighted residuals; NaN if the trial failed

    @property
    def cost(self) -> float:
        return float(np.nan_to_num(self.misfits @ self.misfits, nan=np.inf, posinf=np.inf))


class _Bottom(NamedTuple):
    point: Point
    slopes: Array

    def holds(self, other: Point) -> bool:
        """Whether that lies higher in this bowl, where the slopes still tell its misfits."""
        change = other.misfits - self.point.misfits
        unforeseen = np.linalg.norm(change - self.slopes @ (other.unit - self.point.unit))
        return bool(other.cost > self.point.cost and unforeseen < _BOWL * np.linalg.norm(change))


class Search:
    def __init__(
        self, data: Observations, ranges: Ranges, runs: Dispatch, show: Callable[[Point], object]
    ) -> None:
        self._data = data
        self._ranges = ranges
        self._runs = runs
        self._show = show
        self._may_replay = not is_left_out("replay")
        self._guide: Resolution | None = None  # whose slopes may stand in for the finest ones
        self.is_partly_linear = False  # whether only some of the starts tried could be replayed
        self.best: Point | None = None
        self._best_of: Resolution | None = None

    def stop(self) -> None:
        self._runs.stop()

    def points(
        self,
        units: Sequence[Array],
        resolution: Resolution,
        counts: bool = True,
        ahead: bool = False,
        given: Ends = (),
    ) -> list[Point]:
        """Trials that `count` may become the best so far; those of a new resolution start afresh.

        With `ahead`, an idle worker begins on the slopes at the first, if it need not wait for the
        steps. They take the `given` steps, if any.
        """
        later = []
        if ahead and not (self.best and self._can_replay(self.best)):
            later = [np.clip(units[0] + self._steps(units[0], resolution.accuracy)[0], 0, 1)]
        found = []
        data = self._data
        trials = self._runs.trials(units, resolution, given, later)
        for unit, trial in zip(units, trials, strict=True):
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
        kinds = {bool(point.trial.ends) for point in (first, *others) if point.cost < np.inf}
        self.is_partly_linear = len(kinds) > 1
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
        bottoms: list[_Bottom] = []
        for start in starts:
            is_known = any(self._slopes_down(start, each.point, resolution) for each in bottoms)
            if not is_known and (bottom := self._descend(start.unit, resolution, bottoms)):
                bottoms.append(bottom)
        self._guide = resolution
        ends = [self._deepened(each.point, resolution, len(bottoms) > 1) for each in bottoms]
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
        slopes, freedom = self._finest_slopes(point, resolution), len(point.misfits) - len(start)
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
                slopes, anchor = self._finest_slopes(point, resolution), point.unit
        return point, slopes, False

    def _finest_slopes(self, point: Point, resolution: Resolution) -> Array:
        """From the descents' cheaper trials, for as long as those err too little to matter."""
        if self._guide and self._can_replay(point):
            (centre,) = self.points([point.unit], self._guide, False)
            if around := self._replayed(centre, self._guide, (1, -1)):
                error = float(np.linalg.norm(point.misfits - centre.misfits))
                if _harm(error, centre, around, self._ranges.sizes(point.unit)) < _HARMLESS:
                    return _differences(centre, around)
        self._guide = None
        return self._slopes(point, resolution, (1, -1))

    def _slopes(self, centre: Point, resolution: Resolution, sides: tuple[int, ...]) -> Array:
        """(observations, parameters), by differences. If one side fails, the other is tried."""
        if around := self._replayed(centre, resolution, sides):
            return _differences(centre, around)
        around = self._around(centre.unit, resolution, sides, resolution.accuracy)
        for own, step in zip(around, self._steps(centre.unit, resolution.accuracy), strict=True):
            own[:] = [point for point in own if point.cost < np.inf]
            own[:] = own or self.points([np.clip(centre.unit - step, 0, 1)], resolution, False)
        return _differences(centre, around)

    def _can_replay(self, point: Point) -> bool:
        return self._may_replay and bool(point.trial.ends)

    def _replayed(
        self, centre: Point, resolution: Resolution, sides: tuple[int, ...]
    ) -> list[list[Point]]:
        """On the centre's steps, whose errors then cancel, so that all can be as near as the finest
        trials are. None of them if one fails, as where a parameter moves a jump of the data."""
        if not self._can_replay(centre):
            return []
        around = self._around(centre.unit, resolution, sides, FINEST, centre.trial.ends)
        self._may_replay = all(point.cost < np.inf for own in around for point in own)
        return around if self._may_replay else []

    def _around(
        self,
        unit: Array,
        resolution: Resolution,
        sides: tuple[int, ...],
        accuracy: float,
        given: Ends = (),
    ) -> list[list[Point]]:
        """For each parameter, its neighbours."""
        steps = self._steps(unit, accuracy)
        units = [np.clip(unit + side * step, 0, 1) for step in steps for side in sides]
        found = self.points(units, resolution, False, given=given)
        return [found[first : first + len(sides)] for first in range(0, len(found), len(sides))]

    def _descend(
        self, start: Array, resolution: Resolution, known: Sequence[_Bottom]
    ) -> _Bottom | None:
        """None if it runs into one of the `known` valleys."""
        (first,) = self.points([start], resolution, ahead=True)
        if not 0 < first.cost < np.inf:
            return _Bottom(first, np.zeros((len(first.misfits), len(start))))
        # SciPy sizes its first step by the distance from 0, and its tests by the cost's units.
        size = first.cost**0.5
        path = [first]

        def misfits_at(shifted: Array) -> Array:
            return self.points([shifted - _OFFSET], resolution, ahead=True)[0].misfits / size

        def slopes_at(shifted: Array) -> Array:
            (point,) = self.points([shifted - _OFFSET], resolution)
            path.append(point)
            if any(each.holds(point) for each in known):
                raise _Settled
            slopes = self._slopes(point, resolution, (1,))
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
        if any(each.holds(best) for each in known):
            return None
        return _Bottom(best, self._slopes(best, resolution, (1,)))

    def _deepened(self, end: Point, resolution: Resolution, has_rivals: bool) -> Point:
        """Differences to one side are biased, and stop short in a narrow valley."""
        if not 0 < end.cost < np.inf:
            return end
        step, gain = _best_step(end, self._slopes(end, resolution, (1, -1)))
        if self._can_replay(end) and gain * len(end.misfits) < 1 and not has_rivals:
            return end  # within a standard error, and polishing can begin with these slopes
        (last,) = self.points([np.clip(end.unit + step, 0, 1)], resolution)
        return min(end, last, key=lambda point: point.cost)

    def _steps(self, unit: Array, accuracy: float) -> Array:
        """Long enough to change u far more than the errors of the time steps do."""
        steps = self._ranges.sizes(unit) * _STEP * accuracy**0.25
        return np.diag(np.where(unit + steps > 1, -steps, steps))


def _differences(centre: Point, around: list[list[Point]]) -> Array:
    columns = []
    for number, own in enumerate(around):
        first, second = [*own, centre][:2]
        distance = first.unit[number] - second.unit[number]
        columns.append(np.nan_to_num(first.misfits - second.misfits) / (distance or 1))
    return np.transpose(columns)


def _harm(error: float, centre: Point, around: list[list[Point]], sizes: Array) -> float:
    """About the relative error of the standard errors, from trials that err by that norm.

    Their error changes by itself as a parameter does, or sooner if its slope does, as at a front.
    """
    slopes = _differences(centre, around)
    ahead, behind = (_differences(centre, [[own[k]] for own in around]) for k in (0, 1))
    widths = np.array([abs(first.unit - second.unit).max() / 2 for first, second in around])
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(slopes, axis=0)
        bends = np.linalg.norm(ahead - behind, axis=0) / (widths * lengths)
        scaled = np.nan_to_num(slopes / lengths)
        inflation = np.linalg.inv(scaled.T @ scaled + 1e-12 * np.eye(len(sizes))).diagonal()
        return float(error * np.max(np.maximum(bends, 1 / sizes) * np.sqrt(inflation) / lengths))


def _best_step(point: Point, slopes: Array, damping: float = 0.0) -> tuple[Array, float]:
    """Within the bounds, and the share of the cost that the slopes promise it will save."""
    size = point.cost**0.5 + 1e-300
    matrix = np.vstack([slopes, damping * np.diag(np.linalg.norm(slopes, axis=0))])
    right = np.append(-point.misfits, 0 * point.unit)
    found = lsq_linear(matrix / size, right / size, (-point.unit, 1 - point.unit), "bvls")
    return found.x, (1 - 2 * found.cost) * (point.cost > 0)
