"""Point amounts and rough data, shared out among cells so that none is lost or misplaced."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import sparse

from fdqmodel.space.projection.averages import FEWEST_IN_A_CELL, MOST_IN_A_CELL, Rule
from fdqmodel.space.volumes.cut_cells import CutCells
from fdqmodel.space.volumes.layout import Layout
from fdqmodel.support.arrays import Array, even_fractions


def hats(cells: CutCells, homes: Array, offsets: Array) -> tuple[Array, Array]:
    """(corners, points): the cells round points at `offsets` from their `homes`, and their shares.

    A corner that lies behind a wall gives its share to the last cell on the way there.
    """
    corners, shares = [], []
    for moves in product((False, True), repeat=offsets.shape[1]):
        reached = homes
        for axis in np.flatnonzero(moves):
            further = cells.neighbours[axis, (offsets[:, axis] > 0).astype(int), reached]
            reached = np.where(further < 0, reached, further)
        corners.append(reached)
        shares.append(np.where(moves, np.abs(offsets), 1 - np.abs(offsets)).prod(axis=1))
    return np.array(corners), np.array(shares)


def point_densities(layout: Layout, positions: Array) -> sparse.csr_array:
    """(unknowns, points): the density that a unit amount at each gives the cells."""
    cells = layout.cells
    homes = cells.cell_at(positions)
    offsets = cells.offsets(positions, homes)
    offsets = np.where(np.abs(offsets) < 1e-9, 0, offsets).clip(-0.5, 0.5)
    corners, shares = hats(cells, homes, offsets)
    is_free = layout.is_free[corners]
    # A sliver of a cell would show its share as a huge value.
    fullness = np.minimum(2**cells.domain.dim * cells.volumes[corners], 1)
    shares = shares * np.where(is_free, fullness, 1)
    shares *= is_free / shares.sum(axis=0)
    for faces in layout.faces:
        # Towards a wall where u is given, a cell's share must be 0 at that wall.
        for side, sign in enumerate((-1, 1)):
            link = faces.widest[side, corners]
            ahead = (sign * cells.offsets(positions, corners)[..., faces.axis]).clip(0, 1)
            point = np.nonzero((link >= 0) & (ahead > 0))
            point = tuple(each[faces.sides[link[point]] == sign] for each in point)
            lengths, ahead = faces.lengths[link[point]], ahead[point]
            has_next = cells.neighbours[faces.axis, side, corners[point]] >= 0
            hat = np.where(has_next, 1 - ahead + 1e-300, 1)
            shares[point] *= (1 - ahead / lengths).clip(0) / hat
    densities = shares / (np.where(is_free, layout.volumes[corners], 1) * cells.spacing.prod())
    columns = np.broadcast_to(np.arange(len(positions)), corners.shape)
    entries = densities.ravel(), (corners.ravel(), columns.ravel())
    return sparse.csr_array(entries, (layout.size, len(positions)))


def cell_rule(cells: CutCells, is_rough: Array, is_free: Array, budget: int) -> Rule:
    """Averages over the cells that are rough, with their first moments passed on to neighbours.

    Two cells exchange equal volumes, so the amount stays exact and a constant stays constant.
    """
    dim, chosen = cells.domain.dim, np.flatnonzero(is_rough & cells.exists)
    each = int(np.clip(budget // max(len(chosen), 1), FEWEST_IN_A_CELL, MOST_IN_A_CELL))
    homes = np.repeat(chosen, each)
    offsets = np.tile(even_fractions(each, dim) - 0.5, (len(chosen), 1))
    places = cells.index[homes] + offsets
    points = cells.wrapped(cells.domain.bounds[0] + places * cells.spacing)
    inside, cut = np.ones(len(homes), bool), np.flatnonzero(cells.is_cut[homes])
    is_same_piece = cells.cell_within(places[cut] + 0.5) == homes[cut]
    inside[cut] = cells.domain.contains(points[cut]) & is_same_piece
    homes, offsets, points = homes[inside], offsets[inside], points[inside]
    counts = np.bincount(homes, minlength=cells.size)
    corners, shares = hats(cells, homes, offsets)
    shares = shares * (cells.volumes / np.maximum(counts, 1))[homes]
    givers = np.broadcast_to(homes, corners.shape)
    given = sparse.csr_array((shares.ravel(), (givers.ravel(), corners.ravel())), (cells.size,) * 2)
    there = given[givers.ravel(), corners.ravel()].reshape(corners.shape)
    back = given[corners.ravel(), givers.ravel()].reshape(corners.shape)
    passed = shares * np.minimum(back / np.maximum(there, 1e-300), 1)
    rows = np.concatenate([corners.ravel(), homes])
    amounts = np.concatenate([passed.ravel(), (shares - passed).sum(axis=0)])
    columns = np.tile(np.arange(len(homes)), len(corners) + 1)
    weights = sparse.csr_array((amounts, (rows, columns)), (len(is_free), len(homes)))
    return Rule.of(points, weights, is_free)
