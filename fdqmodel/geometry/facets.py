"""What polygons and solids share: a boundary made of flat facets."""

import numpy as np

from fdqmodel.arrays import Array
from fdqmodel.geometry.crossings import find_hits, merge_into_spans
from fdqmodel.geometry.domain import Domain


class FacetedDomain(Domain):
    """A domain bounded by segments or triangles."""

    _facets: Array  # (n, dim, dim): the corners of each facet, in unit coordinates

    def _spans(self, axis: int, lines: Array) -> tuple[Array, Array, Array]:
        hits = find_hits(self._facets, axis, lines, self._tolerance)
        return merge_into_spans(hits, self._tolerance)

    def _on_boundary(self, points: Array) -> Array:
        # Every wall is steep to at least one axis, and there the distance along it is fair.
        found = np.zeros(len(points), dtype=bool)
        for axis in range(self.dim):
            unsettled = np.flatnonzero(~found)
            hits = find_hits(self._facets, axis, points[unsettled], self._tolerance)
            along = points[unsettled[hits.line], axis]
            gap = np.maximum(hits.lo - along, along - hits.hi)
            found[unsettled[hits.line[gap <= self._tolerance]]] = True
        return found

    def _boundary_measure(self) -> float:
        return float(facet_measures(self._facets).sum())

    def _sample_boundary(self, count: int, rng: np.random.Generator) -> Array:
        return sample_facets(self._facets, count, rng)


def facet_normals(facets: Array) -> Array:
    """Each as long as its segment, or as twice its triangle's area."""
    sides = facets[:, 1:] - facets[:, :1]
    if facets.shape[1] == 2:
        return sides[:, 0, ::-1] * [1, -1]
    return np.cross(sides[:, 0], sides[:, 1])


def facet_measures(facets: Array) -> Array:
    """The length of each segment or the area of each triangle."""
    lengths = np.linalg.norm(facet_normals(facets), axis=1)
    return lengths if facets.shape[1] == 2 else lengths / 2


def sample_facets(facets: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` points on the facets, each facet getting its fair share."""
    ends = np.concatenate([[0], np.cumsum(facet_measures(facets))])
    position = (np.arange(count) + rng.random()) * ends[-1] / count
    chosen = np.searchsorted(ends, position, side="right") - 1
    share = ((position - ends[chosen]) / (ends[chosen + 1] - ends[chosen]))[:, None]
    first, second, last = (facets[chosen, corner] for corner in (0, 1, -1))
    if facets.shape[1] == 2:
        return first + share * (second - first)
    # Steps of the golden ratio leave no large gaps across the triangle.
    sideways = (rng.random() + np.arange(count)[:, None] * (np.sqrt(5) - 1) / 2) % 1
    return first + np.sqrt(share) * (second - first + sideways * (last - second))
