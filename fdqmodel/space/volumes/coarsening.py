"""The levels of the multigrid for the conservation form: cells, joined into ever larger ones.

Only cells that conduct well into each other are joined, so no level crosses a thin wall or smears
a layer. Each level is again a set of faces with conductances.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fdqmodel.algebra.multigrid import STRONG_AXIS
from fdqmodel.space.lattice.batches import NARROWEST, batches_of
from fdqmodel.space.lattice.fractional import Weights, assemble, differentiate
from fdqmodel.space.lattice.lattice import Chords
from fdqmodel.space.lattice.toeplitz import monotone
from fdqmodel.space.volumes.clipping import components
from fdqmodel.space.volumes.faces import widest_faces
from fdqmodel.space.volumes.fractional import runs_of
from fdqmodel.support.arrays import Array, sums_by

# A face joins its cells if it conducts this well, relative to their other faces. Joining all takes
# 116 cycles instead of 91 on a lognormal k.
_STRONG_FACE = 0.15
_SHRINKS = 0.7  # the largest share of its cells that a level may keep, which bounds a cycle's work


@dataclass(frozen=True)
class Graph:
    """One diffusion term's faces. A wall where u is given has the number −1."""

    axis: int
    alpha: float
    share: float
    lower: Array
    upper: Array
    areas: Array
    conductances: Array
    flows: Array  # the sizes of the currents, which help to choose what is joined

    @cached_property
    def is_inner(self) -> Array:
        return (self.lower >= 0) & (self.upper >= 0)

    @cached_property
    def strengths(self) -> Array:
        return np.abs(self.conductances) * abs(np.cos(np.pi * self.alpha / 2)) + self.flows

    def differences(self, size: int) -> sparse.csr_array:
        ends = np.column_stack([self.lower, self.upper])
        used = ends >= 0
        pointers = np.append(np.int32(0), np.cumsum(used.sum(axis=1), dtype=np.int32))
        signs = np.broadcast_to([-1.0, 1.0], ends.shape)[used]
        return sparse.csr_array((signs, ends[used], pointers), (len(ends), size))

    def joined(self, groups: Array, count: int, is_coarsened: bool) -> Graph:
        """`groups` ends in a −1 for the walls."""
        lower = groups[self.lower]
        upper = groups[self.upper]
        outer = lower != upper
        pairs = (lower[outer] + np.int64(1)) * (count + 1) + upper[outer] + 1
        keys, face = np.unique(pairs, return_inverse=True)
        summed = self.areas, self.conductances, self.flows
        areas, sums, flows = (sums_by(face, values[outer], len(keys)) for values in summed)
        ends = np.array(np.divmod(keys, count + 1), np.int32) - 1
        if is_coarsened:
            # The way from one centre to the next also leads through half of each joined cell.
            within = np.bincount(lower[~outer], np.abs(self.conductances[~outer]), count + 1)
            halves = np.divide(0.5, within, out=np.zeros(count + 1), where=within > 0)
            is_link = (ends < 0).any(axis=0)
            longer = 1 + np.abs(sums) * halves[ends].sum(axis=0)
            # Without this bound, layers with a contrast of 1000 take 37 cycles instead of 18.
            longer = np.where(is_link, longer, np.minimum(longer, 2))
            sums = sums / longer * 2 ** (2 - self.alpha)
            areas = np.where(is_link, 2 * areas / longer, areas)
        return Graph(self.axis, self.alpha, self.share, ends[0], ends[1], areas, sums, flows)


class _Path:
    """A fractional term with diagonally dominant weights, in single precision."""

    def __init__(self, graph: Graph, index: Array) -> None:
        size = len(index)
        lower = graph.lower
        upper = graph.upper
        below, above = widest_faces(lower, upper, graph.areas, np.arange(size + 1) < size)
        along = index[:, graph.axis]
        place = np.where(lower >= 0, along[lower], along[upper] - 1)
        before = np.where(above[lower] == np.arange(len(lower)), below[lower], -1)
        before[place[before] != place - 1] = -1
        members, counts = runs_of(before, place)
        nothing = np.zeros((2, len(counts)))
        weights = monotone(graph.alpha, graph.share, max(counts.max(), NARROWEST), of_flux=True)
        batches = batches_of(Chords(members, counts, nothing, nothing))
        self._weights = [Weights(batch, weights, np.float32) for batch in batches]
        roots = np.sqrt(graph.areas)
        differences = graph.differences(size)
        factors = graph.conductances / roots
        self._right = sparse.csr_array(sparse.diags_array(roots) @ differences)
        self._left = sparse.csr_array(differences.T @ sparse.diags_array(factors))

        centre, behind = weights[0][:2]
        ahead = weights[1][1]
        whole = centre * (abs(differences).T @ graph.conductances)
        linked = np.flatnonzero(before >= 0)
        shared = behind * factors[linked] * roots[before[linked]]
        shared += ahead * factors[before[linked]] * roots[linked]
        self.diagonal = whole - sums_by(lower[linked], shared, size)

    def apply(self, u: Array) -> Array:
        differences = self._right @ u
        padded = np.zeros(len(differences) + 1, np.complex64 if np.iscomplexobj(u) else np.float32)
        padded[:-1] = differences
        return self._left @ differentiate(self._weights, padded)[:-1]

    def dense(self) -> Array:
        return (self._left @ assemble(self._weights, self._right.shape[0]) @ self._right).toarray()


