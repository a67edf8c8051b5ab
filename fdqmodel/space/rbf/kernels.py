"""Radial kernels, as functions of the squared distance s = r²."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdqmodel.support.arrays import Array

_TINY = 1e-300  # keeps log(0) and 0/0 out of terms whose limit is 0


class Kernel(ABC):
    @abstractmethod
    def value(self, s: Array) -> Array: ...

    @abstractmethod
    def slope(self, s: Array) -> Array:
        """φ′(r) / r: the first derivative along an axis is this times the offset along it."""

    @abstractmethod
    def curvature(self, s: Array, along: Array) -> Array:
        """The second derivative along an axis, given the squared offset along it.

        This is the inner loop of assembly, so it may overwrite both arguments.
        """


@dataclass(frozen=True)
class Power(Kernel):
    """(r² + c²)^(p/2): the multiquadric family, and with c = 0 the polyharmonic splines."""

    p: int
    c: float

    def value(self, s: Array) -> Array:
        return _half_power(s + self.c**2, self.p)

    def slope(self, s: Array) -> Array:
        return self.p * _half_power(s + self.c**2, self.p - 2)

    def curvature(self, s: Array, along: Array) -> Array:
        s += self.c**2 + 1e-100
        along *= self.p - 2
        along += s
        combine = np.divide if self.p < 4 else np.multiply
        combine(along, _half_power(s, abs(self.p - 4)), out=along)
        along *= self.p
        return along


@dataclass(frozen=True)
class Gaussian(Kernel):
    """exp(−r²/c²)."""

    c: float

    def value(self, s: Array) -> Array:
        return np.exp(s / -(self.c**2))

    def slope(self, s: Array) -> Array:
        return -2 / self.c**2 * self.value(s)

    def curvature(self, s: Array, along: Array) -> Array:
        along *= 4 / self.c**4
        along -= 2 / self.c**2
        along *= self.value(s)
        return along


class ThinPlate(Kernel):
    """−r⁴ ln r, the lowest thin-plate spline that has a bounded second derivative."""

    def value(self, s: Array) -> Array:
        return -0.5 * s * s * np.log(s + _TINY)

    def slope(self, s: Array) -> Array:
        return -s * (2 * np.log(s + _TINY) + 1)

    def curvature(self, s: Array, along: Array) -> Array:
        logarithm = np.log(s + _TINY)
        return -(s * (2 * logarithm + 1) + along * (4 * logarithm + 6))


def _half_power(s: Array, p: int) -> Array:
    """s^(p/2) by products and one root, which is several times faster than `**`."""
    whole, odd = divmod(abs(p), 2)
    power = np.sqrt(s) if odd else np.ones_like(s)
    for _ in range(whole):
        power *= s
    return np.reciprocal(power, out=power) if p < 0 else power


@dataclass(frozen=True)
class Family:
    """A kernel as users name it. Degree −1 adds no polynomial."""

    build: Callable[[Any], Kernel]  # from the shape c, or for "phs" from the power
    lowest_degree: int
    default_degree: int
    # In spacings, by dimension: as wide, and so as accurate, as the conditioning safely allows.
    safe_shapes: tuple[float, ...] = ()

    @property
    def has_shape(self) -> bool:
        return bool(self.safe_shapes)


FAMILIES = {
    "phs": Family(lambda power: Power(power, 0.0), 1, 4),
    "mq": Family(lambda c: Power(1, c), 0, 0, (5, 4, 4)),
    "imq": Family(lambda c: Power(-1, c), -1, -1, (7, 6, 5)),
    "iq": Family(lambda c: Power(-2, c), -1, -1, (7, 6, 5)),
    "ga": Family(Gaussian, -1, -1, (3.2, 2.5, 2.3)),
    "tps": Family(lambda _: ThinPlate(), 2, 3),
}


def spline_power(dim: int, degree: int, fineness: float, is_thin: bool = False) -> int:
    """The highest power of r that the polynomials support and that rounding can bear.

    `fineness` is the extent of the nodes over their least distance; the condition number goes
    like fineness^(power + 1). Across a wall only a few nodes thick, powers above 3 swing
    between the nodes, which gives modes that decay far too slowly, or grow.
    """
    if is_thin:
        return 3
    bearable = (p for p, limit in ((9, 32), (7, 90), (5, 800)) if fineness <= limit)
    return min(next(bearable, 3), 2 * degree + 1, 5 if dim == 1 else 9)
