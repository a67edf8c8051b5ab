"""The test functions of one piece of a domain: a kernel at each node, and polynomials."""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fdqmodel.algebra.factors import Factors
from fdqmodel.geometry.ragged import BATCH_SIZE
from fdqmodel.space.rbf.kernels import FAMILIES
from fdqmodel.support.arrays import Array


class Basis:
    """Works in local coordinates, in which the nodes are centred and span a length of 1."""

    def __init__(self, points: Array, settings: dict[str, Any]) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        self._origin = (low + high) / 2
        self.length = float((high - low).max()) or 1.0
        self.centres = self.to_local(points)
        self.width = settings["shape"] and settings["shape"] / self.length
        self.kernel = FAMILIES[settings["kernel"]].build(self.width or settings["power"])
        self._radii = np.maximum((high - low) / (2 * self.length), 1e-9)
        self.exponents = _independent_monomials(self.centres / self._radii, settings["degree"])
        self.size = len(points) + len(self.exponents)

    def to_local(self, points: Array) -> Array:
        return (points - self._origin) / self.length

    @cached_property
    def spacing(self) -> float:
        return float(neighbour_distances(self.centres).mean())

    def polynomials(self, local: Array, axis: int = 0, order: int = 0) -> Array:
        """The derivative of this order of every monomial."""
        exponents = self.exponents.copy()
        factors = np.ones(len(exponents))
        for _ in range(order):
            factors *= exponents[:, axis] / self._radii[axis]
            exponents[:, axis] = np.maximum(exponents[:, axis] - 1, 0)
        return factors * _monomials(local / self._radii, exponents)

    def derivatives(self, local: Array, axis: int = 0, order: int = 0) -> Array:
        """The derivative of this order of every test function: one row a point."""
        s = cdist(local, self.centres, "sqeuclidean")
        if order == 0:
            kernels = self.kernel.value(s)
        else:
            offset = local[:, axis, None] - self.centres[:, axis]
            kernels = (
                offset * self.kernel.slope(s) if order == 1 else self.kernel.curvature(s, offset**2)
            )
        return np.hstack([kernels, self.polynomials(local, axis, order)])

    def chunks(self, count: int) -> list[slice]:
        step = max(1, BATCH_SIZE // self.size)
        return [slice(start, min(start + step, count)) for start in range(0, count, step)]

    def factorise(self) -> Factors:
        """Factors of the interpolation matrix, bordered by the polynomials."""
        count = len(self.centres)
        matrix = np.zeros((self.size, self.size))
        for rows in self.chunks(count):
            matrix[rows] = self.derivatives(self.centres[rows])
        matrix[count:, :count] = matrix[:count, count:].T
        mend = "Use a smaller shape, or kernel='phs'."
        return Factors(matrix, f"The kernel's interpolation matrix is singular. {mend}")

    def expansion(self, factors: Factors, values: Array) -> Array:
        """The coefficients of the test functions that interpolate each column of `values`."""
        return factors.solve(np.pad(values, ((0, len(self.exponents)), (0, 0))))

    def evaluate(self, expansion: Array, points: Array) -> Array:
        local = self.to_local(points)
        values = np.empty((len(points), expansion.shape[1]), expansion.dtype)
        for rows in self.chunks(len(points)):
            values[rows] = self.derivatives(local[rows]) @ expansion
        return values


def neighbour_distances(points: Array) -> Array:
    """The distance from each node to its nearest neighbour."""
    return KDTree(points).query(points, k=2)[0][:, 1]


def _monomials(points: Array, exponents: Array) -> Array:
    powers = points[..., None] ** np.arange(exponents.max(initial=0) + 1)
    values = np.ones((len(points), len(exponents)))
    for axis in range(points.shape[1]):
        values *= powers[:, axis, exponents[:, axis]]
    return values


def _independent_monomials(points: Array, degree: int) -> Array:
    """Exponents up to `degree`, less those that the nodes cannot tell from lower ones.

    Three layers of nodes in a thin plate, for one, cannot tell z³ from z.
    """
    dim = points.shape[1]
    powers = itertools.product(range(degree + 1), repeat=dim)
    exponents = np.array(sorted((p for p in powers if sum(p) <= degree), key=sum), dtype=int)
    exponents = exponents.reshape(-1, dim)
    spanned = np.empty((len(points), 0))
    kept = []
    for index, column in enumerate(_monomials(points, exponents).T):
        rest = column - spanned @ (spanned.T @ column)
        if np.linalg.norm(rest) > 1e-3 * np.linalg.norm(column):
            spanned = np.column_stack([spanned, rest / np.linalg.norm(rest)])
            kept.append(index)
    return exponents[kept]
