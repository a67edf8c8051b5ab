"""How the triangles of a surface hang together: closure, shells and sharp features."""

from collections import defaultdict

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fdqmodel.errors import FdqError
from fdqmodel.geometry.facets import facet_normals
from fdqmodel.support.arrays import Array

# Just off the round angles that regular shapes have, so that rounding never decides.
_SHARP_FOLD = np.radians(33.3)
_POINTED_DEFECT = np.radians(71.0)


def neighbours_across_edges(vertices: Array, faces: Array) -> tuple[Array, Array]:
    """The (n, 2) vertices and (n, 2) faces of every edge. Refuses a surface that is not closed."""
    directed = np.column_stack([faces.ravel(), np.roll(faces, -1, axis=1).ravel()])
    keys = directed.min(axis=1) * len(vertices) + directed.max(axis=1)
    _, first, edge, uses = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    imbalance = np.bincount(edge, np.sign(directed[:, 1] - directed[:, 0]))
    for faulty, fault, mend in (
        (uses % 2 == 1, "is not closed", "Merge split vertices (merge_vertices) or fill the holes"),
        (imbalance != 0, "has faces wound in opposite senses", "Call its fix_normals()"),
    ):
        if faulty.any():
            start, end = vertices[directed[first[faulty][0]]].tolist()
            raise FdqError(
                f"The mesh {fault} at {faulty.sum()} edges, such as the one from {start} to "
                f"{end}. {mend}."
            )
    pairs = np.argsort(keys, kind="stable").reshape(-1, 2)
    return directed[pairs[:, 0]], pairs // 3


def shell_labels(face_pairs: Array, face_count: int) -> Array:
    """The connected surface that each face belongs to."""
    links = coo_array((np.ones(len(face_pairs)), face_pairs.T), shape=(face_count, face_count))
    return connected_components(links, directed=False)[1]


def sharp_edges(facets: Array, edges: Array, face_pairs: Array) -> Array:
    """The edges at which the surface folds."""
    normals = facet_normals(facets)
    left, right = normals[face_pairs.T]
    lengths = np.linalg.norm(left, axis=1) * np.linalg.norm(right, axis=1)
    return edges[(left * right).sum(axis=1) < np.cos(_SHARP_FOLD) * lengths]


def pointed_vertices(facets: Array, faces: Array) -> Array:
    """The vertices, such as a cone's apex, whose angles fall well short of a full turn."""
    ahead, behind = np.roll(facets, -1, axis=1) - facets, np.roll(facets, 1, axis=1) - facets
    angles = np.arctan2(np.linalg.norm(np.cross(ahead, behind), axis=2), (ahead * behind).sum(2))
    total = np.bincount(faces.ravel(), angles.ravel())
    return np.flatnonzero(total < 2 * np.pi - _POINTED_DEFECT)


def chain_edges(edges: Array) -> list[list[int]]:
    """Join edges into paths from junction to junction, and into closed loops."""
    unwalked: dict[int, list[int]] = defaultdict(list)
    for a, b in edges.tolist():
        unwalked[a].append(b)
        unwalked[b].append(a)
    junctions = {vertex for vertex, others in unwalked.items() if len(others) != 2}
    chains = []
    for start in [*sorted(junctions), *unwalked]:
        while unwalked[start]:
            chain = [start]
            while unwalked[chain[-1]] and (len(chain) == 1 or chain[-1] not in junctions):
                following = unwalked[chain[-1]].pop()
                unwalked[following].remove(chain[-1])
                chain.append(following)
            chains.append(chain)
    return chains
