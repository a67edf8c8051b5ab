"""A valid solid from triangles as files and mesh libraries give them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fdqmodel.errors import FdqError
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.mending.bodies import unite_shells
from fdqmodel.geometry.mending.outlines import refuse_non_finite
from fdqmodel.geometry.mending.stitching import close_seams, separate_shells, wind_alike
from fdqmodel.support.arrays import Array

_NEGLIGIBLE = 1e-100  # products of smaller coordinates underflow
Placed = tuple[Array, Array, Array]  # vertices, faces and a 4 by 4 transform


class Surface(NamedTuple):
    """Triangles, and the object of the file or scene that each belongs to."""

    vertices: Array
    faces: Array
    part: Array | int = 0
    mends: tuple[str, ...] = ()  # made while it was read


def refuse_missing_vertices(vertex_count: int, corners: Array) -> None:
    if corners.size and not 0 <= corners.min() <= corners.max() < vertex_count:
        raise FdqError(
            f"A face names a vertex that is not among the {vertex_count:,} given. The mesh is "
            "damaged: export it again."
        )


def assembled(placed: Sequence[Placed]) -> Surface:
    """One surface from the meshes of several objects."""
    check_limit(sum(len(faces) for _, faces, _ in placed), "faces")
    check_limit(sum(len(vertices) for vertices, _, _ in placed), "vertices")
    points, triangles, offset = [np.empty((0, 3))], [np.empty((0, 3), dtype=np.int64)], 0
    mends: tuple[str, ...] = ()
    for vertices, faces, transform in placed:
        if not np.isfinite(transform).all():
            raise FdqError("An object's transform is not finite. Correct it, or export it again.")
        # Scenes hide an object by scaling it to nothing.
        if np.linalg.matrix_rank(transform[:3, :3]) < 3:
            mends = ("left out objects that are scaled to zero",)
            continue
        refuse_missing_vertices(len(vertices), faces)
        refuse_non_finite(vertices)
        points.append(vertices @ transform[:3, :3].T + transform[:3, 3])
        is_mirrored = np.linalg.slogdet(transform[:3, :3])[0] < 0
        triangles.append(faces[:, :: -1 if is_mirrored else 1].astype(np.int64) + offset)
        offset += len(vertices)
    part = np.repeat(np.arange(len(triangles)), [len(own) for own in triangles])
    return Surface(np.concatenate(points), np.concatenate(triangles), part, mends)


def surface_of_scene(scene: Any) -> Surface:
    """The meshes of a trimesh Scene in their places. Paths and point clouds bound nothing."""
    instances = [scene.graph[node] for node in scene.graph.nodes_geometry]
    meshes = [(scene.geometry[name], transform) for transform, name in instances]
    return assembled(
        [
            (np.asarray(mesh.vertices), np.asarray(mesh.faces), transform)
            for mesh, transform in meshes
            if len(getattr(mesh, "faces", ()))
        ]
    )


def mended_solid(surface: Surface) -> tuple[Surface, list[str]]:
    """The surface of the union of the bodies that `surface` bounds, and what was mended."""
    check_limit(len(surface.faces), "faces")
    check_limit(len(surface.vertices), "vertices")
    vertices = np.asarray(surface.vertices, dtype=float)
    faces = np.asarray(surface.faces, dtype=np.int64).reshape(-1, 3)
    refuse_missing_vertices(len(vertices), faces)
    refuse_non_finite(vertices)
    vertices = np.where(np.abs(vertices) < _NEGLIGIBLE, 0, vertices)
    mends = list(surface.mends)
    faces, part = close_seams(vertices, faces, np.broadcast_to(surface.part, len(faces)), mends)
    if len(faces) == 0:
        raise FdqError("The mesh has no faces. Give a closed surface of triangles.")
    used, renumbered = np.unique(faces, return_inverse=True)
    vertices = vertices[used]
    faces = wind_alike(vertices, renumbered.reshape(-1, 3), mends)
    is_inside_out = np.linalg.det(vertices[faces] - vertices[0]).sum() < 0
    shell = separate_shells(vertices, faces[:, ::-1] if is_inside_out else faces)
    return Surface(*unite_shells(vertices, faces, shell, part, mends)), list(dict.fromkeys(mends))
