"""Spreading points evenly: choosing them far apart, then letting them repel each other."""

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.support.arrays import Array

# Farthest-point choice down to gaps of this many spacings is as dense as a close packing.
FILL_GAP = 0.75
LONGEST_STEP = 0.2
_REPULSION_RANGE = 1.35
_MOBILITY = 0.14


def distance_to(targets: Array, points: Array, limit: float = np.inf) -> Array:
    """The distance from each point to the nearest target; infinite beyond `limit`."""
    return KDTree(targets).query(points, distance_upper_bound=limit)[0]


def farthest_first(
    candidates: Array, gaps: Array, smallest_gap: float, at_least: int = 0
) -> tuple[Array, int]:
    """Pick candidates, always the one in the largest gap, and count those above `smallest_gap`.

    `gaps` holds the distances to the nodes that exist already. Candidates must be in general
    position: symmetric ones would tie, and rounding would pick among them.
    """
    tree, gaps = KDTree(candidates), gaps.copy()
    picked: list[int] = []
    roomy = 0
    while len(picked) < len(candidates):
        best = int(gaps.argmax())
        if gaps[best] >= smallest_gap:
            roomy += 1
        elif len(picked) >= at_least or gaps[best] == 0:
            break
        picked.append(best)
        near = np.array(tree.query_ball_point(candidates[best], gaps[best]))
        offsets = candidates[near] - candidates[best]
        gaps[near] = np.minimum(gaps[near], np.sqrt(np.einsum("ij,ij->i", offsets, offsets)))
    return np.array(picked, dtype=int), roomy


def repulsion_step(movable: Array, fixed: Array, spacing: float) -> Array:
    """How far each movable point is pushed by its neighbours; at most LONGEST_STEP spacings."""
    points = np.vstack([movable, fixed]) / spacing
    first, second = KDTree(points).query_pairs(_REPULSION_RANGE, output_type="ndarray").T
    offsets = points[first] - points[second]
    lengths = np.maximum(np.linalg.norm(offsets, axis=1), 1e-9)
    forces = offsets.T * (_MOBILITY * (_REPULSION_RANGE - lengths) / lengths**2)
    steps = np.column_stack(
        [np.bincount(first, f, len(points)) - np.bincount(second, f, len(points)) for f in forces]
    )[: len(movable)]
    excess = np.linalg.norm(steps, axis=1, keepdims=True) / LONGEST_STEP
    return spacing * steps / np.maximum(excess, 1)


def keep_apart(points: Array, radii: Array | float) -> Array:
    """A mask that drops each point within its own radius of an earlier point that is kept."""
    keep = np.ones(len(points), dtype=bool)
    radii = np.broadcast_to(radii, len(points))
    pairs = KDTree(points).query_pairs(radii.max(initial=0), output_type="ndarray")
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    pairs = pairs[lengths < radii[pairs[:, 1]]]
    for earlier, later in pairs[np.argsort(pairs[:, 0])].tolist():
        if keep[earlier]:
            keep[later] = False
    return keep
