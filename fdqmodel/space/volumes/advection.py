"""u at the faces, as a current carries it there.

Where diffusion resolves the current, at a cell Péclet number up to 2, the value is the linear one
of third order that leans upwind. Beyond that, it is limited so as to make no new extremes: in time
by Koren's sharp rule (1993), and in a steady state by his smooth one (J. Comput. Phys. 87, 1990).
Slopes are differences over the faces' lengths.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from fdqmodel.space.volumes.face_data import FaceData
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.support.arrays import Array

# Of u's size: the least range of states over which a wave's speed is measured. It is the fourth
# root of the rounding error, as suits a second difference.
_NARROWEST = 1e-4
# The resolved share below which the sharp limiter acts alone. The linear value undershoots a jump
# by some thousandths, so it is blended in only to join the scheme at a Péclet number of 2.
_BLENDED = 0.75


class Upwind:
    """For each face, the value from below if it is `forward`, and else that from above."""

    def __init__(self, faces: Faces, forward: Array) -> None:
        self.faces = faces
        self.forward = forward
        below, above = faces.widest
        self._cells = np.where(forward, faces.ends[0], faces.ends[1]).astype(np.intp)
        behind = np.where(forward, below[faces.lower], above[faces.upper])
        # From a wall where u is given, the value is on the line from there to the first cell.
        self._enters = faces.sides == np.where(forward, -1, 1)
        self._is_first = behind < 0
        self._first = np.flatnonzero(self._is_first)
        ahead = np.where(forward != self._enters, faces.upper, faces.lower)
        back = np.where(forward, faces.lower[behind], faces.upper[behind])
        self._others = np.array([ahead, np.where(self._is_first, self._cells, back)], np.intp)
        self._lengths = np.array([faces.lengths, faces.lengths[behind]])
        self._short = np.flatnonzero((self._lengths != 1).any(axis=0))

    def carrier(self, gains: Array, resolved: Array, is_sharp: bool) -> Callable[[Array], Array]:
        """From u to `gains` times its values at the faces. All that can be is made beforehand."""
        shares = self._shares(resolved)
        limit = partial(_sharp, reach=shares / 2) if is_sharp else _smooth
        unlimited = np.maximum(resolved - _BLENDED, 0) / (1 - _BLENDED) if is_sharp else shares
        is_limited = resolved.min(initial=1) < 1
        is_blended = unlimited.any()

        def carry(u: Array) -> Array:
            values = u.take(self._cells)
            ahead, behind = slopes = u.take(self._others)
            ahead -= values
            np.subtract(values, behind, out=behind)
            slopes[:, self._short] /= self._lengths[:, self._short]
            step = behind * 0.5
            step += ahead
            step *= 1 / 3
            step[self._first] = ahead[self._first] / 2
            if is_limited:
                limited = limit(ahead, behind, step)
                step = limited + unlimited * (step - limited) if is_blended else limited
            step += values
            return gains * step

        return carry

    def matrix(self, resolved: Array | None) -> sparse.csr_array:
        """The linear part; or with None, the value on the upwind side."""
        faces = self.faces
        if resolved is None:
            return faces.picking(self.forward * 1.0, ~self.forward * 1.0)
        parts = np.where(self._is_first, [[1 / 2], [0.0]], [[1 / 3], [-1 / 6]])
        parts = parts * self._shares(resolved) / self._lengths
        entries = np.vstack([1 - parts.sum(axis=0), parts]).T.ravel()
        columns = np.vstack([self._cells, self._others]).T.ravel()
        starts = 3 * np.arange(len(self._cells) + 1)
        return sparse.csr_array((entries, columns, starts), (len(self._cells), len(faces.volumes)))

    def _shares(self, resolved: Array) -> Array:
        return np.where(self._enters, 1.0, resolved)


def _sharp(ahead: Array, behind: Array, step: Array, reach: Array) -> Array:
    """Koren's limit on the step to the face, plus the share of the slope that diffusion undoes."""
    if np.iscomplexobj(step):
        real = _sharp(ahead.real, behind.real, step.real, reach)
        return real + 1j * _sharp(ahead.imag, behind.imag, step.imag, reach)
    zero = np.zeros(len(step))  # NumPy compares with an array four times as fast as with 0

    def lesser(first: Array, second: Array) -> Array:
        """In size, or 0 if their signs differ."""
        found = np.maximum(first, second)
        np.minimum(found, zero, out=found)
        return np.maximum(found, np.minimum(first, second), out=found)

    limit = lesser(ahead, behind)
    limit += reach * ahead
    return lesser(step, limit)


def _smooth(ahead: Array, behind: Array, step: Array) -> Array:
    """It blurs more, but has no kinks between the extremes for an iteration to stall at."""
    if np.iscomplexobj(step):
        real = _smooth(ahead.real, behind.real, step.real)
        return real + 1j * _smooth(ahead.imag, behind.imag, step.imag)
    product = behind * ahead
    divisor = 2 * (behind * behind + ahead * ahead) - product + 1e-300
    return np.maximum(3 * product, 0) / divisor * step


@dataclass(frozen=True)
class Waves:
    """How fast a disturbance crosses each face, up and down the axis, for a velocity v(u)."""

    data: FaceData
    t: float
    u: Array
    fields: Mapping[str, Array]
    faces: Faces

    def flux(self, u: Array) -> Array:
        """v u, with these values of the field itself."""
        states = {n: u if self.fields[n] is self.u else mean for n, mean in self._means.items()}
        return self.data.of_states(self.t, [states])[0] * u

    @cached_property
    def speeds(self) -> tuple[Array, Array]:
        """The mean of d(v u)/du between the two sides, and a bound on its size."""
        u = self.u
        lower = u[self.faces.lower]
        upper = u[self.faces.upper]
        middle = (lower + upper) / 2
        width = np.abs(upper - lower) / 2 + _NARROWEST * (np.abs(u).max() or 1.0)
        centre = self.flux(middle)
        first, second = ((self.flux(middle + way) - centre) / way for way in (-width, width))
        first = np.where(np.isnan(first), second, first)
        second = np.where(np.isnan(second), first, second)
        mean = (first + second) / 2
        return mean, np.abs(mean) + np.abs(second - first)

    @cached_property
    def _means(self) -> dict[str, Array]:
        return {name: (a + b) / 2 for name, (a, b) in self.data.ends(self.u, self.fields).items()}
