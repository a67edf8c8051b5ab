"""A valid solid from triangles as files and mesh libraries give them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fdqmodel.arrays import Array
from fdqmodel.errors import FdqError, warn
from fdqmodel.geometry.crossings import find_hits, sorted_crossings
from fdqmodel.geometry.facets import facet_normals
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.mending.bodies import unite_shells
from fdqmodel.geometry.mending.outlines import refuse_non_finite
from fdqmodel.geometry.mending.stitching import close_seams, separate_shells, wind_alike
from fdqmodel.geometry.solid import SolidDomain

_PROBES = 1500
_HAIRLINE = 1e-6
_TOLERATED_OVERLAP = 1e-3


class Surface(NamedTuple):
    """Triangles, and the object of the file or scene that each belongs to."""

    vertices: Array
    faces: Array
    part: Array | int = 0


def refuse_missing_vertices(vertex_count: int, corners: Array) -> None:
    if corners.size and not 0 <= corners.min() <= corners.max() < vertex_count:
        raise FdqError(
            f"A face names a vertex that is not among the {vertex_count:,} given. The mesh is "
            "damaged: export it again."
        )


def assembled(placed: Sequence[tuple[Array, Array, Array]]) -> Surface:
    """One surface from the (vertices, faces, 4 by 4 transform) of each object."""
    check_limit(sum(len(faces) for _, faces, _ in placed), "faces")
    check_limit(sum(len(vertices) for vertices, _, _ in placed), "vertices")
    points, triangles, offset = [np.empty((0, 3))], [np.empty((0, 3), dtype=np.int64)], 0
    for vertices, faces, transform in placed:
        refuse_missing_vertices(len(vertices), faces)
        refuse_non_finite(vertices)
        points.append(vertices @ transform[:3, :3].T + transform[:3, 3])
        is_mirrored = np.linalg.det(transform[:3, :3]) < 0
        triangles.append(faces[:, :: -1 if is_mirrored else 1].astype(np.int64) + offset)
        offset += len(vertices)
    part = np.repeat(np.arange(len(triangles)), [len(own) for own in triangles])
    return Surface(np.concatenate(points), np.concatenate(triangles), part)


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


def mended_solid(surface: Surface) -> SolidDomain:
    """The union of the bodies that `surface` bounds."""
    check_limit(len(surface.faces), "faces")
    check_limit(len(surface.vertices), "vertices")
    vertices = np.asarray(surface.vertices, dtype=float)
    faces = np.asarray(surface.faces, dtype=np.int64).reshape(-1, 3)
    refuse_missing_vertices(len(vertices), faces)
    refuse_non_finite(vertices)
    mends: list[str] = []
    faces, part = close_seams(vertices, faces, np.broadcast_to(surface.part, len(faces)), mends)
    if len(faces) == 0:
        raise FdqError("The mesh has no faces. Give a closed surface of triangles.")
    used, renumbered = np.unique(faces, return_inverse=True)
    vertices = vertices[used]
    faces = wind_alike(vertices, renumbered.reshape(-1, 3), mends)
    is_inside_out = np.linalg.det(vertices[faces] - vertices[0]).sum() < 0
    shell = separate_shells(vertices, faces[:, ::-1] if is_inside_out else faces)
    domain = SolidDomain(*unite_shells(vertices, faces, shell, part, mends))
    _probe(domain)
    domain._mends = tuple(mends)
    return domain


def _probe(domain: SolidDomain) -> None:
    """Look along lines through some faces for walls that cross or almost coincide."""
    facets = domain._facets
    normals = facet_normals(facets)
    area = np.cumsum(np.linalg.norm(normals, axis=1))
    spread = (np.arange(_PROBES) + 0.5) / _PROBES
    chosen = np.union1d(np.searchsorted(area, spread * area[-1]), (spread * len(area)).astype(int))
    steepest = np.abs(normals[chosen]).argmax(axis=1)
    overlaps: list[tuple[float, list[float]]] = []
    total, gaps = 0.0, []
    for axis in range(3):
        feet = np.array([0.29, 0.34, 0.37]) @ facets[chosen[steepest == axis]]
        hits = find_hits(facets, axis, feet, domain._tolerance)
        rows = sorted_crossings(hits)
        # Every line leaves as often as it enters, so the count starts afresh on the next.
        depth = np.cumsum(np.where(normals[hits.facet[rows], axis] < 0, 1, -1))[:-1]
        line, length = hits.line[rows], np.diff(hits.crossing[rows])
        if len(rows) == 0 or np.sign(normals[hits.facet[rows], axis]).sum() != 0:
            continue
        starts = feet[line[:-1]]
        starts[:, axis] = hits.crossing[rows[:-1]]
        on_one_line = np.diff(line) == 0
        total += length[on_one_line & (depth != 0)].sum()
        twice = on_one_line & ((depth < 0) | (depth > 1)) & (length > _HAIRLINE)
        overlaps += zip(length[twice], domain._from_unit(starts[twice]).tolist(), strict=True)
        parts_pieces = np.diff(domain._piece_of_facet[hits.facet[rows]]) != 0
        is_gap = on_one_line & (depth == 0) & (parts_pieces | (length > domain._tolerance))
        gaps += domain._from_unit(starts[is_gap & (length < _HAIRLINE)]).tolist()
    if overlaps:
        message = (
            f"The surface passes through itself near {max(overlaps)[1]}. Remove the "
            "self-intersection in a mesh editor."
        )
        if sum(length for length, _ in overlaps) > _TOLERATED_OVERLAP * total:
            raise FdqError(message)
        warn(f"{message} The overlap is small, and counts as outside.")
    if gaps:
        warn(
            f"Two walls near {gaps[0]} are less than a millionth of the shape's size apart, and "
            "nothing passes between them. If the bodies should be joined, let them overlap or "
            "unite them in the program that made them."
        )
