"""k and velocities at the faces. Where they jump, they are averaged as layers conduct."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from fdqmodel.compiler.data import Data
from fdqmodel.compiler.signs import check_diffusivity
from fdqmodel.space.projection.averaged_data import Layered
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.space.volumes.layers import lines_through
from fdqmodel.support.arrays import Array

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / 3**0.5  # Gauss's two points


def read(data: Data, points: Array, t: float, states: Mapping[str, Array]) -> Array:
    """Rounding takes a field a hair below 0, where a power of it is not defined."""
    values = data.of_fields(points, t, states, checked=False)
    if states and np.isnan(values).any() and not any(map(np.iscomplexobj, states.values())):
        states = {name: np.maximum(u, 0) for name, u in states.items()}
        values = np.where(np.isnan(values), data.of_fields(points, t, states, False), values)
    return values


class FaceData:
    def __init__(self, data: Data, faces: Faces, is_diffusivity: bool) -> None:
        self.data, self._faces, self._is_diffusivity = data, faces, is_diffusivity
        self._latest: tuple[float, Array] | None = None
        self._lines = None
        if isinstance(data, Layered):
            self._lines = lines_through(data, faces, is_diffusivity)

    def at(self, t: float) -> Array:
        """For data that do not depend on a field."""
        if self._latest is None or (self.data.varies_in_time and self._latest[0] != t):
            values = self.of_states(t, [{}])[0]
            if not np.isfinite(values).all():
                # A centroid can lie a hair outside; a cell's own point must have a value.
                lost = ~np.isfinite(values)
                values[lost] = self.data(self._faces.cells.points[self._faces.ends[0, lost]], t)
            if self._is_diffusivity:
                check_diffusivity(values, self._faces.points, t)
            self._latest = t, values
        return self._latest[1]

    def ends(self, u: Array, fields: Mapping[str, Array]) -> dict[str, tuple[Array, Array]]:
        """The fields that matter, on either side. Only u itself has a value at a link's wall."""
        faces = self._faces
        return {
            name: (u[faces.lower], u[faces.upper]) if other is u else tuple(other[faces.ends])
            for name, other in fields.items()
            if name in self.data.fields
        }

    def mean_between(self, t: float, u: Array, fields: Mapping[str, Array]) -> tuple[Array, Array]:
        """k averaged over the states from one side to the other, and half its change over them.

        That is Kirchhoff's transform, which lets a front into cells where k is 0.
        """
        ends = self.ends(u, fields)
        states = [{name: a + s * (b - a) for name, (a, b) in ends.items()} for s in _GAUSS]
        first, second = self.of_states(t, states)
        if np.iscomplexobj(first):
            return (first + second) / 2, np.zeros(len(first))
        first, second = np.maximum(first, 0), np.maximum(second, 0)
        return (first + second) / 2, (second - first) * 3**0.5 / 2

    def of_states(self, t: float, states: Sequence[Mapping[str, Array]]) -> list[Array]:
        return [self._averaged(t, state) for state in states]

    def _averaged(self, t: float, state: Mapping[str, Array]) -> Array:
        values, lines = read(self.data, self._faces.points, t, state), self._lines
        if lines is None:
            return values
        owners = np.repeat(lines.faces, lines.counts)
        found = read(self.data, lines.points, t, {name: u[owners] for name, u in state.items()})
        if np.iscomplexobj(found):
            return values
        if self._is_diffusivity:
            # In series along a line, and in parallel across the face.
            with np.errstate(all="ignore"):
                found = lines.counts / np.add.reduceat(1 / np.maximum(found, 0), lines.starts)
        totals = np.bincount(lines.faces, found * lines.counts, len(values))
        counts = np.bincount(lines.faces, lines.counts, len(values))
        return np.where((counts > 0) & np.isfinite(totals), totals / np.maximum(counts, 1), values)
