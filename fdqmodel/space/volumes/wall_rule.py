"""Points on the wall at which its conditions and their data are read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdqmodel.compiler.boundary import Condition
from fdqmodel.compiler.data import Data
from fdqmodel.errors import FdqError
from fdqmodel.geometry import onto_wall
from fdqmodel.space.volumes.cut_cells import CutCells, centroids
from fdqmodel.space.walls import check_scattered, claims, condition_shares
from fdqmodel.support.arrays import Array

_FEWEST = {2: 2**12, 3: 2**14}  # points, if anything varies along the wall
# Of a shard in which something jumps. They place the jump to 1e-10 of the wall's length in 2D, and
# to 5e-4 of its width in 3D, where each halving multiplies the points along the jump.
_HALVINGS = {2: 22, 3: 9}
_MOST_ADDED = 2**16  # points, which bounds the work for data that jump everywhere
_JUMP = 1e-3  # of the largest value; on so fine a rule, smooth data bend far less within a shard


@dataclass(frozen=True)
class WallRule:
    points: Array
    cells: Array
    areas: Array  # (points, dim): outward area vectors, in cells
    owners: Array  # the number of the condition at each


def wall_rule(cells: CutCells, conditions: Sequence[Condition]) -> WallRule:
    """A point for each shard, and more round the edges of an inlet, so that its size is right."""
    domain = cells.domain
    kept = cells.exists[cells.of_shards]
    corners = cells.shards.corners[kept]
    areas = cells.shards.areas[kept]
    within = cells.of_shards[kept]
    read = [data for c in conditions for data in (c.where, *(c.data if c.is_flux else ()))]
    varying = [data for data in read if data is not None and data.varies_in_space]
    if varying and domain.dim > 1:
        corners, sources, shares = _refined(cells, corners, areas, varying)
        areas = areas[sources] * shares[:, None]
        within = within[sources]
    points = onto_wall(domain, centroids(corners))
    shares = condition_shares([claims(c, points)[:, None] for c in conditions], points, conditions)
    owners = shares.argmax(axis=0)
    check_scattered(points, owners, conditions)
    return WallRule(points, within, areas, owners)


def _refined(
    cells: CutCells, corners: Array, areas: Array, varying: Sequence[Data]
) -> tuple[Array, Array, Array]:
    """Smaller simplices; the shard that each is part of, and its share of that."""
    dim = cells.domain.dim
    sizes = np.linalg.norm(areas, axis=1)
    largest = 2 * sizes.sum() / _FEWEST[dim]
    steady = [d for d in varying if not d.varies_in_time]
    sources = np.arange(len(corners))
    shares = np.ones(len(corners))
    done: list[tuple[Array, Array, Array]] = []
    heights = np.zeros(len(steady))
    most = len(corners) + _FEWEST[dim] + _MOST_ADDED
    while len(corners):
        measures = sizes[sources] * shares
        halves = measures > largest
        if sum(len(part[0]) for part in done) + len(corners) < most:
            centres = centroids(corners)[:, None]
            places = np.concatenate([centres, centres + 0.999 * (corners - centres)], axis=1)
            places = onto_wall(cells.domain, places.reshape(-1, dim))
            for number, data in enumerate(steady):
                values = _values(data, places).reshape(len(corners), -1)
                heights[number] = max(heights[number], np.abs(values).max())
                bends = np.abs(values[:, 0] - values[:, 1:].mean(axis=1))
                may_halve = measures > largest / 2 ** _HALVINGS[dim]
                halves |= may_halve & (bends > _JUMP * heights[number])
        done.append((corners[~halves], sources[~halves], shares[~halves]))
        corners = _halved(corners[halves], cells.spacing)
        sources = np.tile(sources[halves], 2)
        shares = np.tile(shares[halves] / 2, 2)
    corners, sources, shares = map(np.concatenate, zip(*done, strict=True))
    return corners, sources, shares


def _values(data: Data, points: Array) -> Array:
    try:
        return np.nan_to_num(data.of_fields(points, 0.0, {}, checked=False), posinf=0, neginf=0)
    except FdqError:  # it need not be defined on another condition's part
        return np.zeros(len(points))


def _halved(simplices: Array, spacing: Array) -> Array:
    """Across the longest edge."""
    sides = np.roll(simplices, -1, axis=1) - simplices
    rows, start = np.arange(len(sides)), np.linalg.norm(sides / spacing, axis=2).argmax(axis=1)
    halves = np.array([simplices, simplices])
    middles = simplices[rows, start] + sides[rows, start] / 2
    halves[0, rows, start] = halves[1, rows, (start + 1) % sides.shape[1]] = middles
    return halves.reshape(-1, *simplices.shape[1:])
