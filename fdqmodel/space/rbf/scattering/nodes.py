"""Scattered nodes: find the spacing at which the asked number fills the domain, then relax."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree

from fdqmodel.errors import FdqError, warn
from fdqmodel.geometry import Domain, UnitShape
from fdqmodel.space.rbf.scattering.boundary_nodes import (
    feature_nodes,
    relax_on_surface,
    surface_nodes,
)
from fdqmodel.space.rbf.scattering.curve_nodes import coarse_arc_lengths, is_closed
from fdqmodel.space.rbf.scattering.interior_nodes import (
    interior_candidates,
    relax_interior,
    shadow_nodes,
)
from fdqmodel.space.rbf.scattering.spreading import FILL_GAP, distance_to, farthest_first
from fdqmodel.support.arrays import Array

# The length, area and volume that a node takes up in a packing of unit spacing.
_NODE_SHARE = {1: 1.0, 2: 0.866, 3: 0.77}
_WALL_SAMPLES_PER_NODE = {2: 8, 3: 48}
_MOST_TRIALS = 12
_HANDFUL = 30
# Size times surface over volume: 6 for a ball or a cube, 14 for the corner of a cube.
_SLENDER = 20.3
_ACCEPTED_MISFIT = 0.1


@dataclass(frozen=True)
class _Layout:
    """Unrelaxed nodes at one trial spacing."""

    spacing: float
    wall: KDTree  # dense samples of the boundary
    features: Array
    surface: Array
    interior: Array  # as many as the count leaves over, if they can be found
    capacity: int  # how many interior nodes this spacing has room for
    shadows: int  # how many of them stand behind boundary nodes; each one left out shows

    @property
    def boundary_count(self) -> int:
        return len(self.features) + len(self.surface)

    @property
    def misfit(self) -> float:
        misfit = abs(float(np.log((self.capacity + 1) / (len(self.interior) + 1))))
        return misfit + _ACCEPTED_MISFIT * (self.shadows > len(self.interior))


def scatter_nodes(domain: Domain, count: int, seed: int) -> tuple[Array, Array]:
    """Exactly `count` evenly spaced nodes, and which of them lie on the boundary."""
    shape = UnitShape(domain)
    if count < shape.dim + 2:
        raise _too_few(count)
    if shape.dim == 1:
        lower, upper = domain.bounds
        return np.linspace(lower, upper, count), np.isin(np.arange(count), (0, count - 1))
    curves = shape.curves()
    layout = _best_layout(shape, curves, count, seed)
    surface = layout.surface
    if not _needs_shadows(shape):
        surface = relax_on_surface(layout.wall, surface, layout.features, layout.spacing)
    boundary = np.vstack([layout.features, surface])
    shadows, free = np.split(layout.interior, [layout.shadows])
    free = relax_interior(layout.wall, free, np.vstack([boundary, shadows]), layout.spacing)
    interior = np.vstack([shadows, free])
    if shortfall := _shortfall(shape, curves, interior, layout):
        warn(f"{count} nodes are too few for this shape: {shortfall}. Use more nodes.")
    return shape.from_unit(np.vstack([boundary, interior])), np.arange(count) < len(boundary)


def is_slender(domain: Domain) -> bool:
    """Whether the shape is a plate, tube or strip rather than a lump."""
    return _is_slender(UnitShape(domain))


def _is_slender(shape: UnitShape) -> bool:
    return shape.boundary_measure > _SLENDER * shape.volume


def _needs_shadows(shape: UnitShape) -> bool:
    return shape.dim == 3 and _is_slender(shape)


def _too_few(count: int) -> FdqError:
    return FdqError(
        f"{count} nodes cannot cover the boundary of this shape and leave any for its inside. "
        "Use more nodes."
    )


def _best_layout(shape: UnitShape, curves: list[Array], count: int, seed: int) -> _Layout:
    spacing = _estimate_spacing(shape, count)
    too_fine, too_coarse = 0.0, np.inf
    complete = []
    for _ in range(_MOST_TRIALS):
        layout = _lay_out(shape, curves, count, spacing, np.random.default_rng(seed))
        encloses = layout.boundary_count > shape.dim and len(layout.interior) > 0
        if encloses and layout.boundary_count + len(layout.interior) == count:
            complete.append(layout)
            if layout.misfit < _ACCEPTED_MISFIT:
                break
        total = layout.boundary_count + layout.capacity
        if total >= count:
            too_fine = spacing
        else:
            too_coarse = spacing
        if complete and too_coarse < 1.02 * too_fine:
            break
        spacing *= ((total + 0.5) / count) ** (1 / shape.dim)
        if not too_fine < spacing < too_coarse:
            spacing = (too_fine + too_coarse) / 2
    if not complete:
        raise _too_few(count)
    return min(complete, key=lambda layout: layout.misfit)


def _estimate_spacing(shape: UnitShape, count: int) -> float:
    dim, volume, area = shape.dim, shape.volume, shape.boundary_measure

    def surplus(density: float) -> float:
        # Only half of a boundary node's share lies inside.
        on_wall = area * density ** (dim - 1) / _NODE_SHARE[dim - 1]
        return max(volume * density**dim / _NODE_SHARE[dim] + on_wall / 2, on_wall) - count

    # The odd factor keeps round counts on round shapes away from ties.
    return 1.00137 / brentq(surplus, 0, 1e12)


def _lay_out(
    shape: UnitShape, curves: list[Array], count: int, spacing: float, rng: np.random.Generator
) -> _Layout:
    wall_nodes = shape.boundary_measure / spacing ** (shape.dim - 1)
    samples = int(_WALL_SAMPLES_PER_NODE[shape.dim] * (wall_nodes + 10))
    wall = KDTree(shape.sample_boundary(samples, rng))
    features = feature_nodes(shape, curves, spacing)
    surface = surface_nodes(wall, features, spacing) if shape.dim == 3 else features[:0]
    shadows = features[:0]
    if _needs_shadows(shape):
        surface = relax_on_surface(wall, surface, features, spacing)
        shadows = shadow_nodes(shape, wall, np.vstack([features, surface]), spacing)
    boundary = np.vstack([features, surface])
    wanted = max(count - len(boundary), 0)
    candidates, gaps = interior_candidates(shape, wall, boundary, spacing, rng)
    # A handful of nodes is spaced so widely that the walls leave no room at that spacing.
    for share in (0.7, 0.5, 0.35):
        if count <= _HANDFUL and len(candidates) < 3 * wanted:
            candidates, gaps = interior_candidates(shape, wall, boundary, share * spacing, rng)
    gaps = np.minimum(gaps, distance_to(shadows, candidates))
    picked, room = farthest_first(candidates, gaps, FILL_GAP * spacing, wanted - len(shadows))
    interior = np.vstack([shadows, candidates[picked]])[:wanted]
    return _Layout(spacing, wall, features, surface, interior, len(shadows) + room, len(shadows))


def _shortfall(shape: UnitShape, curves: list[Array], interior: Array, layout: _Layout) -> str:
    """What the nodes fail to resolve, if anything."""
    if empty := shape.piece_count - len(np.unique(shape.piece_of(interior))):
        return f"no interior node lies in {empty} of its {shape.piece_count} pieces"
    loops = [coarse_arc_lengths(curve, layout.spacing)[-1] for curve in curves if is_closed(curve)]
    if missed := sum(length < layout.spacing for length in loops):
        spacing = layout.spacing * shape.scale
        return f"their spacing of {spacing:.3g} misses {missed} of its holes or small features"
    if 20 * len(interior) < layout.boundary_count:
        return f"{layout.boundary_count} lie on the boundary and {len(interior)} inside"
    return ""
