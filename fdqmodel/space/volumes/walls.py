"""A field's flux walls on the cut cells, and what enters through them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from fdqmodel.compiler.boundary import Condition
from fdqmodel.errors import warn
from fdqmodel.space.volumes.layout import Layout
from fdqmodel.space.volumes.stencil import Profiles, WallStencil
from fdqmodel.space.walls import FluxWalls, Walls
from fdqmodel.support.arrays import Array

_STIFFEST = 0.5  # cells: the least distance over which a Robin wall acts on a cell


def cell_walls(layout: Layout, conditions: Sequence[Condition]) -> Walls:
    unknowns, owners = layout.given()
    fixed = [(c, held) for n, c in enumerate(conditions) if len(held := unknowns[owners == n])]
    rule = layout.rule
    spacing = layout.cells.spacing
    flux = None
    if (kept := ~layout.is_held & layout.is_free[rule.cells]).any():
        areas = rule.areas[kept] * spacing.prod() / spacing
        sizes, owners = np.linalg.norm(areas, axis=1), rule.owners[kept]
        flux = FluxWalls(
            facets=rule.cells[kept, None],
            corner_shares=np.ones((1, 1)),
            points=np.asfortranarray(rule.points[kept]),
            weights=sizes,
            normals=areas / sizes[:, None],
            parts=[(c, 1.0 * (owners == n)) for n, c in enumerate(conditions) if n in owners],
        )
    return Walls(layout.volumes == 0, fixed, flux)


class WallTerms:
    """`diffusivities` are (axes, points), and positive for a term that is subtracted."""

    def __init__(self, layout: Layout, flux: FluxWalls, profiles: Profiles) -> None:
        self.flux, self.cells, spacing = flux, flux.facets[:, 0], layout.cells.spacing
        self._spacing, self._is_classical = spacing, all(each is None for each in profiles)
        self.is_total = flux.where(lambda condition: condition.is_total)
        self.is_open = not self.is_total.all()
        self.stencil = WallStencil(layout, self.cells, flux.points, profiles)
        shares = flux.weights / (layout.volumes[self.cells] * spacing.prod())
        self.in_cells = self.stencil.picking()
        # From amounts per unit of wall to sources in the cells.
        self.into_cells = sparse.csr_array(self.in_cells.T @ sparse.diags_array(shares))
        self.inside = flux.points - 1e-9 * spacing * flux.normals
        self.cell_width = 1 / np.linalg.norm(flux.normals / spacing, axis=1)
        self._stretch, self._has_warned = layout.cells.shards.stretch, False

    @cached_property
    def values(self) -> sparse.csr_array:
        """u at the wall."""
        return self.stencil.matrix()

    def gains(self, diffusivities: Array, leak: Array, sign: Array) -> Array:
        """What enters for each unit of the data g / b."""
        normal = (diffusivities * self.flux.normals.T**2).sum(axis=0)
        diffusing = normal / (1 + leak * self._distances(leak))
        return self._stretch * np.where(self.is_total, sign, diffusing)

    def losses(self, diffusivities: Array, leak: Array) -> sparse.csr_array | None:
        """(points, unknowns): what diffuses out in proportion to u."""
        normals, stencil, total = self.flux.normals, self.stencil, None
        if leak.any():
            if self._is_classical:
                # u at the wall is u a little inside, plus that distance times ∂u/∂n.
                inwards = self._distances(leak)[:, None] * normals / self._spacing
                values = stencil.interpolation(stencil.offsets - inwards)
            else:
                values = self.values
            total = sparse.diags_array(leak * self.gains(diffusivities, leak, leak)) @ values
        if self._is_classical and self.is_open and (diffusivities != 0).any(axis=1).all():
            # ∂u/∂n is the plain normal derivative, so a slope along the wall drives a flux too.
            normal = (diffusivities * normals.T**2).sum(axis=0)
            oblique = ((normal - diffusivities) * normals.T * ~self.is_total).T
            if (np.abs(oblique) > 1e-6 * np.abs(normal)[:, None]).any():
                self._warn_of_anisotropy()
                slopes = stencil.slopes(oblique / self._spacing)
                total = slopes if total is None else total + slopes
        return None if total is None else sparse.csr_array(total)

    def _distances(self, leak: Array) -> Array:
        """From the wall to where u is read: the lattice point, unless that is too stiff a tie."""
        if not (self._is_classical and leak.any()):
            return np.zeros(len(leak))
        true = (self.stencil.offsets * self._spacing * self.flux.normals).sum(axis=1)
        return np.maximum(true, _STIFFEST * self.cell_width - 1 / (np.abs(leak) + 1e-300))

    def _warn_of_anisotropy(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn(
                "The diffusivity differs between the axes, so on a slanted wall ∂u/∂n = 0 does not "
                "mean zero flux, and mass is not conserved. For a closed wall, use Flux(0)."
            )
