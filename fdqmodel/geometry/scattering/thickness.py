"""How thin a shape's walls are, and which gaps lie between them, in the user's units."""

import numpy as np

from fdqmodel.geometry.domain import Domain
from fdqmodel.geometry.faceted import FacetedDomain
from fdqmodel.geometry.scattering.gaps import Gaps
from fdqmodel.support.arrays import Array


def boundary_measure(domain: Domain) -> float:
    """The perimeter or the surface area."""
    return domain._boundary_measure() * domain._size ** (domain.dim - 1)


def mean_thickness(domain: Domain) -> float:
    """That of a plate with the domain's volume and surface area."""
    return 2 * domain._volume() / domain._boundary_measure() * domain._size


def is_flat(domain: Domain, points: Array) -> bool:
    """Whether the points lie in one slab, not much thicker than the shape's walls."""
    unit = domain._to_unit(points)
    normal = np.linalg.eigh(np.cov(unit.T))[1][:, 0]
    return bool(np.ptp(unit @ normal) * domain._size < 2 * mean_thickness(domain))


def jumps_across_gaps(domain: FacetedDomain, starts: Array, ends: Array) -> Array:
    """For each segment, the direction across a gap that it jumps, or zeros for none."""
    return Gaps(domain).jumps(domain._to_unit(starts), domain._to_unit(ends))
