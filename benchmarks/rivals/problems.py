"""The problems that every contender solves, and their reference solutions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.typing import NDArray
from references import RieszModes, mittag_leffler
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]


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


@dataclass(frozen=True)
class DiscHeat:
    """A narrow bump that spreads in the unit disc, with u = 0 on its wall."""

    title: str
    t_end: float

    def initial(self, x: Array, y: Array) -> Array:
        return np.exp(-((x - 0.2) ** 2 + y**2) / (2 * self.t_end))

    def exact(self, points: Array) -> Array:
        """The wall is too far away to show."""
        return self.initial(*points.T) ** (1 / 3) / 3


@dataclass(frozen=True)
class ClosedHeat:
    """A bump in a corner of the closed unit square, which mirrors it."""

    title: str = "heat, closed square"
    t_end: float = 0.002

    def initial(self, x: Array, y: Array) -> Array:
        return np.exp(-(x**2 + y**2) / 0.004)

    def exact(self, points: Array) -> Array:
        spread = 1 + 4 * self.t_end / 0.004
        return self.initial(*points.T) ** (1 / spread) / spread


@dataclass(frozen=True)
class AllenCahn:
    """∂u/∂t = ε² Δu + u − u³ in the closed unit square."""

    title: str = "Allen-Cahn, closed square"
    t_end: float = 3.0
    diffusivity: float = 0.06**2

    def initial(self, x: Array, y: Array) -> Array:
        return 0.3 * np.cos(2 * np.pi * x) * np.cos(np.pi * y) + 0.2 * np.cos(np.pi * x)

    def exact(self, points: Array) -> Array:
        waves = np.pi * np.arange(len(self._cosines))
        along, across = (np.cos(np.outer(axis, waves)) for axis in points.T)
        return ((along @ self._cosines) * across).sum(axis=1)

    @cached_property
    def _cosines(self) -> Array:
        """By a cosine series, and SciPy's explicit steps of order 8."""
        waves, x = np.pi * np.arange(64), (np.arange(64) + 0.5) / 64
        basis = np.cos(np.outer(x, waves))
        inverse = np.linalg.inv(basis)
        second = self.diffusivity * basis * -(waves**2) @ inverse

        def rate(t: float, flat: Array) -> Array:
            u = flat.reshape(64, 64)
            return (second @ u + u @ second.T + u - u**3).ravel()

        start = self.initial(x[:, None], x).ravel()
        end = solve_ivp(
            rate, (0, self.t_end), start, "DOP853", [self.t_end], rtol=1e-9, atol=1e-10
        ).y
        return inverse @ end.reshape(64, 64) @ inverse.T


@dataclass(frozen=True)
class Layers:
    """A current along x through two layers of the unit square, from an inlet to u = 0 at x = 1."""

    title: str = "layered transport"
    t_end: float = 0.5
    velocity: float = 1.0
    ks: tuple[float, float] = (0.2, 0.05)

    def k(self, x: Array) -> Array:
        return np.where(x < 0.5, *self.ks)

    def inlet(self, y: Array) -> Array:
        return np.cos(np.pi * y)

    def exact(self, points: Array) -> Array:
        """By Talbot's inversion of the Laplace transform, which is two exponentials a layer."""
        angles = np.pi * (2 * np.arange(24) + 1) / 48
        contour = (
            48
            / self.t_end
            * (0.5017 * angles / np.tan(0.6407 * angles) - 0.6122 + 0.2645j * angles)
        )
        slopes = (
            48
            / self.t_end
            * (
                0.5017
                * (1 / np.tan(0.6407 * angles) - 0.6407 * angles / np.sin(0.6407 * angles) ** 2)
                + 0.2645j
            )
        )
        x, k, total = points[:, :1], np.repeat(self.ks, 2), 0
        for s, slope in zip(contour, slopes, strict=True):
            roots = (
                self.velocity
                + [1, -1, 1, -1] * np.sqrt(self.velocity**2 + 4 * k * (s + k * np.pi**2))
            ) / (2 * k)
            origins, first = np.array([0.5, 0, 1, 0.5]), np.array([1, 1, 0, 0])
            inlet, middle, outlet = (np.exp(roots * (place - origins)) for place in (0, 0.5, 1))
            jump = middle * (2 * first - 1)
            amounts = np.linalg.solve(
                [inlet * first, jump, jump * k * roots, outlet * (1 - first)], [1 / s, 0, 0, 0]
            )
            total += (
                (np.exp(roots * (x - origins)) * ((x < 0.5) == first))
                @ amounts
                * np.exp(s * self.t_end)
                * slope
            )
        return total.imag / 24 * self.inlet(points[:, 1])


INTERVAL = Problem("θ = 0.6, α = 1.5, interval", 1, theta=0.6, alpha=1.5)
SQUARE = Problem("θ = 0.6, α = 1.5, square", 2, theta=0.6, alpha=1.5)
SLOW_SQUARE = Problem("θ = 0.6, α = 2, square", 2, theta=0.6, alpha=2.0)
