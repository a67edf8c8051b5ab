"""Boundary values that jump or peak between the nodes of a wall, as averages along it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fdqmodel.geometry import line_chords, piece_of
from fdqmodel.space.base import Space
from fdqmodel.space.nodes import Nodes
from fdqmodel.space.projection.averages import Rule, Sampled, Samples
from fdqmodel.support.arrays import Array, even_fractions

_LINES = {2: 2**12, 3: 2**13}  # along each axis, and at least two for each node
_NEIGHBOURS = {2: 9, 3: 37}  # wall nodes within three or four cells
_ROUGH = 0.4  # of the range among a node's neighbours
_SUDDEN = 0.7  # of a change, within a sixteenth of the way: a jump, and no mere cusp


def wall_rule(
    space: Space, samples: Samples, held: Array, covers: Sampled, is_costly: bool
) -> Rule | None:
    """For the part of the wall that has the nodes `held`, and that `covers` is true on."""
    nodes = space.nodes
    domain = nodes.domain
    size = nodes.cell_size
    places = space.points[held]
    if domain.dim == 1 or len(held) < 2:
        return None
    in_cells = partial(_in_cells, nodes)
    count = min(_NEIGHBOURS[domain.dim], len(held))
    neighbours = KDTree(in_cells(places)).query(in_cells(places), count)[1]
    lines = max(2 * len(held), 0 if is_costly else _LINES[domain.dim])
    banks = list(_banks(nodes, places, covers, lines))
    points = np.vstack([bank.points for bank in banks])
    nearest = np.concatenate([bank.nearest for bank in banks])
    is_rough, is_defined = np.zeros(len(points), bool), np.ones(len(points), bool)
    for sample in samples:
        at_nodes, found = sample(places), sample(points)
        is_defined &= np.isfinite(found)
        # Data that vanish on the wall leave rounding there, which the values inside outweigh.
        inside = sample(space.points[:: 1 + len(space.points) // 100])
        floor = 1e-6 * np.fmax.reduce(np.abs(np.append(inside, at_nodes)), initial=0)
        around = at_nodes[neighbours]
        low, high = around.min(axis=1)[nearest], around.max(axis=1)[nearest]
        margin = _ROUGH * (high - low) + floor
        differs = np.abs(found - at_nodes[nearest]) > margin
        is_alone = np.abs(around[:, 1:] - around[:, :1]).min(axis=1)[nearest] > 2 * margin
        is_peak = (found > high + 5 * margin) | (found < low - 5 * margin) | (differs & is_alone)
        tried = np.flatnonzero(differs & ~is_peak)
        is_rough |= is_peak
        is_rough[tried] |= _jumps(sample, places[nearest[tried]], points[tried])
    if not is_rough.any():
        return None

    entries, wanted, first = [], np.zeros(len(space.points), bool), 0
    is_near = KDTree(in_cells(points[is_rough])).query(in_cells(places), p=np.inf)[0] < 1
    for bank in banks:
        near = bank.nodes[is_near[bank.nodes]]
        pairs = KDTree(in_cells(places[near])).sparse_distance_matrix(
            KDTree(in_cells(bank.points)), 1.0, p=np.inf, output_type="ndarray"
        )
        rows, columns = held[near[pairs["i"]]], first + pairs["j"]
        hats = (1 - np.abs(space.points[rows] - points[columns]) / size).clip(0).prod(axis=1)
        wanted[rows[is_rough[columns]]] = True
        entries.append((hats * bank.area * is_defined[columns], rows, columns))
        first += len(bank.points)
    amounts, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    weights = sparse.csr_array((amounts, (rows, columns)), (len(wanted), len(points)))
    weights.eliminate_zeros()
    return Rule.of(points, weights, wanted)


class _Bank(NamedTuple):
    """The walls that face one way along an axis. Across a slit, two banks have their own data."""

    points: Array
    area: float  # that each stands for, up to a common factor
    nodes: Array  # those that do not face the other way
    nearest: Array  # of those, to each point


def _banks(
    placed: Nodes, places: Array, covers: Callable[[Array], Array], lines: int
) -> Iterator[_Bank]:
    domain, size, in_cells = placed.domain, placed.cell_size, partial(_in_cells, placed)
    lower, sides = domain.bounds[0], np.ptp(domain.bounds, axis=0)
    fractions = even_fractions(lines, domain.dim - 1)
    for axis in range(domain.dim):
        through = lower + sides * np.insert(fractions, axis, 0.5, axis=1)
        line, *ends = line_chords(domain, axis, through)
        is_end = np.abs(np.array(domain.chords(places, axis)) - places[:, axis]) < 1e-6 * size[axis]
        for side, end in enumerate(ends):
            points, nodes = through[line], np.flatnonzero(is_end[side] | ~is_end[1 - side])
            points[:, axis] = end
            distances, nearest = KDTree(in_cells(places[nodes])).query(in_cells(points), p=np.inf)
            kept = (distances < 1) & covers(points)
            yield _Bank(points[kept], sides.prod() / sides[axis], nodes, nodes[nearest[kept]])


def _jumps(sample: Sampled, starts: Array, ends: Array) -> Array:
    """Whether most of the change between two points lies in one sixteenth of the way."""
    if not len(starts):
        return np.zeros(0, bool)
    values = np.array([sample(starts + share * (ends - starts)) for share in np.linspace(0, 1, 17)])
    return np.abs(np.diff(values, axis=0)).max(axis=0) > _SUDDEN * np.abs(values[-1] - values[0])


def _in_cells(nodes: Nodes, points: Array) -> Array:
    """With a further coordinate that keeps the domain's pieces far apart."""
    return np.column_stack([points / nodes.cell_size, 100.0 * piece_of(nodes.domain, points)])
