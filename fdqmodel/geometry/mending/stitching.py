"""Closed, consistently wound shells from loose triangles.

Half-edge 3f + k runs from corner k of face f to its next corner.
"""

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.errors import FdqError
from fdqmodel.geometry.facets import facet_measures
from fdqmodel.geometry.mesh import shell_labels
from fdqmodel.support.arrays import Array

# Single precision, and six decimals in a text file, part the copies of a vertex by about this.
_SEAM_WIDTH = 1e-6
_SAME_ANGLE = 1e-5


def close_seams(
    vertices: Array, faces: Array, part: Array, mends: list[str]
) -> tuple[Array, Array]:
    """The faces and their parts after merging. Vertices of closed bodies are left apart."""
    used = _count_used(faces)
    is_soup = used == faces.size
    for attempt in ("within parts", "across parts", "nearby"):
        faces, part = _without_collapsed(faces, part)
        loose = np.unique(_open_edges(faces))
        if len(loose) == 0:
            break
        if attempt == "nearby":
            size = np.ptp(vertices[faces.ravel()], axis=0).max()
            gap, other = KDTree(vertices[loose]).query(vertices[loose], k=min(8, len(loose)))
            row, column = np.nonzero(gap <= _SEAM_WIDTH * size)
            group = shell_labels(np.column_stack([row, other[row, column]]), len(loose))
        else:
            owner = np.zeros(len(vertices))
            if attempt == "within parts":
                owner[faces] = part[:, None]
            group = _equal_rows(np.column_stack([vertices[loose], owner[loose]]))
        target = np.arange(len(vertices))
        target[loose] = loose[np.unique(group, return_index=True)[1]][group]
        faces = target[faces]
        if is_soup and attempt == "within parts":
            used = _count_used(faces)  # STL never shares vertices, so this is no mend.
    if merged := used - _count_used(faces):
        mends.append(f"merged {merged:,} split vertices")
    faces, part = _without_repeats(*_without_collapsed(faces, part), mends)
    if len(edges := _open_edges(faces)):
        places = " and ".join(_edge_text(vertices, edge) for edge in edges[:2])
        raise FdqError(
            f"The mesh is not closed at {len(edges):,} edges, such as {places}. Fill the holes "
            "and remove loose or inner faces in a mesh editor, or export it again as a solid."
        )
    return faces, part


