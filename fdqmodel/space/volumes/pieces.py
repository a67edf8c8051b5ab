"""The separate pieces of a cell that a thin wall runs through.

Each patch of wall divides its cell in two. Points are in the same piece if they lie on the same
side of every patch, and a line to a point that is known to be inside a patch tells the side.
"""

from __future__ import annotations

import numpy as np

from fdqmodel.geometry.ragged import expand_in_batches
from fdqmodel.space.lattice.lattice import find
from fdqmodel.space.volumes.clipping import NUDGE, ROUNDING, SKEW, Shards
from fdqmodel.support.arrays import Array


class Pieces:
    """Those of the cells that have more than one, in the order of the cells' `keys`."""

    def __init__(self, shards: Shards) -> None:
        sizes = np.linalg.norm(shards.areas, axis=1)
        dim = shards.areas.shape[1]
        counts = np.bincount(shards.patches, sizes)[shards.patches] > ROUNDING
        order = np.flatnonzero(counts & (sizes > ROUNDING**2))
        order = order[np.lexsort((-sizes[order], shards.patches[order], shards.keys[order]))]
        keys = shards.keys[order]
        is_first = np.diff(shards.patches[order], prepend=-1) != 0
        cells, patches = np.unique(keys[is_first], return_counts=True)
        is_crowded = find(cells[patches > 1], keys) >= 0
        order = order[is_crowded]
        is_first = is_first[is_crowded]
        self._keys = shards.keys[order]
        self._patches = np.cumsum(is_first) - 1
        self._marks = np.random.default_rng(0).integers(2**62, size=is_first.sum() + 1)

        places = shards.places[order]
        normals = shards.areas[order] / sizes[order, None]
        frames = np.concatenate([places[:, 1:] - places[:, :1], normals[:, None]], axis=1)
        self._origins = places[:, 0]
        self._to_local = np.linalg.pinv(frames, rcond=0)
        depths = NUDGE * sizes[order, None] ** (1 / max(dim - 1, 1))
        centres = SKEW[:dim] / SKEW[:dim].sum() @ places
        self._witnesses = (centres - np.maximum(depths, ROUNDING) * normals)[is_first]

        patch_keys = self._keys[is_first]
        sides = self._sides(patch_keys, self._witnesses)
        names, first, piece = np.unique(sides, return_index=True, return_inverse=True)
        keys = patch_keys[first]
        split, pieces = np.unique(keys, return_counts=True)
        ranked = np.flatnonzero(find(split[pieces > 1], keys) >= 0)
        ranked = ranked[np.argsort(keys[ranked], kind="stable")]
        self._names = names
        self._numbers = np.full(len(names) + 1, -1)
        self._numbers[ranked] = np.arange(len(ranked))
        self.keys = keys[ranked]
        of_patch = np.full(shards.patches.max() + 1, -1)
        of_patch[shards.patches[order[is_first]]] = self._numbers[piece]
        self.of_shards = of_patch[shards.patches]  # −1 where the cell is in one piece

    def at(self, keys: Array, places: Array) -> Array:
        """The piece that each place in these cells lies in, or −1 outside the domain."""
        return self._numbers[find(self._names, self._sides(keys, places))]

    def _sides(self, keys: Array, places: Array) -> Array:
        """A number for each place that tells its cell, and its side of every patch there."""
        first, last = (self._keys.searchsorted(keys, side) for side in ("left", "right"))
        sides = keys.astype(np.int64)
        for point, shard in expand_in_batches(first, last):
            ends = np.array([places[point], self._witnesses[self._patches[shard]]])
            offsets = ends - self._origins[shard]
            start, end = np.einsum("eni,nij->enj", offsets, self._to_local[shard])
            through = (start[:, -1] > 0) != (end[:, -1] > 0)
            start, end = start[through], end[through]
            hit = start[:, :-1] + (end - start)[:, :-1] * start[:, -1:] / (start - end)[:, -1:]
            through[through] = (hit >= 0).all(axis=1) & (hit.sum(axis=1) < 1)
            np.bitwise_xor.at(sides, point[through], self._marks[self._patches[shard[through]]])
        return sides
