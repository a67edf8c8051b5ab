"""The terms to first order and between neighbours only, for `DiscreteSystem.exchange`."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from fdqmodel.space.volumes.advection import Upwind
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.space.volumes.linear import Conductor
from fdqmodel.support.arrays import Array

_SHORTEST_WAVE = (7 / 6) ** 2  # how much faster weights of fourth order damp it than plain ones


class Exchange:
    """A varying current needs one for each step, so it is made without sparse products."""

    def __init__(self, diagonal: Array) -> None:
        self._diagonal = diagonal
        self._entries: dict[Faces, Array] = {}  # (equation's side, value's side, faces)

    def carry(self, upwind: Upwind, outer: Array, speeds: Array) -> None:
        faces = upwind.faces
        flows = speeds * faces.areas
        # A slope over a short link enters both faces of its cell, and so ties that to the wall.
        ties = np.where(upwind.forward, flows, -flows) * (1 / faces.lengths - 1)
        self._add(faces, outer, flows * upwind.forward + ties, flows * ~upwind.forward - ties)

    def conduct(self, conductor: Conductor) -> None:
        """As a classical term that damps the shortest wave at least as fast."""
        term = conductor.term
        factors = conductor.k * term.scale
        if term.fractional is not None:
            factors = (
                _SHORTEST_WAVE * term.local_gain * term.faces.areas / term.faces.lengths * factors
            )
        self._add(term.faces, conductor.outer, -factors, factors)

    def matrix(self) -> sparse.coo_array:
        size = len(self._diagonal)
        diagonal = self._diagonal
        parts = []
        for faces, (lower, upper) in self._entries.items():
            diagonal = diagonal + np.bincount(faces.lower, lower[0], size)
            diagonal = diagonal + np.bincount(faces.upper, upper[1], size)
            parts += [(lower[1], faces.lower, faces.upper), (upper[0], faces.upper, faces.lower)]
        parts.append((diagonal, np.arange(size), np.arange(size)))
        entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return sparse.coo_array((entries, (rows, columns)), (size, size))

    def _add(self, faces: Faces, outer: Array, lower: Array | float, upper: Array | float) -> None:
        """A flux of these multiples of the values on either side."""
        outer = outer / np.where(faces.volumes > 0, faces.volumes, np.inf)
        sides = np.array([outer.take(faces.lower), -outer.take(faces.upper)])
        self._entries[faces] = self._entries.get(faces, 0) + sides[:, None] * [lower, upper]
