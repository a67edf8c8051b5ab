"""Data that are rough at the scale of the nodes, as averages under each node's hat function.

The hats add up to 1 and to x, so the right amount goes in at the right place, wherever an edge
falls between the nodes. Elsewhere the data keep their nodal values, and the method its order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import orth

from fdqmodel.geometry.ragged import BATCH_SIZE
from fdqmodel.space.cells import VTK_CORNERS, simplex_rule, simplex_volumes
from fdqmodel.space.nodes import Nodes
from fdqmodel.support.arrays import Array, even_fractions

# Real values at points, NaN where there are none.
Sampled = Callable[[Array], Array]
Samples = Sequence[Sampled]

# By dimension: the points a cell that are searched, and the least and most over the domain.
_SEARCH = {1: (128, 2**15, 2**16), 2: (16, 2**15, 2**18), 3: (8, 2**16, 2**19)}
FEWEST_IN_A_CELL = 16  # points, which place an edge to within a few per cent of a cell
MOST_IN_A_CELL = 4096  # points, which place an edge to within a few thousandths of a cell
_ROUGH = 0.2  # a misfit of the linear interpolant, over the range within three cells
_CURVED = 0.06  # likewise of a quadratic; averaging mere curvature costs four digits
_NEGLIGIBLE = 1e-4  # of the mean deviation of the data: far below any error of the nodes
MARGIN = 2  # layers of further nodes that are averaged, so that the change of rule costs nothing


@dataclass(frozen=True)
class Rule:
    """`weights @ values at points` are the averages at `nodes`."""

    nodes: Array
    points: Array
    weights: sparse.csr_array

    @classmethod
    def of(cls, points: Array, hats: sparse.csr_array, wanted: Array) -> Rule:
        """From the weights `hats`, with a row for every node, of which some are `wanted`."""
        totals = hats.sum(axis=1)
        nodes = np.flatnonzero(wanted & (totals > 0))
        weights = sparse.csr_array(sparse.diags_array(1 / totals[nodes]) @ hats[nodes])
        used = np.unique(weights.indices)
        return cls(nodes, points[used], weights[:, used])


def averaging_rule(
    nodes: Nodes, samples: Samples, is_free: Array, budget: int, is_costly: bool
) -> Rule | None:
    """For one function at several instants, with about `budget` points; None if it is smooth."""
    blocks, rough, is_regular = _search(nodes, samples, is_costly)
    if not (count := sum(map(np.count_nonzero, rough))):
        return None
    wanted = np.zeros(len(nodes.points), bool)
    for block, mask in zip(blocks, rough, strict=True):
        wanted[block[mask]] = True
    for _ in range(MARGIN):
        wanted = _spread(blocks, wanted * 1.0) > 0
    wanted &= is_free & (_spread(blocks, 1.0 - is_regular) == 0)

    dim = nodes.domain.dim
    each = int(np.clip(budget // count, FEWEST_IN_A_CELL, 32 if is_costly else MOST_IN_A_CELL))
    points, hats = [], []
    for block, mask in zip(blocks, rough, strict=True):
        corners = block.shape[1]
        dense = _even_points(dim, corners, each), np.full(each, 1 / each)
        beside = wanted[block].any(axis=1) & ~mask
        rules = (block[mask], dense), (block[beside], _gauss(dim, corners))
        for cells, (shapes, shares) in rules:
            points.append((shapes @ nodes.points[cells]).reshape(-1, dim))
            amounts = cell_volumes(nodes, cells)[:, None, None] * (shares[:, None] * shapes)
            rows = np.broadcast_to(cells[:, None], amounts.shape).ravel()
            columns = np.repeat(np.arange(len(points[-1])), corners)
            shape = len(wanted), len(points[-1])
            hats.append(sparse.csr_array((amounts.ravel(), (rows, columns)), shape))
    places = np.vstack(points)
    is_defined = np.isfinite(samples[0](places))  # a cell can stick out of a curved wall
    return Rule.of(places[is_defined], sparse.hstack(hats, "csr")[:, is_defined], wanted)


def rough_nodes(nodes: Nodes, samples: Samples, is_costly: bool) -> Array:
    """The corners of the cells in which some of these functions are rough."""
    blocks, rough, _ = _search(nodes, samples, is_costly)
    return np.concatenate([block[mask].ravel() for block, mask in zip(blocks, rough, strict=True)])


def _search(
    nodes: Nodes, samples: Samples, is_costly: bool
) -> tuple[list[Array], list[Array], Array]:
    """The blocks of cells, a mask of the rough ones in each, and the nodes that are regular."""
    blocks = [block for block in nodes.cells if len(block)]
    rough = [np.zeros(len(block), bool) for block in blocks]
    is_regular = np.ones(len(nodes.points), bool)
    (usual, least, most), cells_in_all = _SEARCH[nodes.domain.dim], sum(map(len, blocks))
    each = min(max(min(usual, most // cells_in_all), least // cells_in_all, 1), MOST_IN_A_CELL)
    for sample in samples:
        found, singular = _rough_cells(nodes, blocks, sample, 1 if is_costly else each)
        rough = [old | new for old, new in zip(rough, found, strict=True)]
        is_regular &= ~singular
    return blocks, rough, is_regular


def cell_volumes(nodes: Nodes, cells: Array) -> Array:
    if cells.shape[1] == nodes.domain.dim + 1:
        return np.abs(simplex_volumes(nodes.points, cells))
    return np.full(len(cells), nodes.cell_size.prod())


def _rough_cells(
    nodes: Nodes, blocks: list[Array], sample: Sampled, each: int
) -> tuple[list[Array], Array]:
    """For each block a mask of cells; and the boundary nodes at which the data are singular."""
    values, singular = _nodal_values(nodes, blocks, sample)
    misfits = [np.concatenate(list(_misfits(nodes, b, values, sample, each))) for b in blocks]
    inner = np.nan_to_num(values[~nodes.is_boundary])
    floor = _NEGLIGIBLE * np.abs(inner - inner.mean()).mean() + 1e-12 * np.abs(inner).max()
    if not any((misfit > floor).any() for misfit in misfits):
        return [np.zeros(len(block), bool) for block in blocks], np.zeros(len(values), bool)
    highest, lowest = values, -values
    for _ in range(2):
        highest, lowest = _spread(blocks, highest), _spread(blocks, lowest)
    rough = []
    for block, misfit in zip(blocks, misfits, strict=True):
        ranges = highest[block].max(axis=1) + lowest[block].max(axis=1)
        is_rough = (misfit > _ROUGH * ranges + floor) & ~singular[block].any(axis=1)
        if is_rough.any():
            rest = _beyond_quadratics(nodes, block[is_rough], values, sample, each)
            is_rough[is_rough] = ~(rest <= _CURVED * ranges[is_rough])
        rough.append(is_rough)
    return rough, singular


def _nodal_values(nodes: Nodes, blocks: list[Array], sample: Sampled) -> tuple[Array, Array]:
    """The values, taken just inside a wall; and where they go like a power of the distance.

    The weights are fitted to such powers, so those data are not averaged.
    """
    inward = np.zeros_like(nodes.points)
    for block in blocks:
        cells = block[nodes.is_boundary[block].any(axis=1)]
        inward[cells] = nodes.points[cells].mean(axis=1, keepdims=True) - nodes.points[cells]
    inward[~nodes.is_boundary] = 0
    values, outer = sample(nodes.points + 1e-10 * inward), nodes.is_boundary
    inside = (sample(nodes.points[outer] + depth * inward[outer]) for depth in (1e-7, 1e-4))
    near, far = (np.abs(found - values[outer]) for found in inside)
    singular = np.zeros(len(values), bool)
    # A function with a slope changes a thousand times more over the longer way.
    singular[outer] = ~(near <= far / 300 + 1e-9 * np.abs(values[outer]))
    return values, singular


def _misfits(
    nodes: Nodes, block: Array, values: Array, sample: Sampled, each: int
) -> Iterator[Array]:
    shapes = _even_points(nodes.domain.dim, block.shape[1], each)
    for cells in np.array_split(block, 1 + len(block) * each * 4 // BATCH_SIZE):
        places = np.column_stack([(axis[cells] @ shapes.T).ravel() for axis in nodes.points.T])
        gaps = np.abs(sample(places).reshape(len(cells), each) - values[cells] @ shapes.T)
        yield np.fmax.reduce(gaps, axis=1, initial=0)


def _beyond_quadratics(
    nodes: Nodes, cells: Array, values: Array, sample: Sampled, each: int
) -> Array:
    """What a quadratic leaves of the data in each cell: little, if they are merely curved."""
    dim, corners = nodes.domain.dim, cells.shape[1]
    inside = np.vstack([_even_points(dim, corners, count) for count in (each, 2 ** (dim + 2))])
    shapes = np.vstack([np.eye(corners), inside])
    basis = orth((shapes[:, :, None] * shapes[:, None]).reshape(len(shapes), -1))
    rests = []
    for part in np.array_split(cells, 1 + len(cells) * len(shapes) * 4 // BATCH_SIZE):
        found = sample((inside @ nodes.points[part]).reshape(-1, dim)).reshape(-1, len(inside))
        found = np.hstack([values[part], found])
        rests.append(np.abs(found - found @ basis @ basis.T).max(axis=1))
    return np.concatenate(rests)


def _spread(blocks: list[Array], values: Array) -> Array:
    """At each node, the largest value in the cells round it."""
    spread = values.copy()
    for block in blocks:
        largest = np.fmax.reduce(values[block], 1)
        np.fmax.at(spread, block.ravel(), np.repeat(largest, block.shape[1]))
    return spread


@lru_cache(maxsize=32)
def _even_points(dim: int, corners: int, count: int) -> Array:
    """(points, corners): the values of a cell's hat functions at evenly spread points."""
    fractions = even_fractions(count, dim)
    if corners > dim + 1:
        return _cube_hats(fractions)
    # Each simplex is a cone over the one before.
    hats = np.ones((count, 1))
    for level, height in enumerate(fractions.T, 1):
        height = height[:, None] ** (1 / level)
        hats = np.hstack([height * hats, 1 - height])
    return hats


def _gauss(dim: int, corners: int) -> tuple[Array, Array]:
    if corners == dim + 1:
        return simplex_rule(dim, 2)
    sides = np.arange(corners)[:, None] >> np.arange(dim) & 1
    return _cube_hats(0.5 + (sides - 0.5) / 3**0.5), np.full(corners, 1 / corners)


def _cube_hats(fractions: Array) -> Array:
    dim = fractions.shape[1]
    sides = VTK_CORNERS[: 2**dim, None] >> np.arange(dim) & 1
    return np.where(sides, fractions[:, None], 1 - fractions[:, None]).prod(axis=2)
