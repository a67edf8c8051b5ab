"""A domain's boundary as flat facets that face outwards, in the user's coordinates."""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely

from fdqmodel.geometry.domain import Domain
from fdqmodel.geometry.mesh import neighbours_across_edges
from fdqmodel.geometry.polygon import PolygonDomain
from fdqmodel.geometry.ragged import expand
from fdqmodel.geometry.shapes import Ellipsoid
from fdqmodel.geometry.solid import SolidDomain
from fdqmodel.support.arrays import Array

_FACETS_A_SPACING = {2: 4.0, 3: 0.8}
_FEWEST = {2: 128, 3: 20}  # facets along a quarter of an ellipsoid's girth


class Surface(NamedTuple):
    """A convex domain has no ridges listed, since nothing in it needs to be told apart."""

    facets: Array  # (n, dim, dim): the corners of each
    ridges: Array  # (m, dim − 1, dim): the corners of the vertices or edges between two facets
    pairs: Array  # (m, 2): those two
    stretch: float = 1.0  # the wall's true measure over that of the facets


def surface_of(domain: Domain, spacing: Array) -> Surface:
    """A curved wall gets facets finer than `spacing`, which enclose its exact measure."""
    dim, bounds = domain.dim, domain.bounds
    if isinstance(domain, PolygonDomain):
        return _outline(domain)
    if isinstance(domain, SolidDomain):
        vertices, faces = domain._vertices, domain._faces
        edges, pairs = neighbours_across_edges(vertices, faces)
        faces = np.where(domain._faces_inwards[:, None], faces[:, ::-1], faces)
        return Surface(vertices[faces], vertices[edges], pairs)
    stretch = 1.0
    if isinstance(domain, Ellipsoid):
        radii = np.ptp(bounds, axis=0) / 2
        count = math.ceil(np.pi / 2 * (radii / spacing).max() * _FACETS_A_SPACING[dim])
        facets = np.tan(np.pi / 4 * _cube(dim, max(count, _FEWEST[dim])))
        facets *= radii / np.linalg.norm(facets, axis=2, keepdims=True)
        enclosed = (area_vectors(facets) * facets[:, 0]).sum() / dim
        facets = bounds.mean(axis=0) + facets * (domain.measure / enclosed) ** (1 / dim)
        true = domain._boundary_measure() * domain._size ** (dim - 1)
        stretch = true / np.linalg.norm(area_vectors(facets), axis=1).sum()
    else:
        facets = bounds[:, None] if dim == 1 else np.where(_cube(dim, 1) < 0, bounds[0], bounds[1])
    return Surface(facets, np.empty((0, dim - 1, dim)), np.empty((0, 2), int), stretch)


def area_vectors(facets: Array) -> Array:
    """Each facet's measure times its normal. In 1D, the facets are the two ends in order."""
    sides = facets[:, 1:] - facets[:, :1]
    if facets.shape[2] == 1:
        return np.array([[-1.0], [1.0]])
    if facets.shape[2] == 2:
        return sides[:, 0, ::-1] * [1, -1]
    return np.cross(sides[:, 0], sides[:, 1]) / 2


def onto_wall(domain: Domain, points: Array) -> Array:
    """Points of `surface_of` on the wall itself, which those facets may only approximate."""
    if not isinstance(domain, Ellipsoid):
        return points
    return domain._from_unit(domain._snap_to_boundary(domain._to_unit(points)))


def _outline(domain: PolygonDomain) -> Surface:
    rings, piece = shapely.get_rings(shapely.get_parts(domain._outline), return_index=True)
    is_outer = np.diff(piece, prepend=-1) > 0
    rings = np.where(shapely.is_ccw(rings) == is_outer, rings, shapely.reverse(rings))
    vertices, ring = shapely.get_coordinates(rings, return_index=True)
    moves = (np.diff(ring) == 0) & np.diff(vertices, axis=0).any(axis=1)
    facets = np.stack([vertices[:-1], vertices[1:]], axis=1)[moves]
    counts = np.bincount(ring[:-1][moves])
    ring, place = expand(np.zeros_like(counts), counts)
    numbers = np.arange(len(facets))
    following = numbers - place + (place + 1) % counts[ring]
    return Surface(facets, facets[:, 1:], np.column_stack([numbers, following]))


def _cube(dim: int, count: int) -> Array:
    """The surface of the cube from −1 to 1, with `count` intervals along each edge."""
    ticks = np.linspace(-1, 1, count + 1)
    origins = np.indices([count] * (dim - 1)).reshape(dim - 1, -1).T[:, None]
    walks = [[[0], [1]]] if dim == 2 else [[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]]
    flat = ticks[np.vstack([origins + walk for walk in walks])]
    facets = np.vstack([np.insert(flat, a, side, 2) for a, side in product(range(dim), (-1, 1))])
    inwards = (area_vectors(facets) * facets[:, 0]).sum(axis=1) < 0
    return np.where(inwards[:, None, None], facets[:, ::-1], facets)
