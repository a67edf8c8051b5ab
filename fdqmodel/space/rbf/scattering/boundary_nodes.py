"""Boundary nodes at a given spacing: corners first, then curves, then the surfaces between."""

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.geometry import UnitShape
from fdqmodel.space.rbf.scattering.curve_nodes import arc_lengths, nodes_on_curve
from fdqmodel.space.rbf.scattering.spreading import (
    FILL_GAP,
    distance_to,
    farthest_first,
    keep_apart,
    repulsion_step,
)
from fdqmodel.support.arrays import Array

# Lengths in spacings.
_SHORTEST_EDGE = 0.61
_COINCIDENT = 0.0013
_EDGE_NODE_GAP = 0.21
_SURFACE_SWEEPS = 12
_SAMPLES_PER_CANDIDATE = 4


def feature_nodes(shape: UnitShape, curves: list[Array], spacing: float) -> Array:
    """Nodes on the rings of a plane domain, or on the corners and sharp edges of a solid."""
    if shape.dim == 3:
        curves = [curve for curve in curves if arc_lengths(curve)[-1] > _SHORTEST_EDGE * spacing]
    placed = [nodes_on_curve(curve, spacing) for curve in curves]
    # In the plane both banks of a slit keep their nodes, for the cells are built on them.
    between_gap = _EDGE_NODE_GAP if shape.dim == 3 else _COINCIDENT
    groups = [
        *((corners, _COINCIDENT) for corners, _ in placed),
        *((between, between_gap) for _, between in placed),
        (shape.tips(), _SHORTEST_EDGE),
    ]
    points = np.vstack([group for group, _ in groups])
    radii = np.concatenate([np.full(len(group), gap * spacing) for group, gap in groups])
    return shape.snap_to_boundary(points[keep_apart(points, radii)])


def surface_nodes(wall: KDTree, features: Array, spacing: float) -> Array:
    """Samples of the wall that fill the room between the feature nodes."""
    candidates = wall.data[::_SAMPLES_PER_CANDIDATE]
    picked, _ = farthest_first(candidates, distance_to(features, candidates), FILL_GAP * spacing)
    return candidates[picked]


def relax_on_surface(wall: KDTree, nodes: Array, features: Array, spacing: float) -> Array:
    """Even out the surface nodes, letting them hop from sample to sample."""
    for _ in range(_SURFACE_SWEEPS):
        pushed = nodes + 1.5 * repulsion_step(nodes, features, spacing)
        nodes = wall.data[wall.query(pushed)[1]]
    return nodes
