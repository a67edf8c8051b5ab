"""np.isclose in a `where` function, with tolerances that suit the domain.

Its defaults are 1e-8 in the user's units and 1e-5 of the value: a third of a chip that is 25 nm
long, and 50 m on a map.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fdqmodel.support.arrays import Array


class Coordinates(np.ndarray):
    """An array that passes itself on through arithmetic, and takes over np.isclose."""

    _bounds: Any = None

    @classmethod
    def of(cls, values: Array, bounds: Array) -> Coordinates:
        coordinates = values.view(cls)
        coordinates._bounds = bounds
        return coordinates

    def __array_finalize__(self, source: Any) -> None:
        self._bounds = getattr(source, "_bounds", None)

    def __array_function__(
        self, function: Callable[..., Any], types: Any, arguments: Any, keywords: Any
    ) -> Any:
        if function is not np.isclose or len(arguments) != 2 or keywords:
            return super().__array_function__(function, types, arguments, keywords)
        a, b = map(np.asarray, arguments)
        size = max(np.ptp(self._bounds, axis=0).max(), np.ptp(np.abs(a - b)))
        tolerance = np.minimum(1e-8 + 1e-5 * np.abs(b), 1e-5 * size)
        return np.abs(a - b) <= np.maximum(tolerance, 1e-14 * np.abs(self._bounds).max())
