"""The fractional Laplacian on an unbounded lattice, as one convolution.

|ξ|^α is an average of |ξ·e|^α over all directions e. Some lattice directions with fitted weights
wₖ stand for that, each by the Toeplitz weights of its lines. What they miss of the long waves is
added as the smooth kernel of χ(ξ) (|ξ|^α − Σ wₖ |ξ·eₖ|^α), with χ = (1 + q) e^(−q), q = (σ|ξ|)².
"""

from __future__ import annotations

import math
from itertools import product

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import nnls
from scipy.special import gamma, hyp1f1

from fdqmodel.operators.terms import riesz_gain
from fdqmodel.space.lattice.toeplitz import fourth_order
from fdqmodel.support.arrays import Array, even_fractions

_SIGMA = 1.3  # spacings; on a disc of 4,000 nodes the error is 60 % larger with 1, and 20 % with 2
_TUBE = 11.0  # times σ: further from its line, a direction's smooth kernel is below 1e-11
# The squared length of the longest step, from so many intervals across. More directions follow a
# wall better, but long steps cost accuracy on a coarse lattice.
_LONGEST = {2: ((0, 2), (24, 5), (125, 10), (200, 13)), 3: ((0, 3), (60, 6))}


def directions(alpha: float, spacing: Array, across: float) -> tuple[Array, Array]:
    """Whole-number steps, and their weights."""
    dim = len(spacing)
    longest = max(square for least, square in _LONGEST[dim] if across >= least)
    every = product(range(-3, 4), repeat=dim)
    coprime = (step for step in every if step > (0,) * dim and math.gcd(*step) == 1)
    steps = np.array([step for step in coprime if np.dot(step, step) <= longest])
    units = steps * spacing / np.linalg.norm(steps * spacing, axis=1, keepdims=True)
    fractions = even_fractions(4000, 2)
    heights = (2 * fractions[:, 1] - 1) * (dim == 3)
    angles = 2 * np.pi * fractions[:, 0]
    waves = np.array([np.cos(angles), np.sin(angles), 0 * angles]) * np.sqrt(1 - heights**2)
    waves[2] = heights
    # On flat cells, the waves that are too short for χ run mostly across them.
    waves = waves[:dim] / spacing[:, None]
    waves /= np.linalg.norm(waves, axis=0)
    # A direction and its mirror images share one weight.
    _, family = np.unique(np.abs(steps), axis=0, return_inverse=True)
    parts = np.abs(units @ waves).T ** alpha @ np.eye(family.max() + 1)[family.ravel()]
    weights = nnls(parts, np.ones(len(parts)))[0][family.ravel()]
    return steps[weights > 0], weights[weights > 0]


def kernel(alpha: float, spacing: Array, shape: Array, steps: Array, weights: Array) -> Array:
    """That of −(−Δ)^(α/2), for the offsets from 0 to shape − 1. It is even along each axis."""
    dim, sigma = len(spacing), _SIGMA * spacing.max()
    axes = np.ix_(*(np.arange(count) * h / sigma for count, h in zip(shape, spacing, strict=True)))
    squares = sum((axis**2 for axis in axes), np.zeros(()))
    far = math.sqrt(squares.max()) + 1
    total = -_Smoothed(alpha, dim, far).blurred(np.sqrt(squares), 0.0, dim)
    along_lines = _Smoothed(alpha, 1, far)
    for step, weight in zip(steps, weights, strict=True):
        unit = step * spacing / np.linalg.norm(step * spacing)
        along = sum((part * axis for part, axis in zip(unit, axes, strict=True)), np.zeros(()))
        across = squares - along**2
        near = across < _TUBE**2
        total[near] += weight * along_lines.blurred(np.abs(along[near]), across[near], dim)
    total *= spacing.prod() / sigma ** (alpha + dim)
    for step, weight in zip(steps, weights, strict=True):
        count = int(((shape[step != 0] - 1) // np.abs(step[step != 0])).min()) + 1
        # Of a line that leaves this quadrant, only the centre is in it.
        count = count if (step >= 0).all() else 1
        line = fourth_order(alpha, 0.5, count + 1)[0][:count] / riesz_gain(alpha)
        length = np.linalg.norm(step * spacing)
        total[tuple(np.outer(np.abs(step), np.arange(count)))] += weight * line / length**alpha
    return total


class _Smoothed:
    """The kernel of |ξ|^α e^(−|ξ|²) in `dim` dimensions, tabulated against the distance."""

    def __init__(self, alpha: float, dim: int, far: float) -> None:
        self._alpha, self._dim = alpha, dim
        places = np.linspace(0, math.asinh(far), 1500)
        z, a, b = np.sinh(places) ** 2 / 4, (alpha + dim) / 2, dim / 2
        factor = gamma(a) / gamma(b) / (4 * np.pi) ** b
        # The second column is minus the derivative with respect to σ², which gives χ its q.
        values = hyp1f1(a, b, -z)
        slopes = a * hyp1f1(a + 1, b, -z)
        self._table = CubicSpline(places, factor * np.column_stack([values, slopes]))

    def blurred(self, distances: Array, across: Array | float, dim: int) -> Array:
        """With χ, in `dim` dimensions, at these squared distances `across` those of the table."""
        found = self._table(np.arcsinh(distances))
        others = dim - self._dim
        bell = np.exp(-np.asarray(across) / 4) / (4 * np.pi) ** (others / 2)
        return bell * (found[..., 0] * (1 + others / 2 - across / 4) + found[..., 1])
