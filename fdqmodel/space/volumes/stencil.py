"""u at points of a flux wall, from the cells that they lie in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fdqmodel.space.volumes.amounts import hats
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.space.volumes.layout import Layout
from fdqmodel.support.arrays import Array

# The largest multiple of a difference by which a slanted wall is reached. That of the profile d^μ
# grows like 1/μ, and would amplify the staircase error of the cells.
_LONGEST = 4.0

Profiles = Sequence[tuple[float, float] | None]


@dataclass(frozen=True)
class _Step:
    """What one axis adds to a cell's value, as multiples of the differences across two faces."""

    faces: Faces
    near: Array
    far: Array  # the next face on, which checks an extrapolation
    first: Array
    second: Array
    bend: Array  # the share of the gap between their estimates that the next power of d adds
    extrapolates: Array

    def matrix(self, chosen: Array, factors: Array) -> sparse.csr_array:
        return self.faces.picking(-factors, factors, chosen)

    def limited(self, values: Array) -> Array:
        """For rows of real values. Next to a front, an extrapolation must not overshoot."""
        lower, upper = self.faces.lower, self.faces.upper
        first = self.first * (values[:, upper[self.near]] - values[:, lower[self.near]])
        second = self.second * (values[:, upper[self.far]] - values[:, lower[self.far]])
        options = np.array([first + self.bend * (first - second), 2 * first, 2 * second])
        least = options.min(axis=0).clip(0) + options.max(axis=0).clip(max=0)
        return np.where(self.extrapolates, least, first)


class WallStencil:
    """Linear along classical axes. Along fractional ones, the profile d^μ from a run's last cell.

    `powers` has the μ of each axis and side, or None for a classical axis.
    """

    def __init__(self, layout: Layout, cells: Array, points: Array, powers: Profiles) -> None:
        self._layout, self.cells, self._powers = layout, cells, powers
        self.offsets = layout.cells.offsets(points, cells)
        self.offsets[np.abs(self.offsets) < 1e-9] = 0

    def picking(self) -> sparse.csr_array:
        return sparse.eye_array(self._layout.size, format="csr")[self.cells]

    def slopes(self, factors: Array) -> sparse.csr_array:
        """The sum of `factors` (points, dim) times the differences along the axes."""
        total = self.picking() * 0
        for faces in self._layout.faces:
            if len(faces.lower):
                step = self._linear(faces, factors[:, faces.axis])
                total = total + step.matrix(step.near, step.first)
        return total

    def interpolation(self, offsets: Array) -> sparse.csr_array:
        """u at these offsets from the lattice points; linear where a wall hides a neighbour."""
        cells = self._layout.cells
        count = len(self.cells)
        corners, shares = hats(cells, self.cells, offsets.clip(-1, 1))
        corners = np.where(self._layout.is_free[corners], corners, self.cells)
        places = cells.domain.bounds[0] + cells.index[corners] * cells.spacing
        moved = cells.offsets(places, self.cells)
        reached = np.einsum("cp,cpd->pd", shares, moved)
        entries = shares.T.ravel(), corners.T.ravel(), len(corners) * np.arange(count + 1)
        matrix = sparse.csr_array(entries, (count, self._layout.size))
        return matrix + self.slopes(offsets - reached)

    def matrix(self, curved: bool = False) -> sparse.csr_array:
        total = self.picking()
        for step in self._steps:
            total = total + step.matrix(step.near, step.first * (1 + curved * step.bend))
            if curved:
                total = total - step.matrix(step.far, step.second * step.bend)
        return total

    def limited(self, values: Array, lowest: Array, highest: Array) -> Array:
        """Each row of real values, whose extremes are given. Only extrapolation may pass those."""
        found = values[:, self.cells]
        beyond = np.zeros_like(found)
        for step in self._steps:
            found += (change := step.limited(values))
            beyond += np.abs(change) * step.extrapolates
        return found.clip(lowest - beyond, highest + beyond)

    @cached_property
    def _steps(self) -> list[_Step]:
        return [
            self._profile(faces, mu) if mu else self._linear(faces, self.offsets[:, faces.axis])
            for faces, mu in zip(self._layout.faces, self._powers, strict=True)
            if len(faces.lower)
        ]

    def _further(self, faces: Faces, near: Array, upwards: Array) -> Array:
        below, above = faces.widest
        return np.where(upwards, above[faces.upper[near]], below[faces.lower[near]])

    def _linear(self, faces: Faces, factors: Array) -> _Step:
        offsets = self.offsets[:, faces.axis]
        is_up = (offsets > 0).astype(int)
        towards, away = faces.widest[is_up, self.cells], faces.widest[1 - is_up, self.cells]
        near = np.where(towards >= 0, towards, away)
        far = self._further(faces, near, is_up == 0)
        far = np.where((far >= 0) & (towards < 0), far, near)
        first, second = (factors * (near >= 0) / faces.lengths[each] for each in (near, far))
        bend = (far != near) * (1 + np.abs(offsets)) / 2
        return _Step(faces, near, far, first, second, bend, towards < 0)

    def _profile(self, faces: Faces, powers: tuple[float, float]) -> _Step:
        """A wall along the axes is met by each axis that ends there; a slanted one by one axis."""
        normals, depths, is_slanted = (part[self.cells] for part in self._layout.cells.wall_planes)
        below, above = faces.widest[:, self.cells]
        is_first = np.where(is_slanted, normals[:, faces.axis] < 0, below < 0)
        near = np.where(is_first, above, below)
        is_steepest = np.abs(normals).argmax(axis=1) == faces.axis
        is_end = np.where(is_slanted, is_steepest, (below < 0) != (above < 0))
        is_end &= (near >= 0) & (faces.sides[near] == 0)
        far = self._further(faces, near, is_first)
        mu = np.where(is_first, *powers)
        reach = (faces.volumes[self.cells] / faces.areas[near]).clip(1e-9, 1)
        reach = np.where(is_slanted, (depths + 0.5).clip(0.05, 1.4), reach)
        stride = np.where(is_slanted, np.abs(normals).max(axis=1), 1)
        # Beside a wall where u is given, the further values are those at the lattice points.
        at_points = self._layout.touches.any() & ~is_slanted
        places = reach + np.arange(3)[:, None] * stride
        is_point = at_points & (places > reach)
        leading = np.where(is_point, np.abs(places - 0.5) ** mu, _mean_power(places, mu))
        following = np.where(
            is_point, np.abs(places - 0.5) ** (1 + mu), _mean_power(places, 1 + mu)
        )
        factors = leading[0] / np.diff(leading, axis=0)
        first, second = factors * np.diff(following, axis=0)
        bend = (following[0] - first) / (first - second) * (is_end & ~is_slanted & (far >= 0))
        factors = np.where(is_slanted, np.minimum(factors, _LONGEST), factors)
        first, second = np.where(is_first, -1, 1) * is_end * factors
        far, second = np.where(far < 0, near, far), np.where(far < 0, first, second)
        return _Step(faces, near, far, first, second, bend, is_end)


def _mean_power(reach: Array, mu: Array) -> Array:
    """Of the distance from a wall, over a cell that reaches so far from it."""
    start = (reach - 1).clip(0)
    return (reach ** (1 + mu) - start ** (1 + mu)) / ((1 + mu) * (reach - start))
