"""u at the faces, as a current carries it there.

Where diffusion resolves the current, at a cell Péclet number up to 2, the value is the linear one
of third order that leans upwind. Beyond that, it turns into Koren's limited one (J. Comput. Phys.
87, 1990), which makes no new extremes. Slopes are differences over the faces' lengths.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fdqmodel.space.volumes.face_data import FaceData
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.support.arrays import Array

# Of u's size: the least range of states over which a wave's speed is measured. It is the fourth
# root of the rounding error, as suits a second difference.
_NARROWEST = 1e-4


class Upwind:
    """For each face, the value from below if it is `forward`, and else that from above."""

    def __init__(self, faces: Faces, forward: Array) -> None:
        self.faces, self.forward = faces, forward
        below, above = faces.widest
        self._cells = np.where(forward, *faces.ends)
        self._behind = np.where(forward, below[faces.lower], above[faces.upper])
        self._halves = np.where(forward, 0.5, -0.5)
        # From a wall where u is given, the value is on the line from there to the first cell.
        self._enters = faces.sides == np.where(forward, -1, 1)
        self._is_first = self._behind < 0

    def __call__(self, u: Array, resolved: Array) -> Array:
        slopes = self.faces.differences(u) / self.faces.lengths
        behind = np.append(slopes, 0).take(self._behind)
        ahead_share, behind_share = self._linear(resolved)
        change = ahead_share * slopes + behind_share * behind
        if resolved.min(initial=1) < 1:
            change += np.where(self._enters, 0, 1 - resolved) * _limited(behind, slopes)
        return u.take(self._cells) + self._halves * change

    def matrix(self, resolved: Array | None) -> sparse.csr_array:
        """The linear part; or with None, the value on the upwind side."""
        faces = self.faces
        if resolved is None:
            return faces.picking(self.forward * 1.0, ~self.forward * 1.0)
        slopes = faces.picking(-1 / faces.lengths, 1 / faces.lengths)
        ahead, behind = (sparse.diags_array(self._halves * part) for part in self._linear(resolved))
        is_lower = self._cells == faces.lower
        values = faces.picking(is_lower * 1.0, ~is_lower * 1.0)
        return values + ahead @ slopes + behind @ slopes[self._behind]

    def _linear(self, resolved: Array) -> tuple[Array, Array]:
        other = resolved / 3 * ~self._is_first
        return np.where(self._enters, -1, resolved - other), other


def _limited(behind: Array, ahead: Array) -> Array:
    if np.iscomplexobj(ahead):
        return _limited(behind.real, ahead.real) + 1j * _limited(behind.imag, ahead.imag)
    product = behind * ahead
    divisor = 2 * (behind * behind + ahead * ahead) - product + 1e-300
    return np.maximum(product, 0) / divisor * (behind + 2 * ahead)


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
