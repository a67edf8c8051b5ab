"""The solution at a few fixed points, as curves in time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fdqmodel.compiler.data import describe_point
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain, as_points, units_advice
from fdqmodel.results.files.table import complex_parts, write_table
from fdqmodel.results.nodal_values import ProbePoints, Solution
from fdqmodel.support.arrays import Array
from fdqmodel.support.atomic import PathLike, check_writable

MOST_PROBES = 10_000


def place_probes(given: Any, domain: Domain) -> ProbePoints | None:
    """Check the `probes` of a solve."""
    if given is None:
        return None
    names = None
    if isinstance(given, Mapping):
        names = tuple(given)
        if not all(isinstance(name, str) and name for name in names):
            raise FdqError('The names of probes must be text, as in probes={"well": (120, 40)}.')
        each = [_one_point(name, point, domain.dim) for name, point in given.items()]
        given = np.reshape(each, (-1, domain.dim))
    points = as_points(given, domain.dim).copy()
    if len(points) > MOST_PROBES:
        raise FdqError(
            f"A solve takes at most {MOST_PROBES:,} probes, not {len(points):,}. For a whole "
            "field, keep instants with times= and call result(points, t=result.times)."
        )
    if not len(points):
        return None
    if len(outside := np.flatnonzero(~domain.contains(points))):
        name = repr(names[outside[0]]) if names else outside[0]
        raise FdqError(
            f"Probe {name}, at {describe_point(points[outside[0]])}, is outside the domain. "
            f"Move it inside. {units_advice(points[outside[:1]], domain.bounds)}"
        )
    return ProbePoints(names, points)


def _one_point(name: str, point: Any, dim: int) -> Array:
    try:
        (located,) = as_points(point, dim)
    except (FdqError, ValueError):
        raise FdqError(
            f"Probe {name!r} must be one point of {dim} finite coordinates, not {point!r}."
        ) from None
    return np.asarray(located)


class Probes:
    """`probes["well A"]` is that probe's values at `probes.times`; a list's go by their number."""

    def __init__(self, solution: Solution) -> None:
        assert solution.probes is not None
        self._placed = solution.probes
        self._curves = {name: np.asarray(each.probed) for name, each in solution.fields.items()}

    @property
    def names(self) -> tuple[str | int, ...]:
        """The keys of the dict that was given, or 0, 1, … for a list."""
        return self._placed.names or tuple(range(len(self)))

    @property
    def points(self) -> Array:
        """(probes, dim)."""
        return self._placed.points.copy()

    @property
    def times(self) -> Array:
        """The instants of the curves: the kept ones, and many between them."""
        return self._placed.times.copy()

    @property
    def values(self) -> Array:
        """(len(times), probes)."""
        return self._only_field().copy()

    def __getitem__(self, name: str | int) -> Array:
        if name in self.names:
            return self._only_field()[:, self.names.index(name)].copy()
        if isinstance(name, int | np.integer) and -len(self) <= name < len(self):
            return self._only_field()[:, name].copy()
        listed = ", ".join(map(repr, self.names[:20]))
        raise FdqError(f"There is no probe {name!r}. Choose from: {listed}.")

    def __len__(self) -> int:
        return len(self._placed.points)

    def __iter__(self) -> Iterator[str | int]:
        return iter(self.names)

    def save(self, path: PathLike) -> None:
        """Write a .csv file with a column t, and one for each probe and field."""
        columns = [("t", self._placed.times), *self._columns()]
        rows = zip(*(values.tolist() for _, values in columns), strict=True)
        write_table([name for name, _ in columns], rows, check_writable(path, [".csv"]))

    def plot(self, ax: Any = None) -> Any:
        """Draw the curves on these matplotlib axes, or on new ones, and return the axes."""
        from fdqviz import time_curves

        return time_curves(self._placed.times, self._columns(), ", ".join(self._curves), ax)

    def __repr__(self) -> str:
        return f"<Probes: {len(self)} points at {len(self._placed.times):,} instants>"

    def _only_field(self) -> Array:
        first, *others = self._curves
        if others:
            raise FdqError(
                f"This result has the fields {', '.join(self._curves)}. "
                f"Choose one first, as in result[{first!r}].probes."
            )
        return self._curves[first]

    def _columns(self) -> list[tuple[str, Array]]:
        labels = self._placed.names or [describe_point(point) for point in self._placed.points]
        return [
            column
            for field, curves in self._curves.items()
            for label, curve in zip(labels, curves.T, strict=True)
            for column in complex_parts(
                label if len(self._curves) == 1 else f"{field} at {label}", curve
            ).items()
        ]
