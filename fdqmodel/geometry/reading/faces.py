"""Triangles from faces with any number of corners."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.mending.outlines import refuse_non_finite
from fdqmodel.geometry.mending.surfaces import Surface, refuse_missing_vertices
from fdqmodel.support.arrays import Array


def triangulated(
    points: ArrayLike, faces: Sequence[Sequence[int]] | Array, part: ArrayLike = 0
) -> Surface:
    vertices = np.asarray(points, dtype=float).reshape(-1, 3)
    refuse_non_finite(vertices)
    sizes = np.array([len(face) for face in faces], dtype=int)
    if (sizes < 3).any():
        raise ValueError(f"face {np.argmax(sizes < 3)} has fewer than three corners")
    check_limit(int((sizes - 2).sum()), "faces")
    triangles, sources = [np.empty((0, 3), dtype=int)], [np.empty(0, dtype=int)]
    for size in np.unique(sizes):
        members = np.flatnonzero(sizes == size)
        corners = np.array([faces[member] for member in members.tolist()], dtype=np.int64)
        refuse_missing_vertices(len(vertices), corners)
        triangles.append(corners if size == 3 else _split(vertices, corners).reshape(-1, 3))
        sources.append(np.repeat(members, size - 2))
    parts = np.broadcast_to(part, len(sizes))[np.concatenate(sources)]
    return Surface(vertices, np.concatenate(triangles), parts)


def _split(vertices: Array, corners: Array) -> Array:
    """A fan from the first corner, except where that would reach outside the face."""
    fans = np.stack(np.broadcast_arrays(corners[:, :1], corners[:, 1:-1], corners[:, 2:]), axis=2)
    spokes = vertices[corners] - vertices[corners[:, :1]]
    normals = np.cross(spokes[:, 1:-1], spokes[:, 2:])
    whole = normals.sum(axis=1)
    folds = ((normals * whole[:, None]).sum(axis=2) <= 0).any(axis=1) & whole.any(axis=1)
    for face in np.flatnonzero(folds):
        from manifold3d import triangulate

        axis = np.abs(whole[face]).argmax()
        plane = [(axis + 1) % 3, (axis + 2) % 3][:: 1 if whole[face, axis] > 0 else -1]
        fans[face] = corners[face][triangulate([np.ascontiguousarray(spokes[face][:, plane])])]
    return fans