def wind_alike(vertices: Array, faces: Array, mends: list[str]) -> Array:
    """The faces, with each surface wound the way that most of its area is."""
    directed, edge = _half_edges(faces)
    pairs = _pairs_of(edge)
    clash = directed[pairs[:, 0], 0] == directed[pairs[:, 1], 0]
    if not clash.any():
        return faces
    # Node f is face f as it is, and node f + count is that face turned over.
    count, (left, right) = len(faces), (pairs // 3).T
    links = np.block([[left, left + count], [right + count * clash, right + count * ~clash]])
    side = shell_labels(links.T, 2 * count)
    kept, turned = side[:count], side[count:]
    if (kept == turned).any():
        place = vertices[faces[np.argmax(kept == turned), 0]].tolist()
        raise FdqError(f"The surface through {place} has only one side. Export it as a solid.")
    area = np.bincount(kept, facet_measures(vertices[faces]), minlength=side.max() + 1)
    turn = (area[turned] > area[kept]) | ((area[turned] == area[kept]) & (turned < kept))
    mends.append(f"turned over {turn.sum():,} faces that were wound against their neighbours")
    return np.where(turn[:, None], faces[:, ::-1], faces)


def separate_shells(vertices: Array, faces: Array) -> Array:
    """The shell of each face. Bodies that share an edge or a face are told apart."""
    _, edge = _half_edges(faces)
    pairs = _pairs_of(edge)
    shell = shell_labels(pairs // 3, len(faces))
    if pairs.size == faces.size:
        return shell
    # A surface that comes back to an edge closes there on itself.
    pairs = _pairs_of(_equal_rows(np.column_stack([edge, np.repeat(shell, 3)])))
    rest = np.setdiff1d(np.arange(faces.size), pairs)
    if len(rest):
        pairs = np.concatenate([pairs, _pairs_round_edges(vertices, faces, rest, edge[rest])])
    return shell_labels(pairs // 3, len(faces))


def split_pinches(vertices: Array, faces: Array) -> tuple[Array, Array]:
    """The same surface with two faces at every edge, even where it touches itself.

    Each wedge of material at such an edge gets a midpoint of its own. Returns the (n, 2) ends of
    the halved edges, and faces in which their midpoints follow the given vertices.
    """
    directed, edge = _half_edges(faces)
    crowded = np.flatnonzero(np.bincount(edge)[edge] > 2)
    if len(crowded) == 0:
        return directed[:0], faces
    pairs = _pairs_round_edges(vertices, faces, crowded, edge[crowded])
    middle = np.full(faces.shape, -1)
    middle.ravel()[pairs] = len(vertices) + np.arange(len(pairs))[:, None]
    faces = faces.copy()
    for corner, following, last in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        rows = np.flatnonzero(middle[:, corner] >= 0)
        halves, their_middle = faces[rows], middle[rows]
        faces[rows, following] = halves[:, corner] = middle[rows, corner]
        middle[rows, following] = their_middle[:, last] = -1
        faces, middle = np.concatenate([faces, halves]), np.concatenate([middle, their_middle])
    return directed[pairs[:, 0]], faces


def _pairs_round_edges(vertices: Array, faces: Array, halves: Array, edge: Array) -> Array:
    """Pair the faces that bound each wedge of material round an edge."""
    start, end, apex = (faces[halves // 3, (halves + step) % 3] for step in range(3))
    ends_wedge = start < end
    foot = vertices[np.minimum(start, end)]
    axis = vertices[np.maximum(start, end)] - foot
    axis /= np.maximum(np.linalg.norm(axis, axis=1, keepdims=True), 1e-300)
    across = np.cross(axis, [0.3183, 0.5772, 0.7519])
    wing = vertices[apex] - foot
    angle = np.arctan2((wing * np.cross(axis, across)).sum(1), (wing * across).sum(1))
    # Of two faces that coincide, the one that ends a wedge comes first.
    order = np.lexsort((angle - _SAME_ANGLE * ends_wedge, edge))
    edge, halves, ends_wedge = edge[order], halves[order], ends_wedge[order]
    following = np.arange(1, len(edge) + 1)
    is_last = np.append(np.diff(edge) != 0, True)
    following[is_last] = np.searchsorted(edge, edge[is_last])
    if (clash := ends_wedge == ends_wedge[following]).any():
        place = _edge_text(vertices, np.column_stack([start, end])[order][clash][0])
        raise FdqError(
            f"Bodies overlap or are wound in opposite senses at the edge {place}, which they "
            "share. Unite them in the program that made them, or export them as separate objects."
        )
    return np.column_stack([halves, halves[following]])[~ends_wedge]


def _without_collapsed(faces: Array, part: Array) -> tuple[Array, Array]:
    proper = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
    return faces[proper], part[proper]


def _without_repeats(faces: Array, part: Array, mends: list[str]) -> tuple[Array, Array]:
    if np.bincount(_half_edges(faces)[1]).max(initial=0) <= 2:
        return faces, part
    from_lowest = (faces.argmin(axis=1)[:, None] + np.arange(3)) % 3
    labels = _equal_rows(np.take_along_axis(faces, from_lowest, axis=1))
    first = np.sort(np.unique(labels, return_index=True)[1])
    if len(first) == len(faces) or len(_open_edges(faces[first])):
        return faces, part
    mends.append(f"dropped {len(faces) - len(first):,} repeated faces")
    return faces[first], part[first]


def _half_edges(faces: Array) -> tuple[Array, Array]:
    """The two vertices of each half-edge, and the number of the edge that it lies on."""
    start, end = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    keys = np.minimum(start, end) * (start.max(initial=0) + 1) + np.maximum(start, end)
    return np.column_stack([start, end]), np.unique(keys, return_inverse=True)[1]


def _open_edges(faces: Array) -> Array:
    directed, edge = _half_edges(faces)
    uses = np.bincount(edge)
    one_half = np.empty(len(uses), dtype=int)
    one_half[edge] = np.arange(len(edge))
    return directed[one_half[uses % 2 == 1]]


def _pairs_of(labels: Array) -> Array:
    """The (n, 2) positions of the labels that occur exactly twice."""
    twice = np.flatnonzero(np.bincount(labels)[labels] == 2)
    return twice[np.argsort(labels[twice], kind="stable")].reshape(-1, 2)


def _equal_rows(rows: Array) -> Array:
    """A label from 0 up that equal rows share."""
    order = np.lexsort(rows.T)
    labels = np.zeros(len(rows), dtype=int)
    labels[order[1:]] = np.cumsum((rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    return labels


def _count_used(faces: Array) -> int:
    return int(np.count_nonzero(np.bincount(faces.ravel())))


def _edge_text(vertices: Array, edge: Array) -> str:
    start, end = (", ".join(f"{value:.9g}" for value in point) for point in vertices[edge])
    return f"from ({start}) to ({end})"
