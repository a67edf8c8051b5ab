"""The parameters' ranges, as the unit cube in which they are searched."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fdqmodel.errors import FdqError
from fdqmodel.studies.cases import check_names
from fdqmodel.support.arrays import Array
from fdqmodel.support.checks import real_number

MOST_PARAMETERS = 30
_WIDE = 30  # a positive range that spans this factor is searched by its logarithm


class Ranges:
    def __init__(self, build: Callable[..., Any], given: Any) -> None:
        example = '{"alpha": (1.1, 2), "D": (0.01, 1, 10)}'
        if not isinstance(given, Mapping) or not 0 < len(given) <= MOST_PARAMETERS:
            raise FdqError(
                f"parameters must map up to {MOST_PARAMETERS} names to their ranges, as in "
                f"{example}."
            )
        check_names(build, given)
        rows = []
        for name, bounds in given.items():
            listed = list(bounds) if isinstance(bounds, list | tuple | np.ndarray) else []
            numbers = [real_number(each, f"Each bound of {name}") for each in listed]
            if (
                len(numbers) not in (2, 3)
                or numbers != sorted(numbers)
                or numbers[0] == numbers[-1]
            ):
                raise FdqError(
                    f"The parameter {name!r} needs (low, high) or (low, start, high), in rising "
                    "order, "
                    f"not {bounds!r}. To hold it fixed, give it a default in build."
                )
            rows.append([numbers[0], numbers[1] if len(numbers) == 3 else np.nan, numbers[-1]])
        self.names, (self.low, starts, self.high) = list(given), np.transpose(rows)
        self._is_log = (self.low > 0) & (self.high >= _WIDE * self.low)
        low, starts, high = (
            np.where(self._is_log, np.log(np.abs(own) + 1e-300), own)
            for own in (self.low, starts, self.high)
        )
        self._origin, self._span = low, high - low
        self.start = np.nan_to_num((starts - low) / self._span, nan=0.5)
        self.has_start = not np.isnan(starts).all()

    def values(self, unit: Array) -> Array:
        values = self._origin + self._span * unit
        return np.exp(values, out=values, where=self._is_log).clip(self.low, self.high)

    def named(self, unit: Array) -> dict[str, float]:
        return dict(zip(self.names, self.values(unit).tolist(), strict=True))

    def slopes(self, unit: Array) -> Array:
        """Of the values, with respect to the unit coordinates."""
        return self._span * np.where(self._is_log, self.values(unit), 1)

    def sizes(self, unit: Array) -> Array:
        """Of the values, in unit coordinates: at most 1, and not 0."""
        sizes = np.abs(self.values(unit)) / self.slopes(unit)
        # In a range from 0, a tiny value may well be the true one.
        is_small = (self.low == 0) & (sizes > 1e-8)
        return np.minimum(np.maximum(sizes, np.where(is_small, 0, 0.03)), 1)

    def near_zero(self, unit: Array) -> list[Array]:
        """This point, with each parameter whose range begins at 0 moved down by decades."""
        axes = np.eye(len(unit), dtype=bool)[self.low == 0]
        return [np.where(axis, 10.0**-power, unit) for axis in axes for power in (2, 3, 4, 5)]
