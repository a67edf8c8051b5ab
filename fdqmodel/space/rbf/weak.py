"""Neumann and Robin walls, in weak form.

Collocating a flux condition loses mass, and for fractional terms barely converges. Instead each
diffusion term ∂G/∂x is tested with the hat functions ψ of the cells,

    ∫ψ ∂G/∂x = ∮ψ nₓ G − ∫G ∂ψ/∂x,

and the normal flux in the wall integral is replaced by the one that the condition prescribes. The
hats sum to 1, so mass changes by the flux through the walls and by nothing else.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from fdqmodel.algebra.factors import Factors
from fdqmodel.compiler.normal_form import Derivative, SpaceTerm, single_derivatives
from fdqmodel.errors import FdqError, warn
from fdqmodel.space.cells import hat_gradients, simplex_rule, simplex_volumes
from fdqmodel.space.dense import DenseOperator
from fdqmodel.space.walls import FluxWalls
from fdqmodel.support.arrays import Array

# From a derivative, points, a node in the piece of each, and whether the derivative's flux is
# meant, to sums of the cardinal functions' values: one row for each row of the last argument.
Sample = Callable[[Derivative, Array, Array, bool, sparse.csr_array], Array]

_VALUE = Derivative(axis=0, order=0)


class WeakForm:
    """Makes the operator at any time from weights that are computed once."""

    def __init__(
        self,
        points: Array,
        cells: Array,
        is_fixed: Array,
        walls: FluxWalls,
        terms: Sequence[SpaceTerm],
        sample: Sample,
    ) -> None:
        count, dim = points.shape
        self._walls, self._is_fixed, self._free_points = walls, is_fixed, points[~is_fixed]
        self._terms = list(single_derivatives(terms))
        free, fixed = np.flatnonzero(~is_fixed), np.flatnonzero(is_fixed)
        unmeshed = "The cells miss some nodes, which flux walls need. Use more, or another seed."
        if not np.isin(free, cells).all():
            raise FdqError(unmeshed)

        shares, weights = simplex_rule(dim, 2)
        inside = (shares @ points[cells]).reshape(-1, dim), np.repeat(cells[:, 0], len(weights))
        on_wall = walls.points, np.repeat(walls.facets[:, 0], len(walls.corner_shares))
        volumes = np.outer(simplex_volumes(points, cells), weights)[..., None]
        gradients = hat_gradients(points, cells)
        areas = walls.weights.reshape(len(walls.facets), -1, 1)
        wall_hats = _tests(walls.facets, areas * walls.corner_shares, count)[free]

        def at(derivative: Derivative, places: tuple[Array, Array], flux: bool) -> Array:
            return sample(derivative, *places, flux, sparse.eye_array(len(places[0]), format="csr"))

        mass = sample(_VALUE, *inside, False, _tests(cells, volumes * shares, count)[free])
        factors = Factors(mass[:, free].copy(), unmeshed)
        self._lift = factors.solve(wall_hats.toarray())
        self._wall_values = at(_VALUE, on_wall, False)
        self._weights, self._fluxes = {}, {}
        for _, derivative in self._terms:
            if derivative.order <= 1:
                self._weights[derivative] = at(derivative, (points[free], free), False)
                continue
            slopes = _tests(cells, volumes * gradients[:, None, derivative.axis], count)[free]
            flux = self._fluxes[derivative] = at(derivative, on_wall, True)
            tested = wall_hats @ (walls.normals[:, derivative.axis, None] * flux)
            tested -= sample(derivative, *inside, True, slopes)
            tested -= mass[:, fixed] @ at(derivative, (points[fixed], fixed), False)
            self._weights[derivative] = factors.solve(tested)
        self._is_classical = [d.order for d in self._fluxes] == [2] * dim
        self._has_warned = False

    def __call__(self, t: float) -> DenseOperator:
        normals, rows, lift = self._walls.normals, 0, 0
        normal_flux = normal_slope = diffusivity = np.zeros((len(normals), 1))
        along = []
        for coefficient, derivative in self._terms:
            values = coefficient(self._free_points, t)[:, None]
            rows = rows + values * self._weights[derivative]
            if derivative.order > 1:
                normal = normals[:, derivative.axis, None]
                # Chosen so that the diffusivity of ε·Riesz is ε.
                share = abs(math.cos(math.pi * derivative.order / 2)) * normal**2
                along.append(coefficient(self._walls.points, t)[:, None])
                lift = lift + values * self._lift * share.T
                diffusivity = diffusivity + along[-1] * share
                normal_slope = normal_slope + normal * self._fluxes[derivative]
                normal_flux = normal_flux + along[-1] * normal * self._fluxes[derivative]
        if self._is_classical:
            self._check_isotropy(np.array(along)[..., 0])
        else:
            normal_slope = normal_flux / np.where(diffusivity == 0, 1, diffusivity)
        leak, _ = self._walls.ratios(t)
        rows = rows - lift @ (normal_slope + leak[:, None] * self._wall_values)
        return DenseOperator([(None, np.asarray(rows))], self._is_fixed, -np.asarray(lift))

    def _check_isotropy(self, diffusivities: Array) -> None:
        first = diffusivities[0]
        unequal = np.abs(diffusivities - first).max(axis=0) > 1e-9 * np.abs(first)
        slanted = np.abs(self._walls.normals).max(axis=1) < 1 - 1e-9
        if (unequal & slanted).any() and not self._has_warned:
            self._has_warned = True
            warn(
                "The diffusivity differs between the axes, so on a slanted wall ∂u/∂n = 0 does not "
                "mean zero flux, and mass is not conserved. For a closed wall, stretch the domain "
                "so that the diffusivities are equal."
            )


def _tests(corners: Array, values: Array, count: int) -> sparse.csr_array:
    """(nodes, quadrature points), from `values` for each cell, point in it, and corner."""
    cell, point, corner = np.indices(values.shape)
    places = corners[cell, corner].ravel(), (cell * values.shape[1] + point).ravel()
    return sparse.csr_array((values.ravel(), places), (count, values.shape[0] * values.shape[1]))
