"""The problems that every contender solves, and their reference solutions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.typing import NDArray
from references import RieszModes, mittag_leffler
from scipy.special import j0, jn_zeros

Array = NDArray[np.float64]

_BESSEL_ZERO = jn_zeros(0, 1)[0]


@dataclass(frozen=True)
class Problem:
    """D^theta u = the sum of Riesz(alpha) u over the axes of (-1, 1)^dim, with u = 0 on the walls.

    The start is smooth and there is no source, so the singularities are the equation's own:
    d^(alpha/2) at the walls and t^theta at the start.
    """

    title: str
    dim: int
    theta: float
    alpha: float
    t_end: float = 1.0
    modes: int = 160

    def initial(self, *coordinates: Array) -> Array:
        return reduce(np.multiply, [(1 - x**2) ** 2 for x in coordinates])

    def exact(self, points: Array) -> Array:
        """The solution at `t_end`, at (n, dim) points."""
        lines, places = zip(*(np.unique(x, return_inverse=True) for x in points.T), strict=True)
        table = self._basis(lines[0]) @ self._coefficients
        if self.dim == 2:
            table = table @ self._basis(lines[1]).T
        return table[places]

    def _basis(self, x: Array) -> Array:
        weight = np.maximum(1 - x[:, None] ** 2, 0) ** (self.alpha / 2)
        return weight * chebvander(x, self.modes - 1)

    @cached_property
    def _coefficients(self) -> Array:
        modes = RieszModes(self.alpha, self.modes)
        amplitudes = reduce(np.multiply.outer, [modes.expand(self.initial)] * self.dim)
        rates = reduce(np.add.outer, [modes.rates] * self.dim)
        amplitudes = amplitudes * mittag_leffler(self.theta, -rates * self.t_end**self.theta)
        # Chebyshev polynomials span the same space and are far cheaper to evaluate.
        x = chebpts1(self.modes)
        change = np.linalg.solve(self._basis(x), modes.at(x))
        return change @ amplitudes if self.dim == 1 else change @ amplitudes @ change.T


class DiscProblem(Problem):
    """The slowest mode of the Laplacian on the unit disc, which stays smooth in space."""

    def initial(self, *coordinates: Array) -> Array:
        return j0(_BESSEL_ZERO * np.hypot(*coordinates))

    def exact(self, points: Array) -> Array:
        decay = mittag_leffler(self.theta, -(_BESSEL_ZERO**2) * self.t_end**self.theta)
        return decay * self.initial(*points.T)


INTERVAL = Problem("Space-time fractional, interval", 1, theta=0.6, alpha=1.5)
SQUARE = Problem("Space-time fractional, square", 2, theta=0.6, alpha=1.5)
SLOW_INTERVAL = Problem("Time-fractional heat, interval", 1, theta=0.6, alpha=2.0)
SLOW_SQUARE = Problem("Time-fractional heat, square", 2, theta=0.6, alpha=2.0)
HEAT = Problem("Classical heat, square", 2, theta=1.0, alpha=2.0, t_end=0.25)
DISC = DiscProblem("Time-fractional heat, disc (smooth)", 2, theta=0.6, alpha=2.0)
