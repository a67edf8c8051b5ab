"""What polygons and solids share: a boundary made of flat facets."""

import numpy as np

from fdqmodel.geometry.crossings import find_hits, merge_into_spans
from fdqmodel.geometry.domain import Domain
from fdqmodel.geometry.facets import facet_measures, sample_facets
from fdqmodel.support.arrays import Array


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
