"""The bounding box of a data set, which maps true coordinates to those of the drawing."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Box:
    """True coordinates from `lower` to `upper`, drawn from the origin to `size`."""

    lower: np.ndarray
    upper: np.ndarray
    size: np.ndarray

    @classmethod
    def around(cls, points: np.ndarray) -> Self:
        lower, upper = points.min(axis=0), points.max(axis=0)
        if (lower == upper).all():
            upper[0] += abs(upper[0]) or 1.0
        return cls(lower, upper, (upper - lower) / (upper - lower).max())

    @property
    def _scale(self) -> np.ndarray:
        return np.divide(self.upper - self.lower, self.size, out=np.ones(3), where=self.size > 0)

    def to_drawing(self, points: np.ndarray) -> np.ndarray:
        return (points - self.lower) / self._scale

    def to_true(self, points: np.ndarray) -> np.ndarray:
        return points * self._scale + self.lower
