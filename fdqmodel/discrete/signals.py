"""Data that vary in time, reduced to two numbers an instant that every node has a part in."""

from __future__ import annotations

from copy import copy

import numpy as np

from fdqmodel.compiler.comparisons import compared_instants
from fdqmodel.compiler.data import Data
from fdqmodel.compiler.separation import separated
from fdqmodel.compiler.sums import in_time_alone
from fdqmodel.discrete.field import Field
from fdqmodel.errors import FdqError
from fdqmodel.geometry.ragged import BATCH_SIZE
from fdqmodel.space.base import State
from fdqmodel.support.arrays import Array, irregular_weights

_WIDEST = 512  # nodes at a time, so that a call still takes a hundred instants
_LARGE = 10**6  # values of a scan, from which it pays to look for shapes times courses
_CHECKS = 5  # instants at which one call for all is compared with single ones
_BETWEEN = 4000  # points off the nodes, or a pulse in a narrow well is missed
_FEWER = 40  # nodes for each that a looping function is scanned at, or it takes a minute
_TRIAL_SIZES = (1.0, -1.0, 30.0, 1e4)  # of states; with fewer, thresholds hid pulses


class Signal:
    """Two weighted sums of a function over `points`; a reaction's at the state `fields`."""

    def __init__(
        self, data: Data, points: Array, drives: bool, fields: State, inside: Array | None = None
    ) -> None:
        """A source or a boundary value `drives` the solution; a coefficient does not."""
        self.data = data
        self.drives = drives
        self.is_given = not data.fields  # whether its values are known before the run
        self.is_source = drives and points is inside
        self._fields = fields
        self._inside = inside
        self.is_whole = not data.goes_point_by_point(points)  # whether every point counts
        if not self.is_whole:
            points = points[:: max(min(len(points) // 8, _FEWER), 1)]
        elif data.between is not None:
            points = np.vstack([points, data.between[:: 1 + len(data.between) // _BETWEEN]])
        self.points = points[:1] if data.variables == ("t",) and not data.fields else points
        weights = irregular_weights(len(self.points))
        self._weights = np.column_stack([weights, np.cos(40 * weights)]) / len(weights)
        self._imaginary: Array | float = 0.618  # the factor of imaginary parts, in each sum
        self._missing = 0.0  # what stands for a value that is not finite
        self._takes_arrays = True
        self._is_confirmed = False  # that a call for many instants gives what single ones do

    @property
    def width(self) -> int:
        return int(self._weights.shape[1])

    def __call__(self, times: Array) -> Array:
        """(instants, width). What is not finite counts as 0, and is left for the run to report."""
        if self._takes_arrays and (len(times) > _CHECKS or self._is_confirmed):
            sums = self._all_at_once(times)
            if sums is not None:
                return sums
            self._takes_arrays = False
        if (values := in_time_alone([self.data], times.tolist())) is not None:
            return self._sums(values[:, None])
        return np.array([self._at(t) for t in times.tolist()]).reshape(-1, self.width)

    def widened(self, most: int, is_complex: bool) -> Signal:
        """With enough sums to tell all its values, or the `most`. They are NaN where a value is."""
        wide = copy(self)
        width = min(len(self.points) * (1 + is_complex), most)
        wide._weights = np.random.default_rng(0).normal(size=(len(self.points), width))
        wide._imaginary = np.cos(40 * irregular_weights(width))
        wide._missing = np.nan
        wide._is_confirmed = False
        return wide

    def leaping_point(self, before: float, after: float, share: float) -> int | None:
        """One at which the value changes by this `share` of the largest, if few others do."""
        try:
            first, second = (
                self.data.of_fields(self.points, t, {}, False) for t in (before, after)
            )
        except FdqError:
            return None
        if not np.isfinite([first, second]).all():
            return None
        changes = np.abs(second - first)
        is_local = np.count_nonzero(changes > share * changes.max()) < share * len(changes)
        is_tall = changes.max() > share * np.abs(second - np.median(second)).max()
        return int(changes.argmax()) if is_local and is_tall else None

    def inside(self) -> Signal | None:
        """The same function over the inside of the domain, if it takes no fields."""
        if self._inside is None or not self.is_given:
            return None
        return Signal(self.data, self._inside, self.drives, {})

    def compared(self, t_end: float) -> Array:
        """The instants that its function compares t with."""
        fields = {name: values[:1] for name, values in self._fields.items()}
        return compared_instants(self.data, self.points[:1], fields, t_end)

    def _at(self, t: float) -> Array:
        try:
            return self._sums(self.data.of_fields(self.points, t, self._fields, checked=False))
        except FdqError:
            return np.full(self.width, self._missing)

    def _sums(self, values: Array, part: slice = slice(None)) -> Array:
        if np.iscomplexobj(values):
            return self._sums(values.real, part) + self._imaginary * self._sums(values.imag, part)
        with np.errstate(all="ignore"):
            sums = values @ self._weights[part]
            if not np.isfinite(sums).all():
                sums = np.where(np.isfinite(values), values, self._missing) @ self._weights[part]
        return sums

    def _all_at_once(self, times: Array) -> Array | None:
        """Most functions broadcast over t, which is far quicker. Some instants confirm that."""
        is_large = self.is_given and len(times) * len(self.points) > _LARGE
        if is_large and (parts := separated(self.data, self.points, times)):
            sums = parts[0] @ (parts[1] @ self._weights)
            sums = sums.real + self._imaginary * sums.imag
        elif (sums := self._in_batches(times)) is None:
            return None
        if self._is_confirmed:
            return sums
        sizes = np.abs(sums).max(axis=1)
        for row in {*np.linspace(0, len(times) - 1, _CHECKS).astype(int), int(sizes.argmax())}:
            if np.abs(sums[row] - self._at(float(times[row]))).max() > 1e-12 * sizes.max():
                return None
        self._is_confirmed = bool(sizes.any())
        return sums

    def _in_batches(self, times: Array) -> Array | None:
        sums = np.zeros((len(times), self.width))
        width = min(len(self.points), _WIDEST)
        for start in range(0, len(self.points), width):
            part = slice(start, start + width)
            fields = {name: values[part] for name, values in self._fields.items()}
            for first in range(0, len(times), BATCH_SIZE // width):
                rows = slice(first, first + BATCH_SIZE // width)
                values = self.data.at_instants(self.points[part], times[rows], fields)
                if values is None:
                    return None
                sums[rows] += self._sums(values, part)
        return sums


def signals_of(field: Field, start: State) -> list[Signal]:
    space = field.space
    inside = space.free_points
    state = field.state(start, space.free, inner=False)
    found = [(field.equation.source, inside, True)]
    found += [(point.amount, point.position, True) for point in field.equation.point_sources]
    found += [(data, inside, False) for data in dict.fromkeys(field.form.functions())]
    walls = [(condition, space.points[nodes]) for condition, nodes in field.walls.fixed]
    if (flux := field.walls.flux) is not None:
        for condition, shares in flux.parts:
            between = flux.between(shares)[:, ::100].reshape(-1, flux.points.shape[1])
            walls.append((condition, np.vstack([flux.points[shares > 0], between])))
    found += [(data, points, data is each.g) for each, points in walls for data in each.data]
    return [
        Signal(data, points, drives, trial, inside)
        for data, points, drives in found
        if data.varies_in_time and data.is_cheap and len(points)
        for trial in (_trial_states(state) if data.fields else [{}])
    ]


def _trial_states(start: State) -> list[State]:
    """Where u will go is not known, and a reaction may act only above a threshold."""
    trial = irregular_weights(len(start["u"])) - 0.4
    moves = {name: trial * (np.abs(u).max() or 1.0) for name, u in start.items()}
    return [{name: u + size * moves[name] for name, u in start.items()} for size in _TRIAL_SIZES]
