"""Measurements, checked against the model that they are to fit."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdqmodel.compiler.data import describe_point
from fdqmodel.compiler.problem import Problem
from fdqmodel.data.columns import Columns
from fdqmodel.data.delimited import bare_name
from fdqmodel.errors import FdqError, warn
from fdqmodel.geometry import seem_degrees, to_record
from fdqmodel.support.arrays import Array

_SPREAD = re.compile(r"(?i)σ|sigma|std|stdev|uncert|weight|(?<![a-z])(sd|se|err|error)(?![a-z])")
_NAMES = re.compile(r"(?i)well|probe|site|station|name|id\b")
_FLOOR = 1e-3  # of the least observation: below it, a logarithm goes on only slowly


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry for each value, field after field, in the order of the rows."""

    fields: Array  # names
    points: Array
    times: Array
    values: Array
    sigmas: Array | None
    is_log: bool
    labels: Array | None = None  # the name of its well, if a column gives that

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """The different points, and each entry's among them."""
        points, owners = np.unique(self.points, axis=0, return_inverse=True)
        return points, owners.ravel()

    @cached_property
    def place_names(self) -> list[str]:
        points, owners = self.places
        pairs = (
            set() if self.labels is None else set(zip(owners.tolist(), self.labels, strict=True))
        )
        if len(pairs) == len(points) == len({name for _, name in pairs if name}):
            return [str(name) for _, name in sorted(pairs)]
        return [describe_point(point) for point in points]

    @cached_property
    def instants(self) -> tuple[Array, Array]:
        return np.unique(self.times, return_inverse=True)

    @property
    def are_curves(self) -> bool:
        """Many instants at a few points, and not profiles at a few instants."""
        return len(self.instants[0]) > len(self.places[0])

    def residuals(self, predicted: Array) -> Array:
        if not self.is_log:
            return self.values - predicted
        floor = _FLOOR * self.values.min()
        return np.log(self.values / np.maximum(predicted, floor)) + np.arcsinh(
            np.maximum(1 - predicted / floor, 0)
        )

    @property
    def weights(self) -> Array:
        if self.sigmas is None:
            return np.ones(len(self.values))
        return (self.values if self.is_log else 1) / self.sigmas


def observations_of(table: Columns, problem: Problem, is_log: bool) -> Observations:
    names, axes = (
        list(problem.equations),
        "xyz"[: problem.domain.dim] + "t" * (not problem.is_steady),
    )
    observed = {
        name: n for name in names if (n := table.find(name)) is not None and table.header[n] != "t"
    }
    coordinates = table.coordinates(observed.values())
    if not observed or set(coordinates) != set(axes):
        raise FdqError(
            f"The columns of {table.source} are {table.header}, but this model needs just the "
            f"coordinates {', '.join(axes)}, and {' or '.join(names)} for the values. Rename or "
            "add "
            "columns; one may hold the same number in every row."
        )
    sigma = table.find("sigma")
    if sigma is not None and "%" in table.header[sigma]:
        raise FdqError(
            "sigma is a standard deviation in the units of the values, not a percentage."
        )
    used = [*coordinates.values(), *observed.values()]
    unused = [title for n, title in enumerate(table.header) if n not in used]
    if sigma is None and (alike := [title for title in unused if _SPREAD.search(title)]):
        warn(
            f"The column {alike[0]!r} is not used. If it is the standard deviation, name it sigma."
        )
    numbers = table.numbers(
        [
            *(coordinates[axis] for axis in axes),
            *observed.values(),
            *([] if sigma is None else [sigma]),
        ]
    )
    places, values = numbers[: len(axes)], numbers[len(axes) : len(axes) + len(observed)]
    is_missing = np.isnan(values) | np.isnan(places).any(axis=0)
    for is_skipped, cause in (
        (is_missing, "missing"),
        ((values <= 0) & ~is_missing & is_log, "not above 0, as logarithms need"),
    ):
        if is_skipped.any():
            first = table.row(int(is_skipped.any(axis=0).argmax()))
            warn(
                f"{is_skipped.sum():,} of {values.size:,} values are {cause}, and were skipped; "
                f"the first is in {first}."
            )
    field, rows = np.nonzero(~is_missing & ((values > 0) | (not is_log)))
    points = places[: problem.domain.dim, rows].T
    if (
        bare_name(table.header[coordinates["x"]]).startswith("l")
        and "projection" in to_record(problem.domain)[0]
    ):
        points = problem.domain.project(points)
    times = np.zeros(len(rows)) if problem.is_steady else places[-1, rows]
    sigmas = None if sigma is None else numbers[-1, rows]
    if len(outside := np.flatnonzero(~problem.domain.contains(points))):
        mend = "Check its units, or make the domain larger."
        if seem_degrees(points, problem.domain.bounds):
            mend = "If those are degrees, name the columns lon and lat, and project the map."
        raise FdqError(
            f"The point {describe_point(points[outside[0]])} in {table.row(rows[outside[0]])} is "
            f"outside the domain. {mend}"
        )
    for is_bad, mend in (
        (times < 0, "t counts from the start, and cannot be negative"),
        (np.zeros(0) if sigmas is None else ~(sigmas > 0), "sigma must be given, and above 0"),
    ):
        if is_bad.any():
            raise FdqError(f"Mend {table.row(rows[is_bad.argmax()])}: {mend}.")
    if len(rows) and not (problem.is_steady or times.any()):
        raise FdqError(f"All of {table.source} is at t = 0. Give the times since the start.")
    named = [n for n, title in enumerate(table.header) if _NAMES.match(title) and n not in used]
    labels = np.array(table.cells[named[0]], str)[rows] if named else None
    return Observations(
        np.array(list(observed))[field], points, times, values[field, rows], sigmas, is_log, labels
    )
