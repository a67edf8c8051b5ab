"""Which boundary condition holds where."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.compiler.boundary import Condition
from fdqmodel.compiler.data import describe_point
from fdqmodel.errors import FdqError, warn
from fdqmodel.space.cells import outer_facets, simplex_rule
from fdqmodel.space.nodes import Nodes
from fdqmodel.space.projection.facets import fine_rule, with_true_moments
from fdqmodel.support.arrays import Array

_SAMPLES = 64  # on each facet, which share it out to within 2 %
_NEIGHBOURS = 4  # of a place on the wall: two on either side


@dataclass(frozen=True)
class FluxWalls:
    """The facets with a Flux, Neumann or Robin condition, as a quadrature rule."""

    facets: Array  # (m, dim) node numbers
    corner_shares: Array  # (points a facet, dim): barycentric coordinates
    points: Array  # (m · points a facet, dim)
    weights: Array
    normals: Array
    parts: list[tuple[Condition, Array]]  # each condition's share of the facet, at each point
    corners: Array | None = None  # (m, dim, dim); None if the points are fine enough themselves
    averages: bool = False  # whether the data are read between the points too

    def ratios(self, t: float) -> tuple[Array, Array]:
        """a / b and g / b at the points, so that ∂u/∂n = g / b − (a / b) u."""
        total: Array = np.zeros((2, len(self.points)))
        for condition, shares in self.parts:
            points = self.points[shares > 0]
            a, b, g = (each(points, t) for each in condition.data)
            if not b.all():
                raise FdqError(
                    f"Robin's b is 0 at {describe_point(points[np.argmin(b != 0)])}. "
                    "Give that part of the boundary a Dirichlet condition, with where=."
                )
            total = total.astype(np.result_type(total, a, b, g))
            found = np.array([a / b, g / b])
            is_uniform = not any(each.varies_in_space for each in condition.data)
            if self.averages and self.points.shape[1] > 1 and not is_uniform:
                found = with_true_moments(found, condition, self.between(shares), t)
            total[:, shares > 0] += shares[shares > 0] * found
        return total[0], total[1]

    def where(self, holds: Callable[[Condition], bool]) -> Array:
        """The points that belong mostly to such conditions."""
        return np.sum([shares * holds(condition) for condition, shares in self.parts], axis=0) > 0.5

    def between(self, shares: Array) -> Array:
        """(facets, points, dim): a much finer rule, on the facets that a condition has."""
        if self.corners is None:
            return np.empty((0, 1, self.points.shape[1]))
        part = shares[:: len(self.corner_shares)] > 0
        return fine_rule(self.points.shape[1])[0] @ self.corners[part]


@dataclass(frozen=True)
class Walls:
    is_fixed: Array  # the nodes at which u is given
    fixed: list[tuple[Condition, Array]]
    flux: FluxWalls | None = None

    def under(self, twins: Mapping[Condition, Condition]) -> Walls:
        """With these conditions in the place of those that give u."""
        return replace(self, fixed=[(twins[condition], nodes) for condition, nodes in self.fixed])


def dirichlet_walls(points: Array, is_boundary: Array, conditions: Sequence[Condition]) -> Walls:
    if not conditions:
        return Walls(np.zeros(len(points), bool), [])
    outer = np.flatnonzero(is_boundary)
    claimed = [claims(condition, points[outer])[:, None] for condition in conditions]
    shares = condition_shares(claimed, points[outer], conditions)
    check_scattered(points[outer], shares.argmax(axis=0), conditions)
    parts = zip(conditions, shares, strict=True)
    return Walls(is_boundary, [(each, outer[part > 0]) for each, part in parts if part.any()])


def mixed_walls(nodes: Nodes, conditions: Sequence[Condition]) -> Walls:
    """Conditions go by facet, so a corner needs no normal, and belongs to both of its walls."""
    points = nodes.points
    is_boundary = nodes.is_boundary
    facets, areas = outer_facets(points, nodes.cells[0])
    on_wall = is_boundary[facets].all(axis=1)
    facets, areas = facets[on_wall], areas[on_wall]
    outer, dim = np.flatnonzero(is_boundary), points.shape[1]
    # A facet can be split between conditions, as at the edge of an inlet.
    spread = np.random.default_rng(0).dirichlet(np.ones(dim), _SAMPLES)
    if dim == 2:
        spread = np.array([(k + 0.5, _SAMPLES - k - 0.5) for k in range(_SAMPLES)]) / _SAMPLES
    samples, claimed = (spread @ points[facets]).reshape(-1, dim), []
    for condition in conditions:
        at_nodes = np.zeros(len(points), bool)
        at_nodes[outer] = claims(condition, points[outer])
        # On a curved wall a facet lies off the wall, where `where` may hold only at its corners.
        whole = at_nodes[facets].all(axis=1, keepdims=True)
        claimed.append(whole | claims(condition, samples).reshape(len(facets), -1))
    centres = points[facets].mean(axis=1)
    portions = condition_shares(claimed, centres, conditions)
    owners = portions.argmax(axis=0)
    check_scattered(centres, owners, conditions)

    is_fixed, fixed = np.zeros(len(points), bool), []
    for number, condition in enumerate(conditions):
        corners = np.unique(facets[owners == number])
        if not condition.is_flux and len(corners := corners[~is_fixed[corners]]):
            is_fixed[corners] = True
            fixed.append((condition, corners))
    kinds = np.array([condition.is_flux for condition in conditions])
    if not (is_flux := kinds[owners]).any():
        return Walls(is_fixed, fixed)

    shares, weights = simplex_rule(dim - 1, 2)
    sizes = np.linalg.norm(areas[is_flux], axis=1)
    portions = portions[:, is_flux] * kinds[:, None]
    portions = np.repeat(portions / portions.sum(axis=0), len(weights), axis=1)
    flux = FluxWalls(
        facets=facets[is_flux],
        corner_shares=shares,
        points=(shares @ points[facets[is_flux]]).reshape(-1, points.shape[1]),
        weights=np.outer(sizes, weights).ravel(),
        normals=np.repeat(areas[is_flux] / sizes[:, None], len(weights), axis=0),
        corners=points[facets[is_flux]],
        averages=nodes.takes_averages,
        parts=[(c, part) for c, part in zip(conditions, portions, strict=True) if part.any()],
    )
    return Walls(is_fixed, fixed, flux)


def claims(condition: Condition, points: Array) -> Array:
    if condition.where is None:
        return np.ones(len(points), bool)
    values = condition.where(points)
    if not np.isin(values, (0, 1)).all():
        raise FdqError("where must return True or False at each point, as lambda x: x < 0.5 does.")
    return values == 1


def condition_shares(claimed: list[Array], places: Array, conditions: Sequence[Condition]) -> Array:
    """(conditions, places), from each condition's claims to (places, samples); the first wins."""
    first = np.array(claimed) & (np.cumsum(claimed, axis=0) == 1)
    shares = first.mean(axis=2)
    if (covered := shares.sum(axis=0)).min() < 0.5:
        raise FdqError(
            f"No boundary condition covers the wall at {describe_point(places[covered.argmin()])}. "
            "Widen a where=, or add a condition without one, which covers the rest."
        )
    for condition, part in zip(conditions, shares, strict=True):
        if condition.where is not None and part.max() <= (0 if condition.is_flux else 0.5):
            warn(
                "A boundary condition applies nowhere: its where= is true on no part of the wall "
                "that the nodes resolve and that is still free. Write it as an inequality, or "
                "use more nodes.",
            )
    return shares


def check_scattered(places: Array, owners: Array, conditions: Sequence[Condition]) -> None:
    """A test such as isclose(r, 1) holds only at the vertices of a polygon that draws a circle."""
    if len(conditions) == 1 or len(places) <= _NEIGHBOURS:
        return
    neighbours = KDTree(places).query(places, k=_NEIGHBOURS + 1)[1][:, 1:]
    is_alone = (owners[neighbours] == owners[:, None]).mean(axis=1) < 0.5
    for number, condition in enumerate(conditions):
        part = owners == number
        if condition.where is not None and is_alone[part].sum() > max(2, 0.7 * part.sum()):
            warn(
                "A where= is true only at scattered points of the wall, such as "
                f"{describe_point(places[part & is_alone][0])}. A polygon's edges lie off the "
                "curve that it draws, so use an inequality, such as np.hypot(x, y) > 0.9."
            )
