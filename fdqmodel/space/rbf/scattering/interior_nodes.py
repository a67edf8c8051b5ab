"""Interior nodes: clear of the walls where there is room, on the mid-plane where there is not."""

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.geometry import UnitShape
from fdqmodel.geometry.ragged import expand
from fdqmodel.space.rbf.scattering.midplane_nodes import wall_shadows
from fdqmodel.space.rbf.scattering.spreading import distance_to, keep_apart, repulsion_step
from fdqmodel.support.arrays import Array

# Lengths in spacings.
_CLEARANCE = 0.52
_CANDIDATE_STEP = {2: 0.36, 3: 0.45}
_MIDPLANE_STEP = {2: 0.15, 3: 0.3}
_THIN_CHORD = 1.9
_CORE_REACH = 0.8
# Mid-plane nodes cannot get a whole spacing away from the boundary nodes.
_MIDPLANE_GAP_BONUS = 2.5
_SHARE_OF_BEST_CLEARANCE = 0.71
_SHADOW_GAP = 0.8  # in clearances; any wider, and cells begin to join the two faces
_MOST_LINES_PER_SIDE = {2: 200_000, 3: 500}
_SWEEPS = 40
_WALL_PULL = 0.45
_WALL_NEIGHBOURS = 32


def interior_candidates(
    shape: UnitShape, wall: KDTree, boundary: Array, spacing: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Places for interior nodes, and the room that the boundary nodes leave at each."""
    core = _fill(shape, _CANDIDATE_STEP[shape.dim] * spacing, rng)
    core = core[_is_clear(wall, core, spacing)]
    thin = _midplane(shape, wall, core, spacing, rng)
    gaps = distance_to(boundary, core), _MIDPLANE_GAP_BONUS * distance_to(boundary, thin)
    return np.vstack([core, thin]), np.concatenate(gaps)


def shadow_nodes(shape: UnitShape, wall: KDTree, boundary: Array, spacing: float) -> Array:
    """Nodes behind the boundary nodes, wherever the wall has room for only one layer."""
    points = wall_shadows(shape, boundary, _THIN_CHORD * spacing, spacing)
    clearance = _clearance(shape, wall, points)
    best = np.maximum(clearance, _largest_among_neighbours(points, clearance, 1.3 * spacing))
    # A short chord across a corner is no thin wall, and a node that close to it gives growth.
    half_thickness = shape.volume / shape.boundary_measure
    best = np.maximum(best, min(half_thickness, _CLEARANCE * spacing))
    fits = clearance > _SHARE_OF_BEST_CLEARANCE * best
    fits &= distance_to(boundary, points) < 1.5 * clearance
    points, radii = points[fits], np.minimum(_SHADOW_GAP * clearance[fits], 0.61 * spacing)
    return points[keep_apart(points, radii)]


def relax_interior(wall: KDTree, nodes: Array, boundary: Array, spacing: float) -> Array:
    """Even out the nodes. Steps are shorter than the clearance, so none crosses a wall."""
    free = _is_clear(wall, nodes, spacing)
    movable, fixed = nodes[free], np.vstack([nodes[~free], boundary])
    for _ in range(_SWEEPS):
        moved = movable + repulsion_step(movable, fixed, spacing)
        movable = np.where(_is_clear(wall, moved, spacing)[:, None], moved, movable)
    return np.vstack([_lean_to_walls(wall, movable, spacing), nodes[~free]])


def _lean_to_walls(wall: KDTree, nodes: Array, spacing: float) -> Array:
    """Draw the first layers a little towards the walls, where a solution's error arises.

    It halves that error; a stronger pull brings growing modes on non-convex shapes.
    """
    distances, nearest = wall.query(nodes, k=_WALL_NEIGHBOURS)
    depth = distances[:, :1]
    # Averaged, so that a node between two walls stays put.
    weights = np.exp((depth - distances) / (0.15 * spacing))
    directions = (wall.data[nearest] - nodes[:, None]) / distances[..., None]
    direction = np.einsum("nk,nkd->nd", weights / weights.sum(axis=1, keepdims=True), directions)
    pull = _WALL_PULL * depth * np.exp(-depth / (2 * spacing))
    return nodes + np.minimum(pull, depth - 0.9 * _CLEARANCE * spacing) * direction


def _is_clear(wall: KDTree, points: Array, spacing: float) -> Array:
    return np.isinf(wall.query(points, distance_upper_bound=_CLEARANCE * spacing)[0])


def _jittered_spans(
    shape: UnitShape, axis: int, step: float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """A point on each chord of a jittered grid of lines, with the chord's ends."""
    sides = 2 * shape.half_sides
    counts = np.minimum(np.ceil(sides / step), _MOST_LINES_PER_SIDE[shape.dim]).astype(int)
    counts[axis] = 1
    cells = np.indices(tuple(counts)).reshape(shape.dim, -1).T
    lines = ((cells + rng.random(cells.shape)) / counts - 0.5) * sides
    line, lo, hi = shape.line_chords(axis, lines)
    return lines[line], lo, hi


def _fill(shape: UnitShape, step: float, rng: np.random.Generator) -> Array:
    lines, lo, hi = _jittered_spans(shape, 0, step, rng)
    phase = rng.random(len(lo))
    first, stop = (np.ceil(end / step - phase).astype(int) for end in (lo, hi))
    span, station = expand(first, stop)
    points = lines[span]
    # Equal steps would give equal distances, and so ties in the farthest-point choice.
    points[:, 0] = (station + phase[span] + 0.2 * rng.random(len(span))) * step
    return points[points[:, 0] < hi[span]]


def _midplane(
    shape: UnitShape, wall: KDTree, core: Array, spacing: float, rng: np.random.Generator
) -> Array:
    """Middles of short chords, in the parts that the core does not reach."""
    middles = []
    for axis in range(shape.dim):
        points, lo, hi = _jittered_spans(shape, axis, _MIDPLANE_STEP[shape.dim] * spacing, rng)
        points[:, axis] = (lo + hi) / 2
        middles.append(points[hi - lo < _THIN_CHORD * spacing])
    points = np.vstack(middles)
    points = points[np.isinf(distance_to(core, points, _CORE_REACH * spacing))]
    clearance = _clearance(shape, wall, points)
    # Corners are narrow too, but unlike thin parts they have a roomier place close by.
    best = np.where(
        np.isinf(distance_to(core, points, 1.5 * spacing)), clearance, _CLEARANCE * spacing
    )
    best = np.maximum(best, _largest_among_neighbours(points, clearance, spacing))
    roomy = clearance > np.maximum(_SHARE_OF_BEST_CLEARANCE * best, 10 * shape.tolerance)
    return points[roomy]


def _largest_among_neighbours(points: Array, values: Array, reach: float) -> Array:
    """Over the other points within `reach`; −inf where there are none."""
    largest = np.full(len(points), -np.inf)
    pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
    np.maximum.at(largest, pairs.ravel(), values[pairs[:, ::-1].ravel()])
    return largest


def _clearance(shape: UnitShape, wall: KDTree, points: Array) -> Array:
    return np.minimum(_distance_to_flat_wall(shape, points), wall.query(points)[0])


def _distance_to_flat_wall(shape: UnitShape, points: Array) -> Array:
    """The distance to the plane through the nearest wall points along the axes."""
    inverse_square = np.zeros(len(points))
    for axis in range(shape.dim):
        lo, hi = shape.chords(points, axis)
        reach = np.minimum(points[:, axis] - lo, hi - points[:, axis])
        inverse_square += np.fmax(reach, shape.tolerance) ** -2
    return inverse_square**-0.5
