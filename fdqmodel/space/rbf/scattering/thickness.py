"""How thin a shape's walls are, and which gaps lie between them, in the user's units."""

import numpy as np

from fdqmodel.geometry import Domain, UnitShape
from fdqmodel.space.rbf.scattering.gaps import Gaps
from fdqmodel.support.arrays import Array


def boundary_measure(domain: Domain) -> float:
    """The perimeter or the surface area."""
    shape = UnitShape(domain)
    return shape.boundary_measure * shape.scale ** (shape.dim - 1)


def mean_thickness(domain: Domain) -> float:
    """That of a plate with the domain's volume and surface area."""
    shape = UnitShape(domain)
    return 2 * shape.volume / shape.boundary_measure * shape.scale


def is_flat(domain: Domain, points: Array) -> bool:
    """Whether the points lie in one slab, not much thicker than the shape's walls."""
    shape = UnitShape(domain)
    unit = shape.to_unit(points)
    normal = np.linalg.eigh(np.cov(unit.T))[1][:, 0]
    return bool(np.ptp(unit @ normal) * shape.scale < 2 * mean_thickness(domain))


def jumps_across_gaps(domain: Domain, starts: Array, ends: Array) -> Array:
    """For each segment, the direction across a gap that it jumps, or zeros for none."""
    shape = UnitShape(domain)
    return Gaps(shape).jumps(shape.to_unit(starts), shape.to_unit(ends))
