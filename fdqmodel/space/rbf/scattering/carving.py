"""Cells of a non-convex domain, carved from Delaunay meshes.

Flat cells cannot follow a curved wall, so a cell may overlap the rim of a wide hole. It may not
reach across a gap, however thin. Such cells are removed, and each bank of the gap is meshed again
without the nodes of the other.
"""

from itertools import combinations, product

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from fdqmodel.geometry import UnitShape
from fdqmodel.space.rbf.scattering.gaps import Gaps
from fdqmodel.support.arrays import Array

# A sliver's volume per unit length, as a share of the median cell's.
_SLIVER_FULLNESS = 0.2
_FACES = [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]
_NUDGE = 1e-7
_LAYERS_BEHIND_BANK = 3
_OVERLAP_NEIGHBOURS = 32


def carve(shape: UnitShape, points: Array, is_boundary: Array) -> Array:
    """Positively oriented cells that keep to the domain. Each piece is meshed by itself."""
    gaps, piece = Gaps(shape), shape.piece_of(points)
    return np.vstack(
        [
            _carve_piece(shape, gaps, points, is_boundary, np.flatnonzero(piece == number))
            for number in np.unique(piece)
        ]
    )


def oriented(shape: UnitShape, points: Array, cells: Array) -> Array:
    """The cells that are not flat, each turned to have a positive volume."""
    sides = points[cells[:, 1:]] - points[cells[:, :1]]
    volume = np.linalg.det(sides)
    longest = np.linalg.norm(sides, axis=2).max(axis=1)
    cells = np.where(volume[:, None] < 0, cells[:, [1, 0, *range(2, shape.dim + 1)]], cells)
    return cells[np.abs(volume) > 4 * shape.tolerance * longest ** (shape.dim - 1)]


def _carve_piece(
    shape: UnitShape, gaps: Gaps, points: Array, is_boundary: Array, nodes: Array
) -> Array:
    cells = _delaunay(shape, points, nodes)
    if shape.dim == 3 and len(cells):
        cells = _peel_slivers(points, cells, is_boundary)
    is_inside = shape.contains(points[cells].mean(axis=1))
    is_clear, far_nodes = _judge(gaps, points, cells[is_inside], is_boundary)
    kept = cells[is_inside][is_clear]
    for direction, hidden in enumerate(far_nodes):
        seen = cells
        for _ in range(_LAYERS_BEHIND_BANK if len(hidden) else 0):
            fresh = _without(_delaunay(shape, points, np.setdiff1d(nodes, hidden)), seen)
            seen = np.vstack([seen, fresh])
            fresh = fresh[shape.contains(points[fresh].mean(axis=1))]
            fits, further = _judge(gaps, points, fresh, is_boundary)
            kept = np.vstack([kept, fresh[fits][~_overlap(points, fresh[fits], kept)]])
            if len(further[direction]) == 0:
                break
            hidden = np.union1d(hidden, further[direction])
    spare = cells[~np.isin(cells, kept).all(axis=1)]
    return _adopt_orphans(points, kept, spare[_judge(gaps, points, spare, is_boundary)[0]])


def _delaunay(shape: UnitShape, points: Array, nodes: Array) -> Array:
    # Nodes on one sphere tie. A fixed nudge decides, where rounding would vary with the units.
    nudged = points + _NUDGE * np.random.default_rng(0).uniform(-1, 1, points.shape)
    try:
        return oriented(shape, points, nodes[Delaunay(nudged[nodes]).simplices])
    except (QhullError, ValueError):
        return np.empty((0, shape.dim + 1), dtype=int)


def _without(cells: Array, others: Array) -> Array:
    first = np.unique(np.sort(np.vstack([others, cells])), axis=0, return_index=True)[1]
    return cells[first[first >= len(others)] - len(others)]


def _judge(
    gaps: Gaps, points: Array, cells: Array, is_boundary: Array
) -> tuple[Array, list[Array]]:
    """Which cells jump no gap, and the far ends of the jumps in each direction."""
    dim = points.shape[1]
    pairs = np.sort(cells[:, list(combinations(range(dim + 1), 2))])
    keys, edge = np.unique(pairs @ [len(points), 1], return_inverse=True)
    edge = edge.reshape(pairs.shape[:2])
    first, second = np.divmod(keys, len(points))
    across = gaps.jumps(points[first], points[second])
    is_clear = np.count_nonzero(across[edge], axis=(1, 2)) == 0
    # A narrow bore can pass between the edges, so the medians are tried too.
    doubted = is_clear & (is_boundary[cells].sum(axis=1) >= dim)
    corners = points[cells[doubted]]
    opposite = (corners.sum(axis=1, keepdims=True) - corners) / dim
    pierced = gaps.jumps(corners.reshape(-1, dim), opposite.reshape(-1, dim))
    is_clear[doubted] = ~pierced.reshape(-1, dim * (dim + 1)).any(axis=1)

    heading = np.sign(across) * (np.abs(across).argmax(axis=1)[:, None] == np.arange(dim))
    return is_clear, [
        np.union1d(second[heading[:, axis] == sign], first[heading[:, axis] == -sign])
        for axis, sign in product(range(dim), (1, -1))
    ]


def _overlap(points: Array, cells: Array, others: Array) -> Array:
    """Whether each cell has its centroid, or a point towards a corner, in one of the others."""
    if len(cells) == 0 or len(others) == 0:
        return np.zeros(len(cells), dtype=bool)
    count = cells.shape[1]
    weights = np.vstack([np.full(count, 1 / count), 0.6 * np.eye(count) + 0.4 / count])
    probes = np.insert(weights @ points[cells], count - 1, 1, axis=2)
    ranks = 1 + np.arange(min(_OVERLAP_NEIGHBOURS, len(others)))
    near = KDTree(points[others].mean(axis=1)).query(points[cells].mean(axis=1), ranks)[1]
    to_barycentric = np.linalg.inv(np.insert(points[others], count - 1, 1, axis=2))
    return (probes[:, None] @ to_barycentric[near] > 0).all(axis=3).any(axis=(1, 2))


def _adopt_orphans(points: Array, kept: Array, spare: Array) -> Array:
    """Give each node without a cell the most compact spare one, so that its value is drawn."""
    spare = spare[np.argsort(np.ptp(points[spare], axis=1).sum(axis=1))]
    nodes, first = np.unique(spare, return_index=True)
    return np.vstack([kept, spare[np.unique(first[~np.isin(nodes, kept)] // spare.shape[1])]])


def _peel_slivers(points: Array, cells: Array, is_boundary: Array) -> Array:
    """Remove the nearly flat tetrahedra that Delaunay lays over a wall, hiding what is on it."""
    sides = points[cells[:, 1:]] - points[cells[:, :1]]
    fullness = np.linalg.det(sides) / np.linalg.norm(sides, axis=2).max(axis=1)
    is_sliver = is_boundary[cells].all(axis=1) & (fullness < _SLIVER_FULLNESS * np.median(fullness))
    keys = np.sort(cells[:, _FACES]) @ len(points) ** np.arange(3)
    face = np.unique(keys, return_inverse=True)[1].reshape(-1, 4)
    kept = np.ones(len(cells), dtype=bool)
    while True:
        exposed = np.bincount(face[kept].ravel(), minlength=face.size)[face] == 1
        # With two faces exposed, removal only flips an edge of the surface.
        peeled = kept & is_sliver & (exposed.sum(axis=1) == 2)
        if not peeled.any():
            return cells[kept]
        kept &= ~peeled
