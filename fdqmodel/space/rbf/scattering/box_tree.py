"""A balanced tree of bounding boxes, searched for many boxes at once."""

from collections.abc import Iterator

import numpy as np

from fdqmodel.support.arrays import Array

_QUERIES_PER_BATCH = 1000


class BoxTree:
    """Holds shapes given by their corners, as an (n, corners, dim) array."""

    def __init__(self, shapes: Array) -> None:
        count, centres = len(shapes), shapes.mean(axis=1)
        depth = max(count - 1, 1).bit_length()
        self._order = np.arange(count)
        for level in range(depth, 1, -1):
            starts, group = np.arange(0, count, 2**level), np.arange(count) >> level
            placed = centres[self._order]
            extent = np.maximum.reduceat(placed, starts) - np.minimum.reduceat(placed, starts)
            along_longest = placed[np.arange(count), extent.argmax(axis=1)[group]]
            self._order = self._order[np.lexsort((along_longest, group))]
        # With the upper corner negated, one minimum joins boxes and one comparison tests them.
        boxes = np.full((2**depth, 2 * shapes.shape[2]), np.inf)
        boxes[:count] = np.hstack([shapes.min(axis=1), -shapes.max(axis=1)])[self._order]
        self._levels = []
        while len(boxes) > 1:
            self._levels.append(boxes)
            boxes = np.minimum(boxes[::2], boxes[1::2])

    def overlaps(self, lower: Array, upper: Array) -> Iterator[tuple[Array, Array]]:
        """Batches of the pairs (query, shape) whose boxes meet."""
        limits = np.hstack([upper, -lower])
        for start in range(0, len(limits), _QUERIES_PER_BATCH):
            query = np.arange(start, min(start + _QUERIES_PER_BATCH, len(limits)))
            branch = np.zeros(len(query), dtype=int)
            for boxes in reversed(self._levels):
                query, branch = np.repeat(query, 2), (2 * branch[:, None] + [0, 1]).ravel()
                meets = (boxes[branch] <= limits[query]).all(axis=1)
                query, branch = query[meets], branch[meets]
            yield query, self._order[branch]
