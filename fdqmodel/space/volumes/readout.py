"""How the values in the cut cells are read at the lattice's nodes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from fdqmodel.space.base import Readout
from fdqmodel.space.nodes import Nodes, Powers
from fdqmodel.space.volumes.layout import Layout
from fdqmodel.space.volumes.stencil import WallStencil
from fdqmodel.space.walls import Walls
from fdqmodel.support.arrays import Array


class CellReadout(Readout):
    def __init__(self, nodes: Nodes, powers: Powers, layout: Layout, walls: Walls) -> None:
        super().__init__(nodes, powers, layout.sources)
        self._layout = layout
        self._has_flux_walls = walls.flux is not None or not walls.fixed or layout.cells.periodic
        self._outer = self.computed = np.flatnonzero(nodes.is_boundary & (layout.of_nodes < 0))
        self._stencil = self._stencil_for(powers)

    def values(self, frames: Array, is_start: Array) -> Array:
        if np.iscomplexobj(frames):
            return self.values(frames.real, is_start) + 1j * self.values(frames.imag, is_start)
        found = frames[:, self.sources]
        known = np.append(np.flatnonzero(self._layout.volumes), self._layout.given()[0])
        # Initial values have no profile at the wall yet.
        for rows, stencil in ((is_start, self._stencil_for(None)), (~is_start, self._stencil)):
            if len(self._outer) and rows.any():
                chosen = frames[rows]
                lowest = chosen[:, known].min(axis=1, keepdims=True)
                highest = chosen[:, known].max(axis=1, keepdims=True)
                found[np.ix_(rows, self._outer)] = stencil.limited(chosen, lowest, highest)
        return found

    def weights(self, points: Array, size: int) -> Any:
        count = len(self.nodes.points)
        is_plain = np.ones(count)
        is_plain[self._outer] = 0
        plain = sparse.csr_array((is_plain, self.sources, np.arange(count + 1)), (count, size))
        weights = self.nodes.interpolation(points, self.powers)
        if is_plain[weights.indices].all():
            return weights @ plain
        at_walls = sparse.eye_array(count, format="csc")[:, self._outer]
        return weights @ (plain + at_walls @ self._stencil.matrix(curved=True))

    def totals(self, frames: Array) -> Array | None:
        cells = self._layout.cells
        if not self._has_flux_walls:
            return self.nodes.integrate(frames[:, self.sources], self.powers)
        return frames[:, : cells.size] @ (cells.volumes * cells.exists) * cells.spacing.prod()

    def _stencil_for(self, powers: Powers) -> WallStencil:
        pairs = powers or [(1.0, 1.0)] * self.nodes.domain.dim
        profiles = [None if pair == (1, 1) else pair for pair in pairs]
        cells = self._layout.sources[self._outer]
        return WallStencil(self._layout, cells, self.nodes.points[self._outer], profiles)
