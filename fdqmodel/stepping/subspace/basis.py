"""Arnoldi's basis V for K = (σ + A)⁻¹, and the equation projected on it.

With the rows divided by the time terms' weight, the free nodes obey D u + A u = Σ cⱼ(t) bⱼ, where
D is the sum of the time derivatives. If K V ≈ V H, then u = V y obeys D y + (H⁻¹ − σ) y = B c.
Projecting K and not A lets the solves be inexact, the later ones very much so (van den Eshof and
Hochbruck, SIAM J. Sci. Comput. 27, 2006).
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import qr

from fdqmodel.algebra.anderson import accelerate
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.subspace.shapes import DoesNotPay
from fdqmodel.support.arrays import Array, sums_by

_SAMPLE = 1500  # nodes at which sizes are read, besides each vector's peak
_DEPENDENT = 1e-12
_MASSLESS, _MOST_REGIONS = 1e-4, 8
_USES = 20
_MOST_ITERATIONS = 80


class Basis:
    """The first `size` vectors have their images under K in the basis. The rest are pending."""

    def __init__(
        self, field: Field, weight: Array, shift: complex, most: int, dtype: np.dtype
    ) -> None:
        """`weight` is that of the time terms, at the free nodes."""
        self._field, self._weight, self.shift = field, weight, shift
        self._operator, self._shifts = field.operator(0.0), field.spread(shift * weight)
        self._inverse = self._operator.inverse(self._shifts, _USES)
        self._closed = self._operator.conserved()
        volumes = self._operator.volumes(field.size)[field.free]
        self._measure = volumes * np.abs(weight)
        self._measure /= self._measure.sum()
        self._vectors = np.empty((most, len(weight)), dtype)  # untouched pages take no memory
        self._images = np.zeros((most, most), dtype)
        self._sample = list(range(0, len(weight), 1 + len(weight) // _SAMPLE))
        self._heights: list[float] = []
        self._masses: list[Array] = []  # inside closed walls, each vector's in each region
        self.size = self.iterations = 0

    @property
    def count(self) -> int:
        return len(self._heights)

    def vectors(self, size: int) -> Array:
        return self._vectors[:size]

    def add(self, vector: Array) -> Array:
        """Its coordinates, of which there are as many as there is room for vectors."""
        coordinates, known = np.zeros_like(self._images[0]), self.vectors(self.count)
        if not (height := np.abs(vector).max()):
            return coordinates
        vector = vector / height
        first = length = self._length(vector)
        for _ in range(3):
            parts = ((vector * self._measure).conj() @ known.T).conj()
            coordinates[: self.count] += parts
            vector = vector - parts @ known
            before, length = length, self._length(vector)
            if length > 0.01 * before:
                break
        if length > _DEPENDENT * first:
            if self.count == len(self._vectors) or not np.isfinite(length):
                raise DoesNotPay
            coordinates[self.count] = length
            self._vectors[self.count] = vector / length
            self._sample.append(peak := int(np.abs(vector).argmax()))
            self._heights.append(abs(vector[peak]) / length)
            if self._closed is not None:
                self._masses.append(
                    sums_by(self._closed[1][self._field.free], self._measure * vector) / length
                )
        return coordinates * height

    def add_response(self, shape: Array, tolerance: float) -> Array:
        """The coordinates of K b, for a shape of the source or of the boundary values."""
        return self.add(self._solve(shape, tolerance))

    def expand(self, pending: int, tolerance: float) -> None:
        pair = [self.size, self.size + pending]
        if pending:
            self._vectors[pair], self._images[pair] = (
                self._vectors[pair[::-1]],
                self._images[pair[::-1]],
            )
            lists: tuple[list[Any], ...] = self._heights, self._masses
            for own in lists:
                own[self.size : pair[1] + 1 : pending] = own[self.size : pair[1] + 1 : pending][
                    ::-1
                ]
        right = self._field.spread(self._weight * self._vectors[self.size])
        self._images[:, self.size] = self.add(self._solve(right, tolerance))
        self.size += 1

    def inverse(self, size: int) -> Array:
        """σ + A on the first vectors."""
        images = self._images[:size, :size]
        if self._masses:
            # The mass that K puts outside them is put back, so that it is conserved exactly.
            masses = np.transpose(self._masses)
            if len(masses := masses[masses.any(axis=1)]) > _MOST_REGIONS:
                raise DoesNotPay
            outside = masses[:, size:] @ self._images[size : self.count, :size]
            images = images + _least_change(masses[:, :size], outside)
        return np.linalg.inv(images)

    def residuals(self, sources: Array) -> Array:
        """(pending, columns): the heights of what K makes of these, outside the first vectors."""
        pending = slice(self.size, self.count)
        return (
            np.abs(self._images[pending, : self.size] @ sources)
            * np.array(self._heights)[pending, None]
        )

    def sampled(self, size: int) -> Array:
        """(nodes, vectors): at enough nodes to tell how large a combination is."""
        return self.vectors(size)[:, self._sample].T

    def to_nodal(self, size: int) -> Array:
        """The matrix that turns coordinates into values at as many nodes, which then fix u."""
        sampled = self.sampled(size)
        return sampled[qr(sampled.T, mode="r", pivoting=True)[1][:size]]

    def _solve(self, right: Array, tolerance: float) -> Array:
        inverse, free = self._inverse, self._field.free
        u = inverse.solve(right)
        if not inverse.is_exact:

            def correction(v: Array) -> Array:
                return inverse.solve(right - self._shifts * v[0] - self._operator.apply(v[0]))[None]

            outcome = accelerate(
                correction, u[None], 0 * u[None], _MOST_ITERATIONS, True, tolerance
            )
            if not outcome.converged:
                raise DoesNotPay
            u, self.iterations = outcome.u[0], max(self.iterations, outcome.iterations + 1)
        if self._closed is not None:
            # Each region's mass is made exact.
            volumes, regions = self._closed
            missing = right - self._shifts * u - self._operator.apply(u)
            amounts, gains = sums_by(regions, volumes * missing), self._gains
            u = u + np.divide(amounts, gains, out=0 * amounts, where=gains != 0)[regions]
        return u[free]

    @cached_property
    def _gains(self) -> Array:
        """What a constant in each region adds to the mass of (σ + A) u."""
        assert self._closed is not None
        volumes, regions = self._closed
        return sums_by(
            regions, volumes * (self._shifts + self._operator.apply(1.0 * (volumes > 0)))
        )

    def _length(self, vector: Array) -> float:
        return float(np.sqrt(np.vdot(vector, vector * self._measure).real))


def _least_change(masses: Array, wanted: Array) -> Array:
    """Of the coordinates, for these changes of mass. Vectors that hold none are left alone."""
    left, sizes, right = np.linalg.svd(masses, full_matrices=False)
    gains = np.divide(1, sizes, out=0 * sizes, where=sizes > _MASSLESS)
    return right.conj().T * gains @ left.conj().T @ wanted
