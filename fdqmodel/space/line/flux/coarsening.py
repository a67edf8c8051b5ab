"""The levels of the multigrid for the conservation form: cells, joined into ever larger ones.

Only cells that conduct well into each other are joined, so no level crosses a thin wall or smears
a layer. Each level is again a set of faces with conductances.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from fdqmodel.space.line.batches import batches_of
from fdqmodel.space.line.flux.clipping import components
from fdqmodel.space.line.flux.faces import widest_faces
from fdqmodel.space.line.flux.fractional import PlainWeights, runs_of
from fdqmodel.space.line.fractional import assemble, differentiate
from fdqmodel.space.line.lattice import Chords
from fdqmodel.space.line.near_field import REACH
from fdqmodel.space.line.toeplitz import monotone
from fdqmodel.support.arrays import Array, real_product, sums_by

_STRONG_AXIS = (
    0.4  # an axis is coarsened if it couples at least this strongly, beside the strongest
)
_STRONG_FACE = (0.15, 0.02, 0.0)  # likewise a face beside its cells' others; the first that shrinks
_SHRINKS = 0.7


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
    flows: Array  # the sizes of the currents, which only help to choose what is joined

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
        lower, upper = groups[self.lower], groups[self.upper]
        outer = lower != upper
        keys, face = np.unique(
            (lower[outer] + np.int64(1)) * (count + 1) + upper[outer] + 1, return_inverse=True
        )
        areas, sums, flows = (
            sums_by(face, own[outer], len(keys))
            for own in (self.areas, self.conductances, self.flows)
        )
        ends = np.array(np.divmod(keys, count + 1), np.int32) - 1
        if is_coarsened:
            # The way from one centre to the next also leads through half of each joined cell.
            within = np.bincount(lower[~outer], np.abs(self.conductances[~outer]), count + 1)
            halves = np.divide(0.5, within, out=np.zeros(count + 1), where=within > 0)
            is_link = (ends < 0).any(axis=0)
            longer = 1 + np.abs(sums) * halves[ends].sum(axis=0)
            longer = np.where(is_link, longer, np.minimum(longer, 2))
            sums = sums / longer * 2 ** (2 - self.alpha)
            areas = np.where(is_link, 2 * areas / longer, areas)
        return replace(
            self, lower=ends[0], upper=ends[1], areas=areas, conductances=sums, flows=flows
        )


class _Path:
    """A fractional term with diagonally dominant weights."""

    def __init__(self, graph: Graph, index: Array) -> None:
        size, lower, upper = len(index), graph.lower, graph.upper
        below, above = widest_faces(
            lower, upper, graph.areas / graph.areas.max(), np.arange(size + 1) < size
        )
        along = index[:, graph.axis]
        self._places = np.where(lower >= 0, along[lower], along[upper] - 1)
        self._before = np.where(above[lower] == np.arange(len(lower)), below[lower], -1)
        self._before[self._places[self._before] != self._places - 1] = -1
        self._graph, self._differences = graph, graph.differences(size)
        self._roots = np.sqrt(graph.areas)
        self._factors = graph.conductances / self._roots

    def apply(self, u: Array) -> Array:
        padded = np.append(self._roots * real_product(self._differences, u), 0)
        flux = self._factors * differentiate(self._weights, padded)[:-1]
        return real_product(self._differences.T, flux)

    def dense(self) -> Array:
        flux = assemble(self._weights, len(self._roots)).toarray() * self._roots
        return self._differences.T @ (self._factors[:, None] * flux @ self._differences)

    def near_field(self) -> sparse.csr_array:
        """All that a smoother needs: the weights within a short reach."""
        graph, count = self._graph, len(self._roots)
        # Halving the last weights keeps the sum right on the shortest wave.
        sides = np.array(monotone(graph.alpha, graph.share, REACH + 1, of_flux=True))
        sides[:, -1] /= 2
        links, own = np.full((2, count + 1), -1, np.int32), np.arange(count, dtype=np.int32)
        links[0, :-1], links[1, self._before], links[1, -1] = self._before, own, -1
        reached = [own]
        for onward, step in product(links, range(REACH)):
            reached.append(onward[reached[-1 if step else 0]])
        columns = np.column_stack(reached)
        entries = np.append(self._roots, 0)[columns]
        entries *= np.append(sides[0], sides[1, 1:])
        parts = (entries * self._factors[:, None]).ravel(), columns.clip(0).ravel()
        flux = sparse.csr_array(
            (*parts, np.arange(count + 1, dtype=np.int32) * len(reached)), (count, count)
        )
        return sparse.csr_array(self._differences.T) @ (flux @ self._differences)

    @cached_property
    def _weights(self) -> list[PlainWeights]:
        members, counts = runs_of(self._before, self._places)
        nothing, graph = np.zeros((2, len(counts))), self._graph
        weights = monotone(graph.alpha, graph.share, max(counts.max(), 6), of_flux=True)
        return [
            PlainWeights(b, weights) for b in batches_of(Chords(members, counts, nothing, nothing))
        ]


class Level:
    """Diffusion between cells with these lattice indices, and a matrix of all other terms."""

    def __init__(self, index: Array, graphs: Sequence[Graph], rest: sparse.csr_array) -> None:
        self._index, self._rest, self.size = index, rest, len(index)
        self._graphs = [graph for graph in graphs if len(graph.lower)]
        self._paths = [_Path(graph, index) for graph in self._graphs if graph.alpha < 2]
        classical = [graph for graph in self._graphs if graph.alpha == 2]
        self._local = (
            sparse.csr_array(rest + _laplacian(classical, self.size)) if classical else rest
        )
        self.near = sum((path.near_field() for path in self._paths), self._local)
        self.diagonal = self.near.diagonal()
        # The part of that which ties a cell to a wall or damps it, and not to its neighbours.
        self.tie = self.near @ np.ones(self.size)

    def apply(self, u: Array) -> Array:
        return sum((path.apply(u) for path in self._paths), real_product(self._local, u))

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
        for axes in (strengths >= _STRONG_AXIS * strengths.max(), strengths > 0):
            blocks = self._index >> axes
            for least in _STRONG_FACE:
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
        up = sparse.csr_array(
            (np.ones(self.size), groups, np.arange(self.size + 1, dtype=np.int32)),
            (self.size, count),
        )
        down, padded = sparse.csr_array(up.T), np.append(groups, np.int32(-1))
        graphs = [graph.joined(padded, count, axes[graph.axis]) for graph in self._graphs]
        return Level(index, graphs, sparse.csr_array(down @ self._rest @ up)), down, groups


def _laplacian(graphs: Sequence[Graph], size: int) -> sparse.csr_array:
    lower, upper, values = (
        np.concatenate([getattr(g, name) for g in graphs])
        for name in ("lower", "upper", "conductances")
    )
    diagonal = (sums_by(lower + 1, values, size + 1) + sums_by(upper + 1, values, size + 1))[1:]
    inner, own = (lower >= 0) & (upper >= 0), np.arange(size, dtype=np.int32)
    lower, upper, values = lower[inner], upper[inner], -values[inner]
    places = np.concatenate([upper, own, lower]), np.concatenate([lower, own, upper])
    return sparse.csr_array((np.concatenate([values, diagonal, values]), places), (size, size))
