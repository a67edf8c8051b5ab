"""In a thin wall of a solid, a mid-plane node straight behind each boundary node.

Nodes that fall between the boundary nodes barely feel the wall, and cells that join the two faces
directly draw the boundary's value right through it.
"""

import numpy as np

from fdqmodel.geometry import UnitShape
from fdqmodel.support.arrays import Array

# Lengths in spacings.
_NUDGE = 1e-3
_SIDESTEP = 0.01


def wall_shadows(shape: UnitShape, boundary: Array, longest: float, spacing: float) -> Array:
    """The middle of the wall behind each node that has a chord shorter than `longest`."""
    lo, hi = np.stack([shape.chords(boundary, axis) for axis in range(3)], axis=2)
    # A chord counts if it starts at the node, rather than running along the wall through it.
    starts_here = np.minimum(boundary - lo, hi - boundary) < _NUDGE * spacing
    lengths = np.where(starts_here & (hi - lo > 10 * _NUDGE * spacing), hi - lo, np.inf)
    shortest = np.round(lengths / spacing, 4).argmin(axis=1)
    # Two nodes and their exact shadows form a rectangle, on which Delaunay cells do not match up.
    aside = boundary + _SIDESTEP * spacing * np.random.default_rng(0).normal(size=boundary.shape)
    shadows = []
    for axis in range(3):
        chosen = (shortest == axis) & (lengths[:, axis] < longest)
        nodes, middles = aside[chosen], boundary[chosen]
        middles[:, axis] = (lo + hi)[chosen, axis] / 2
        # The mid-plane's slope, from the middles of the chords next to this one.
        normals = np.ones_like(nodes)
        for other in {0, 1, 2} - {axis}:
            beside = middles + _NUDGE * spacing * np.eye(3)[other]
            rise = np.mean(shape.chords(beside, axis), axis=0) - middles[:, axis]
            normals[:, other] = -np.nan_to_num(rise) / (_NUDGE * spacing)
        depth = ((middles - nodes) * normals).sum(axis=1) / (normals**2).sum(axis=1)
        shadows.append(nodes + depth[:, None] * normals)
    points = np.vstack(shadows)
    return points[shape.contains(points)]
