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

from fdqmodel.algebra.anderson import Goal, accelerate
from fdqmodel.algebra.newton import PATIENCE
from fdqmodel.discrete.subspace.shapes import DoesNotPay
from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.support.arrays import Array, indices_of, sums_by

_SAMPLE = 1500  # nodes at which sizes are read, besides each vector's peak
_DEPENDENT = 1e-12  # of a vector: what rounding leaves of one that the basis holds already
_USES = 20  # of the inverse: about the size of a usual basis


class Basis:
    """The first `size` vectors have their images under K in the basis. The rest are pending."""

    def __init__(self, system: DiscreteSystem, weight: Array, shift: complex, most: int) -> None:
        """`weight` is that of the time terms, at the free unknowns."""
        dtype = system.start.dtype
        self._system = system
        self._weight = weight
        self.shift = shift
        self.free = indices_of(~system.is_fixed[0])
        self._shifts = self.spread(shift * weight)
        self._inverse = system.linearise(0.0, system.start).inverse(self._shifts, _USES)
        (self._closed,) = system.invariants
        volumes = system.volumes()[0, self.free]
        self._measure = volumes * np.abs(weight)
        self._measure /= self._measure.sum()
        self._vectors = np.empty((most, len(weight)), dtype)  # untouched pages take no memory
        self._images = np.zeros((most, most), dtype)
        self._sample = list(range(0, len(weight), 1 + len(weight) // _SAMPLE))
        self._heights: list[Any] = []
        self._masses: list[Array] = []  # inside closed walls, each vector's in each region
        self.size = self.iterations = 0

    @property
    def count(self) -> int:
        return len(self._heights)

    def vectors(self, size: int) -> Array:
        return self._vectors[:size]

    def spread(self, vector: Array) -> Array:
        """As a state of the system, with 0 where it is fixed."""
        state = np.zeros(self._system.start.shape, vector.dtype)
        state[0, self.free] = vector
        return state

    def add(self, vector: Array) -> Array:
        """Its coordinates, of which there are as many as there is room for vectors."""
        coordinates = np.zeros_like(self._images[0])
        known = self.vectors(self.count)
        if not (height := np.abs(vector).max()):
            return coordinates
        vector = vector / height
        first = length = self._length(vector)
        for _ in range(3):
            parts = ((vector * self._measure).conj() @ known.T).conj()
            coordinates[: self.count] += parts
            vector = vector - parts @ known
            before = length
            length = self._length(vector)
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
                regions = self._closed[1][self.free]
                self._masses.append(sums_by(regions, self._measure * vector) / length)
        return coordinates * height

    def add_response(self, shape: Array, tolerance: float) -> Array:
        """The coordinates of K b, for a shape of the source or of the boundary values."""
        return self.add(self._solve(shape[None], tolerance))

    def expand(self, pending: int, tolerance: float) -> None:
        """Give that one of the pending vectors its image."""
        first = self.size
        chosen = first + pending
        for rows in (self._vectors, self._images, self._heights, self._masses):
            if pending and len(rows):
                rows[first], rows[chosen] = np.copy(rows[chosen]), np.copy(rows[first])
        right = self.spread(self._weight * self._vectors[first])
        self._images[:, self.size] = self.add(self._solve(right, tolerance))
        self.size += 1

    def inverse(self, size: int) -> Array:
        """σ + A on the first vectors."""
        images = self._images[:size, :size]
        if self._masses:
            # The mass that K puts outside them is put back, so that it is conserved exactly.
            masses = np.transpose(self._masses)
            masses = masses[masses.any(axis=1)]
            outside = masses[:, size:] @ self._images[size : self.count, :size]
            images = images + _least_change(masses[:, :size], outside)
        return np.linalg.inv(images)

    def residuals(self, sources: Array) -> Array:
        """(pending, columns): the heights of what K makes of these, outside the first vectors."""
        pending = slice(self.size, self.count)
        heights = np.array(self._heights)[pending, None]
        return np.abs(self._images[pending, : self.size] @ sources) * heights

    def sampled(self, size: int) -> Array:
        """(nodes, vectors): at enough nodes to tell how large a combination is."""
        return self.vectors(size)[:, self._sample].T

    def to_nodal(self, size: int) -> Array:
        """The matrix that turns coordinates into values at as many nodes, which then fix u."""
        sampled = self.sampled(size)
        return sampled[qr(sampled.T, mode="r", pivoting=True)[1][:size]]

    def _solve(self, right: Array, tolerance: float) -> Array:
        solve = self._inverse.solve
        u = solve(right)
        if not self._inverse.is_exact:
            goal = Goal(0 * u, tolerance, is_complex_linear=True)
            outcome = accelerate(lambda v: solve(right - self._apply(v)), u, goal, 3 * PATIENCE)
            if not outcome.converged:
                raise DoesNotPay
            u = outcome.u
            self.iterations = max(self.iterations, outcome.iterations + 1)
        if self._closed is not None:
            # Each region's mass is made exact.
            volumes, regions = self._closed
            amounts = sums_by(regions, volumes * (right - self._apply(u))[0])
            gains = self._gains
            u = u + np.divide(amounts, gains, out=0 * amounts, where=gains != 0)[regions]
        return u[0, self.free]

    def _apply(self, u: Array) -> Array:
        return self._shifts * u + self._system.transport(0.0, u)

    @cached_property
    def _gains(self) -> Array:
        """What a constant in each region adds to the mass of (σ + A) u."""
        assert self._closed is not None
        volumes, regions = self._closed
        ones = (volumes > 0).astype(self._vectors.dtype)
        return sums_by(regions, volumes * self._apply(ones[None])[0])

    def _length(self, vector: Array) -> float:
        return float(np.sqrt(np.vdot(vector, vector * self._measure).real))


def _least_change(masses: Array, wanted: Array) -> Array:
    """Of the coordinates, for these changes of mass. Vectors that hold none are left alone."""
    left, sizes, right = np.linalg.svd(masses, full_matrices=False)
    gains = np.divide(1, sizes, out=0 * sizes, where=sizes > _DEPENDENT)
    return right.conj().T * gains @ left.conj().T @ wanted
