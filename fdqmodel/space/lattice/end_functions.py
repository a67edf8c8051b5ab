"""Functions on a chord that behave at its ends as solutions do, with their exact derivatives.

The chord is −1 < x < 1, and a point is given by a = 1 + x and b = 1 − x, which keep their
accuracy next to the ends.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyval
from scipy.special import beta, betainc, binom, gamma

from fdqmodel.support.arrays import Array

_A, _B, _X = Polynomial([1, 1]), Polynomial([1, -1]), Polynomial([0, 1])
_DEGREES = 6  # of the Jacobi polynomials: as many as a correction has functions at most
NEARLY_CLASSICAL = 1.999  # from here on, d^μ is as good as d and cannot be told from it


class EndFunctions:
    """Functions that vanish at both ends, for share · Left + (1 − share) · Right.

    Solutions of the flux kind go like a^μ and b^ν, which four weighted Jacobi polynomials carry.
    Plain polynomials are added where they keep the scheme stable, so that smooth solutions
    converge at second order too. For the Caputo kind, plain polynomials are all that is needed.
    """

    def __init__(self, alpha: float, share: float, kind: str, enriched: bool) -> None:
        self._alpha, self._share, self._is_caputo = alpha, share, kind == "caputo"
        self._mu, self._nu = wall_exponents(alpha, share)
        self.fitted = (2, 2)  # how many nodes at each end determine the combination
        polynomials: list[Polynomial] = []
        if self._is_caputo:
            polynomials = [_A * _B * _X**k for k in range(4)]
        elif enriched and 1 < alpha < NEARLY_CLASSICAL:
            polynomials, self.fitted = {
                0.5: ([_A * _B, _A * _B * _X], (3, 3)),
                1.0: ([_A * _B * _B], (3, 2)),
                0.0: ([_A * _A * _B], (2, 3)),
            }.get(share, ([], (2, 2)))

        degrees = range(0 if self._is_caputo else 4)
        sines = math.sin(math.pi * self._mu) + math.sin(math.pi * self._nu)
        gain = math.sin(math.pi * alpha) / sines if alpha > 1 else -1.0
        gains = [gain * gamma(alpha + k + 1) / gamma(k + 1) for k in degrees]
        of_ramp = -gain * gamma(alpha - 1 if alpha > 1 else 1) * 2 ** (1 - alpha)
        of_ramp /= beta(self._mu, self._nu)
        lowered = [_jacobi(k + 1, self._mu - 1, self._nu - 1) for k in degrees[:3]]
        fluxes = [2 * gains[k] / (k + alpha) * lowered[k] for k in degrees[:3]]
        self._fluxes = _table([Polynomial([of_ramp]), *fluxes])
        self._jacobi = _table([_jacobi(k, self._nu, self._mu) for k in degrees])
        derivatives = [gains[k] * _jacobi(k, self._mu, self._nu) for k in degrees]
        self._jacobi_derivatives = _table(derivatives)
        self._plain = _table([p // (_A * _B) for p in polynomials])
        self._left = _table([self._one_sided(p) for p in polynomials])
        self._right = _table([self._one_sided(p(-_X))(-_X) for p in polynomials])

    def evaluate(self, a: Array, b: Array, count: int) -> tuple[Array, Array]:
        """The first `count` functions and their derivatives, along a new first axis."""
        powers = np.empty((_DEGREES, *a.shape))
        powers[0], powers[1] = 1, a - 1
        for k in range(2, _DEGREES):
            np.multiply(powers[k - 1], powers[1], out=powers[k])

        def combined(table: Array) -> Array:
            return (table @ powers.reshape(_DEGREES, -1)).reshape(len(table), *a.shape)

        values, derivatives = np.empty((2, count, *a.shape))
        split = min(count, len(self._jacobi))
        if split:
            values[:split] = combined(self._jacobi[:split]) * (a**self._mu * b**self._nu)
            derivatives[:split] = combined(self._jacobi_derivatives[:split])
        if rest := count - split:
            values[split:] = combined(self._plain[:rest]) * (a * b)
            power = (2 if self._is_caputo else 1) - self._alpha
            derivatives[split:] = combined(self._left[:rest]) * (self._share * a**power)
            derivatives[split:] += combined(self._right[:rest]) * ((1 - self._share) * b**power)
        return values, derivatives

    def ramp(self, a: Array, b: Array) -> Array:
        """The function that rises from 0 to 1 along the chord and whose derivative is 0."""
        if self._is_caputo:
            return a / 2
        rising = a <= b
        mu, nu = np.where(rising, self._mu, self._nu), np.where(rising, self._nu, self._mu)
        nearer = betainc(mu, nu, np.minimum(a, b) / 2)
        return np.where(rising, nearer, 1 - nearer)

    def with_fluxes(self, a: Array, b: Array) -> Array:
        """The ramp and three functions, whose fluxes are the polynomials of `fluxes`."""
        humps = polyval(a - 1, self._jacobi[:3].T) * (a**self._mu * b**self._nu)
        return np.concatenate([self.ramp(a, b)[None], humps])

    def fluxes(self, a: Array) -> Array:
        return polyval(a - 1, self._fluxes.T)

    def _one_sided(self, p: Polynomial) -> Polynomial:
        """The left derivative of p, less its leading power of a."""
        lowest = 2 if self._is_caputo else 1
        terms = (
            p.deriv(k)(-1) / gamma(k + 1 - self._alpha) * _A ** (k - lowest)
            for k in range(lowest, p.degree() + 1)
        )
        return sum(terms, Polynomial([0]))


@lru_cache(maxsize=256)
def end_functions(alpha: float, share: float, kind: str, enriched: bool) -> EndFunctions:
    return EndFunctions(alpha, share, kind, enriched)


def wall_exponents(alpha: float, share: float) -> tuple[float, float]:
    """μ and ν, with μ + ν = α and share · sin πν = (1 − share) · sin πμ."""
    if share == 0.5:
        return alpha / 2, alpha / 2
    if share < 0.5:
        return wall_exponents(alpha, 1 - share)[::-1]
    angle = math.pi * alpha
    mu = math.atan2(-share * math.sin(angle), share - 1 - share * math.cos(angle)) / math.pi
    return mu, alpha - mu


def _jacobi(k: int, p: float, q: float) -> Polynomial:
    j = np.arange(k + 1)
    return Polynomial(binom(k + p, k - j) * binom(k + q, j) @ _products(k))


@cache
def _products(k: int) -> Array:
    """Their coefficients, a row each. NumPy's polynomials take milliseconds to multiply them."""
    return np.array([((-_B / 2) ** j * (_A / 2) ** (k - j)).coef for j in range(k + 1)])


def _table(polynomials: list[Polynomial]) -> Array:
    table = np.zeros((len(polynomials), _DEGREES))
    for row, polynomial in zip(table, polynomials, strict=True):
        row[: len(polynomial.coef)] = polynomial.coef
    return table
