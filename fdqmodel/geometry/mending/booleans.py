"""Closed surfaces as manifold3d takes them, for unions and cuts."""

from typing import Any

import numpy as np

from fdqmodel.errors import FdqError
from fdqmodel.geometry.facets import facet_measures
from fdqmodel.geometry.mending.stitching import split_pinches
from fdqmodel.support.arrays import Array

_THINNEST = 1e-9


def unit_frame(vertices: Array) -> tuple[Array, float]:
    """The centre and the scale that bring the vertices into the unit cube."""
    centre = vertices.min(axis=0) / 2 + vertices.max(axis=0) / 2
    # A power of two scales without rounding.
    return centre, 2.0 ** np.frexp(np.ptp(vertices, axis=0).max())[1]


def manifold_of(vertices: Array, unit: Array, faces: Array) -> Any:
    """The solid within `faces`, wound outwards, at the `unit` coordinates of the vertices."""
    from manifold3d import Error, Manifold, Mesh64

    # Before version 4, manifold3d pairs the faces at a pinched edge wrongly, and fills a gap.
    halved, triangles = split_pinches(vertices, faces)
    points = np.concatenate([unit, unit[halved].mean(axis=1)])
    solid = Manifold(Mesh64(points, np.ascontiguousarray(triangles, dtype=np.uint64)))
    facets = unit[faces] - unit[0]
    change = abs(solid.volume() - np.linalg.det(facets).sum() / 6)
    is_taken = solid.status() == Error.NoError
    if not is_taken or change > _THINNEST * facet_measures(facets).sum():
        raise FdqError(
            f"The body at {vertices[0].tolist()} cannot be combined with its neighbours "
            f"({'it touches itself' if is_taken else solid.status().name}). Unite or subtract "
            "them in the program that made them."
        )
    return solid
