"""The faces across one axis, as one field's boundary conditions leave them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fdqmodel.space.volumes.cut_cells import CutCells
from fdqmodel.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Faces:
    """Each joins two unknowns. A *link* joins a cell to a point at which u is given."""

    cells: CutCells
    axis: int
    lower: Array
    upper: Array
    areas: Array
    offsets: Array  # (faces, dim): of the centroid from the lattice line
    lengths: Array  # between the two values: 1, or less on a link
    sides: Array  # −1 if u is given at the lower end, 1 at the upper, else 0
    volumes: Array  # of all the unknowns; 0 where u is given

    @cached_property
    def ends(self) -> Array:
        """(2, faces): the cells on either side; a link has its one cell twice."""
        lower, upper = self.lower, self.upper
        return np.where([self.sides < 0, self.sides > 0], [upper, lower], [lower, upper])

    @cached_property
    def index(self) -> Array:
        """Along the axis, of the lattice point below each."""
        return self.cells.index[self.ends[0], self.axis] - (self.sides < 0)

    @cached_property
    def points(self) -> Array:
        """The centroids; on a link, halfway to the wall."""
        cells = self.cells
        places = cells.index[self.ends[0]] + self.offsets.astype(float)
        places[:, self.axis] += np.where(self.sides < 0, -0.5, 0.5) * self.lengths
        return np.asfortranarray(cells.domain.bounds[0] + places * cells.spacing)

    @cached_property
    def widest(self) -> Array:
        """(below or above, unknown): each cell's widest face on that side, or −1."""
        return widest_faces(self.lower, self.upper, self.areas, self.volumes > 0)

    @cached_property
    def before(self) -> Array:
        """The face before each in its run, or −1."""
        below, above = self.widest
        return np.where(above[self.lower] == np.arange(len(self.lower)), below[self.lower], -1)

    def depths(self, side: int) -> Array:
        """How far the cell on that side reaches from each face."""
        return self.volumes[self.ends[side]] / self.areas

    def differences(self, u: Array) -> Array:
        return u.take(self.upper) - u.take(self.lower)

    def picking(
        self, lower: Array | float, upper: Array | float, chosen: Array | slice = slice(None)
    ) -> sparse.csr_array:
        """(chosen faces, unknowns): these multiples of the values on either side."""
        columns = np.column_stack([self.lower[chosen], self.upper[chosen]])
        entries = np.column_stack(np.broadcast_arrays(lower, upper, columns[:, 0])[:2])
        parts = entries.ravel(), columns.ravel(), 2 * np.arange(len(columns) + 1)
        return sparse.csr_array(parts, (len(columns), len(self.volumes)))

    @cached_property
    def divergence(self) -> sparse.csr_array:
        """(unknowns, faces): what leaves each cell, over its volume."""
        inverse = np.divide(1, self.volumes, np.zeros_like(self.volumes), where=self.volumes > 0)
        return sparse.csr_array(self.picking(inverse[self.lower], -inverse[self.upper]).T)


def widest_faces(lower: Array, upper: Array, areas: Array, is_free: Array) -> Array:
    found = np.full((2, len(is_free)), -1)
    order = np.argsort(areas, kind="stable")  # the widest is assigned last
    found[0, upper[order]] = found[1, lower[order]] = order
    return np.where(is_free, found, -1)
