"""Which boundary condition holds where."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdqmodel.arrays import Array
from fdqmodel.compiler.boundary import Condition
from fdqmodel.compiler.data import describe_point
from fdqmodel.errors import FdqError, Unresolved, warn
from fdqmodel.space.cells import outer_facets, simplex_rule


@dataclass(frozen=True)
class FluxWalls:
    """The facets with a Neumann or Robin condition, as a quadrature rule."""

    facets: Array  # (m, dim) node numbers
    corner_shares: Array  # (points a facet, dim): barycentric coordinates
    points: Array  # (m · points a facet, dim)
    weights: Array
    normals: Array
    parts: list[tuple[Condition, Array]]  # the points that each condition has

    def ratios(self, t: float) -> tuple[Array, Array]:
        """a / b and g / b at the points, so that ∂u/∂n = g / b − (a / b) u."""
        pieces = []
        for condition, own in self.parts:
            a, b, g = (
                data(self.points[own], t) for data in (condition.a, condition.b, condition.g)
            )
            if not b.all():
                raise FdqError(
                    f"Robin's b is 0 at {describe_point(self.points[own][np.argmin(b != 0)])}. "
                    "Give that part of the boundary a Dirichlet condition, with where=."
                )
            pieces.append([a / b, g / b])
        order = np.argsort(np.concatenate([own for _, own in self.parts]))
        leak, slope = np.concatenate(pieces, axis=1)[:, order]
        return leak, slope


@dataclass(frozen=True)
class Walls:
    is_fixed: Array  # the nodes at which u is given
    fixed: list[tuple[Condition, Array]]
    flux: FluxWalls | None = None


def dirichlet_walls(points: Array, is_boundary: Array, conditions: Sequence[Condition]) -> Walls:
    if not conditions:
        return Walls(np.zeros(len(points), bool), [])
    outer = np.flatnonzero(is_boundary)
    owners = _owners([_claims(c, points[outer]) for c in conditions], points[outer], conditions)
    return Walls(
        is_boundary, [(c, outer[owners == k]) for k, c in enumerate(conditions) if k in owners]
    )


def mixed_walls(
    points: Array, is_boundary: Array, cells: Array, conditions: Sequence[Condition]
) -> Walls:
    """Conditions go by facet, so a corner needs no normal, and belongs to both of its walls."""
    facets, areas = outer_facets(points, cells)
    on_wall = is_boundary[facets].all(axis=1)
    facets, areas = facets[on_wall], areas[on_wall]
    centres, outer = points[facets].mean(axis=1), np.flatnonzero(is_boundary)
    claims = []
    for condition in conditions:
        at_nodes = np.zeros(len(points), bool)
        at_nodes[outer] = _claims(condition, points[outer])
        # On a curved wall a facet's centre is off the wall, where `where` may not hold.
        at_corners = at_nodes[facets]
        claims.append(
            at_corners.all(axis=1) | (_claims(condition, centres) & at_corners.any(axis=1))
        )
    owners = _owners(claims, centres, conditions)

    is_fixed, fixed = np.zeros(len(points), bool), []
    for number, condition in enumerate(conditions):
        nodes = np.unique(facets[owners == number])
        if not condition.is_flux and len(nodes := nodes[~is_fixed[nodes]]):
            is_fixed[nodes] = True
            fixed.append((condition, nodes))
    is_flux = np.array([condition.is_flux for condition in conditions])[owners]
    if not is_flux.any():
        return Walls(is_fixed, fixed)

    shares, weights = simplex_rule(points.shape[1] - 1, 2)
    sizes = np.linalg.norm(areas[is_flux], axis=1)
    owners = np.repeat(owners[is_flux], len(weights))
    flux = FluxWalls(
        facets=facets[is_flux],
        corner_shares=shares,
        points=(shares @ points[facets[is_flux]]).reshape(-1, points.shape[1]),
        weights=np.outer(sizes, weights).ravel(),
        normals=np.repeat(areas[is_flux] / sizes[:, None], len(weights), axis=0),
        parts=[(conditions[k], np.flatnonzero(owners == k)) for k in np.unique(owners)],
    )
    return Walls(is_fixed, fixed, flux)


def _claims(condition: Condition, points: Array) -> Array:
    if condition.where is None:
        return np.ones(len(points), bool)
    values = condition.where(points)
    if not np.isin(values, (0, 1)).all():
        raise FdqError("where must return True or False at each point, as lambda x: x < 0.5 does.")
    return values == 1


def _owners(claims: list[Array], points: Array, conditions: Sequence[Condition]) -> Array:
    covered = np.any(claims, axis=0)
    if not covered.all():
        raise FdqError(
            f"No boundary condition covers the wall at {describe_point(points[covered.argmin()])}. "
            "Widen a where=, or add a condition without one, which covers the rest."
        )
    owners = np.argmax(claims, axis=0)
    for number, condition in enumerate(conditions):
        if condition.where is not None and number not in owners:
            warn(
                "A boundary condition applies nowhere: its where= is true on no part of the wall "
                "that the nodes resolve and that is still free. Widen it (np.isclose, not ==), or "
                "use more nodes.",
                Unresolved,
            )
    return owners
