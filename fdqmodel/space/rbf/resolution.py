"""Warnings for what radial kernels cannot resolve: narrow gaps, and thin walls."""

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.compiler.data import describe_point
from fdqmodel.errors import warn
from fdqmodel.geometry import Domain, is_convex, piece_of
from fdqmodel.space.rbf.scattering.thickness import (
    boundary_measure,
    jumps_across_gaps,
    mean_thickness,
)
from fdqmodel.support.arrays import Array

# Lengths in spacings.
_NARROW = 0.71
_BANK_REACH = 1.4
# Fewer nodes than this face each other at the tip of any sharp inlet.
_FEWEST_BANK_NODES = {2: 8, 3: 12}
# Spacing over thickness. Up to the first, the slowest decay rate is right to about 20 %.
_FINE_ENOUGH = 1.5
_TOO_COARSE = 1.8
_THIN_WALL = 0.1  # thickness over the size of the shape


def warn_of_thin_walls(domain: Domain, is_boundary: Array) -> None:
    """Warn when the kernels are too wide to tell a wall's inside from its faces."""
    if domain.dim == 1:
        return
    surface, thickness = boundary_measure(domain), mean_thickness(domain)
    size = np.ptp(domain.bounds, axis=0).max()
    spacing = (surface / np.count_nonzero(is_boundary)) ** (1 / (domain.dim - 1))
    if thickness < _THIN_WALL * size and spacing > _TOO_COARSE * thickness:
        wanted = len(is_boundary) * (spacing / thickness / _FINE_ENOUGH) ** (domain.dim - 1)
        warn(
            f"{len(is_boundary)} nodes are too few for this shape: it is "
            f"{thickness:.2g} thick on average, but they are "
            f"{spacing:.2g} apart, so local detail can decay several times too "
            f"slowly. Use about {float(f'{wanted:.2g}'):,.0f} nodes."
        )


def warn_of_slits(domain: Domain, points: Array, is_boundary: Array, spacing: float) -> None:
    """Warn where walls of one piece face each other across less than the spacing."""
    if is_convex(domain):
        return
    on_wall = points[is_boundary]
    pairs = KDTree(on_wall).query_pairs(_BANK_REACH * spacing, output_type="ndarray")
    piece = piece_of(domain, on_wall)
    pairs = pairs[piece[pairs[:, 0]] == piece[pairs[:, 1]]]
    starts, ends = on_wall[pairs.T]
    across = jumps_across_gaps(domain, starts, ends)
    jumps = across.any(axis=1)
    pairs, across, steps = pairs[jumps], across[jumps], (ends - starts)[jumps]
    widths = (steps * across).sum(axis=1) / np.linalg.norm(across, axis=1)
    pairs, widths = pairs[widths < _NARROW * spacing], widths[widths < _NARROW * spacing]
    if len(pairs) == 0:
        return
    banks = on_wall[np.unique(pairs)]
    needed = _FEWEST_BANK_NODES[domain.dim]
    crowd = KDTree(banks).query_ball_point(banks, 3 * spacing, return_length=True)
    if crowd.max() >= needed:
        place = banks[crowd.argmax()]
        width = np.median(widths[(on_wall[pairs] == place).all(axis=2).any(axis=1)])
        warn(
            f"The gap near ({describe_point(place)}) is about {width:.2g} wide, but the nodes are "
            f"{spacing:.2g} apart, so RBFDQ leaks across it: by 1 to 3 %, and by far more if "
            "the boundary values on its two banks differ. Use more nodes, or widen the gap."
        )
