"""Segments and triangles: their normals, their measures, and points on them."""

import numpy as np

from fdqmodel.support.arrays import Array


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