class Level:
    """Diffusion between cells with these lattice indices, and a matrix of all other terms."""

    def __init__(self, index: Array, graphs: Sequence[Graph], rest: sparse.csr_array) -> None:
        self._index = index
        self._rest = rest
        self.size = len(index)
        self._graphs = [graph for graph in graphs if len(graph.lower)]
        self._paths = [_Path(graph, index) for graph in self._graphs if graph.alpha < 2]
        classical = [graph for graph in self._graphs if graph.alpha == 2]
        self._local = rest + _laplacian(classical, self.size) if classical else rest
        self._has_local = bool(self._local.count_nonzero())
        self.diagonal = sum((path.diagonal for path in self._paths), self._local.diagonal())
        # The part of that which ties a cell to a wall or damps it, and not to its neighbours.
        self.tie = self.apply(np.ones(self.size))

    def apply(self, u: Array) -> Array:
        parts = [path.apply(u) for path in self._paths]
        if self._has_local or not parts:
            parts.append(self._local @ u)
        return sum(parts[1:], parts[0])

    def dense(self) -> Array:
        return sum((path.dense() for path in self._paths), self._local.toarray())

    @cached_property
    def coarser(self) -> tuple[Level, sparse.csr_array, Array] | None:
        """The next level, the matrix that sums onto it, and each cell's number there."""
        strengths = np.zeros(self._index.shape[1])
        for graph in self._graphs:
            strengths[graph.axis] += graph.strengths[graph.is_inner].sum()
        if not strengths.any():
            return None
        for axes in (strengths >= STRONG_AXIS * strengths.max(), strengths > 0):
            blocks = self._index >> axes
            for least in (_STRONG_FACE, 0.0):
                groups = self._groups(blocks, axes, least)
                if (count := int(groups.max()) + 1) <= _SHRINKS * self.size:
                    return self._joined(blocks, axes, groups, count)
        return self._joined(blocks, axes, groups, count) if count < self.size else None

    def _groups(self, blocks: Array, axes: Array, least: float) -> Array:
        pairs = []
        for graph in self._graphs:
            if not axes[graph.axis]:
                continue
            lower, upper = graph.lower[graph.is_inner], graph.upper[graph.is_inner]
            along = blocks[:, graph.axis]
            joins = along[lower] == along[upper]
            k = (graph.strengths / graph.areas)[graph.is_inner]
            if len(k) and k.min() <= least * k.max():
                best = np.zeros(self.size)
                np.maximum.at(best, lower, k)
                np.maximum.at(best, upper, k)
                joins &= k > least * np.maximum(best[lower], best[upper])
            pairs.append([lower[joins], upper[joins]])
        return components(self.size, *np.hstack(pairs))

    def _joined(
        self, blocks: Array, axes: Array, groups: Array, count: int
    ) -> tuple[Level, sparse.csr_array, Array]:
        index = np.empty((count, blocks.shape[1]), np.int32)
        index[groups] = blocks
        entries = np.ones(self.size), groups, np.arange(self.size + 1, dtype=np.int32)
        up = sparse.csr_array(entries, (self.size, count))
        down = sparse.csr_array(up.T)
        padded = np.append(groups, np.int32(-1))
        graphs = [graph.joined(padded, count, axes[graph.axis]) for graph in self._graphs]
        return Level(index, graphs, sparse.csr_array(down @ self._rest @ up)), down, groups


def _laplacian(graphs: Sequence[Graph], size: int) -> sparse.csr_array:
    parts = zip(*((graph.lower, graph.upper, graph.conductances) for graph in graphs), strict=True)
    lower, upper, values = map(np.concatenate, parts)
    diagonal = (sums_by(lower + 1, values, size + 1) + sums_by(upper + 1, values, size + 1))[1:]
    inner = (lower >= 0) & (upper >= 0)
    cells = np.arange(size, dtype=np.int32)
    lower = lower[inner]
    upper = upper[inner]
    values = -values[inner]
    places = np.concatenate([upper, cells, lower]), np.concatenate([lower, cells, upper])
    return sparse.csr_array((np.concatenate([values, diagonal, values]), places), (size, size))
