"""A field's space terms in conservation form, with all that does not change in time."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdqmodel.compiler.normal_form import ISOTROPIC, Coefficient, NormalForm, PathTerm
from fdqmodel.operators.terms import riesz_gain
from fdqmodel.space.base import Space
from fdqmodel.space.lattice.end_functions import wall_exponents
from fdqmodel.space.lattice.parts import keeps_its_share, left_share
from fdqmodel.space.lattice.weights import LatticeWeights
from fdqmodel.space.volumes.advection import Upwind
from fdqmodel.space.volumes.face_data import FaceData
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.space.volumes.fractional import FractionalFlux
from fdqmodel.space.volumes.jumps import Jumps
from fdqmodel.space.volumes.layout import Layout
from fdqmodel.space.volumes.periodic import PeriodicFlux
from fdqmodel.space.volumes.stencil import Profiles
from fdqmodel.space.volumes.walls import WallTerms
from fdqmodel.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Diffusion:
    """outer · ∂/∂x (k · flux)."""

    faces: Faces
    outer: Coefficient
    k: FaceData | None
    alpha: float = 2.0
    share: float = 0.5
    is_fitted: bool = True
    tempering: float = 0.0

    @property
    def rate(self) -> float:
        """The tempering over one spacing."""
        return self.tempering * float(self.faces.cells.spacing[self.faces.axis])

    @property
    def gain(self) -> float:
        """The diffusivity of ε·Riesz is ε."""
        return riesz_gain(self.alpha)

    @property
    def local_gain(self) -> float:
        """About the classical diffusivity that damps a short wave as much, in cells."""
        if not self.rate:
            return self.gain
        return min(self.gain, self.alpha * (self.alpha - 1) / 2 * self.rate ** (self.alpha - 2))

    @cached_property
    def fractional(self) -> FractionalFlux | PeriodicFlux | None:
        """On a periodic axis, a classical term without k takes these too, for their 4th order."""
        if self.faces.axis in self.faces.cells.periodic and (self.alpha < 2 or self.is_fitted):
            return PeriodicFlux(self.faces, self.alpha, self.share, self.rate)
        if self.alpha == 2:
            return None
        return FractionalFlux(self.faces, self.alpha, self.share, self.is_fitted, self.rate)

    @cached_property
    def scale(self) -> Array | float:
        """With k, the factor of the flux that the weights give."""
        scale = float(self.faces.cells.spacing[self.faces.axis] ** -self.alpha)
        return scale * self.faces.areas / self.faces.lengths if self.fractional is None else scale


class Current:
    """outer · ∂/∂x (v u); without a `velocity`, outer · ∂u/∂x."""

    def __init__(self, faces: Faces, outer: Coefficient, velocity: FaceData | None) -> None:
        self.faces, self.outer, self.velocity = faces, outer, velocity
        self._latest: Upwind | None = None

    def upwind(self, forward: Array) -> Upwind:
        if self._latest is None or not np.array_equal(self._latest.forward, forward):
            self._latest = Upwind(self.faces, forward)
        return self._latest

    @cached_property
    def either_way(self) -> list[Upwind]:
        return [Upwind(self.faces, np.full(len(self.faces.areas), way)) for way in (True, False)]


class FluxTerms:
    def __init__(
        self, space: Space, layout: Layout, form: NormalForm, oscillates: bool, t: float
    ) -> None:
        """The ratios of left to right terms are read at the time `t`."""
        terms = form.space
        self.layout = layout
        self.lead = space.lead(form)
        self.oscillates = oscillates
        self.is_sharp = not form.is_steady  # which limiter its currents take
        self.points = space.free_points
        self.spread = space.spread
        self.diffusions: list[Diffusion] = []
        self.currents: list[Current] = []
        self.jumps: list[Jumps] = []
        self.decay = Coefficient()
        cells = self.layout.cells
        weights = LatticeWeights(cells.domain, cells.lattice, enriched=not oscillates)
        local = [each for each in terms if not isinstance(each, PathTerm)]
        is_plain = all(each.inner is None and each.order != 1 for each in local)
        for term in terms:
            faces = self.layout.faces[term.axis]
            order = term.alpha if isinstance(term, PathTerm) else term.order
            inner = None if term.inner is None else FaceData(term.inner, faces, order > 1)
            if order and not len(faces.lower):
                continue
            has_no_flux = order <= 1 and term.axis not in cells.periodic
            if isinstance(term, PathTerm) and (term.kind == ISOTROPIC or has_no_flux):
                self.jumps.append(Jumps(term, self.layout, weights))
            elif isinstance(term, PathTerm):
                # The functions that weights are fitted to suit one ratio of left to right.
                alike = [(getattr(t, "alpha", 0), t.axis) for t in terms].count((order, term.axis))
                sides = list(self._sides(term, t))
                is_fitted = alike == len(sides) == 1
                shared = is_fitted, term.tempering
                self.diffusions += [Diffusion(faces, c, inner, order, s, *shared) for c, s in sides]
            elif order == 2:
                diffusion = Diffusion(faces, term.coefficient, inner, is_fitted=is_plain)
                self.diffusions.append(diffusion)
            elif order == 1:
                self.currents.append(Current(faces, term.coefficient, inner))
            else:
                self.decay += term.coefficient
        # What is made of the outer coefficients, if they are the same at all times.
        outers = [*form.space_coefficients, *(term.coefficient for term in form.time)]
        varies = any(each.varies_in_time for each in outers)
        self.lasting: dict[Hashable, Array] | None = None if varies else {}
        self.takes_fields = form.takes_fields
        flux = space.walls.flux
        self.walls = None if flux is None else WallTerms(self.layout, flux, self.profiles)

    @property
    def profiles(self) -> Profiles:
        """For each axis, the powers of the distance with which u leaves its walls."""
        found: list[tuple[float, float] | None] = []
        for faces in self.layout.faces:
            along = [each for each in self.diffusions if each.faces is faces and each.rate < 1]
            alpha = max((each.alpha for each in along), default=2)
            shares = [each.share for each in along if each.alpha == alpha]
            is_smooth = alpha == 2 or faces.axis in self.layout.cells.periodic
            found.append(None if is_smooth else wall_exponents(alpha, float(np.mean(shares))))
        return found

    @cached_property
    def gaps(self) -> list[tuple[Array, Array]]:
        """For each axis, the cells where two conditions meet whose faces and walls do not close
        up, and by what area. A current passes there as it would through an outlet."""
        layout = self.layout
        found = []
        for faces, spacing in zip(layout.faces, layout.cells.spacing, strict=True):
            excess = faces.divergence @ faces.areas
            if self.walls is not None:
                excess += self.walls.into_cells @ self.walls.flux.normals[:, faces.axis] * spacing
            is_open = np.abs(excess * layout.volumes)[: layout.cells.size] > 1e-9
            cells = np.flatnonzero(layout.touches & is_open)
            found.append((cells, -excess[cells] / spacing))
        return found

    def _sides(self, term: PathTerm, t: float) -> Iterator[tuple[Coefficient, float]]:
        share = left_share(term.left(self.points, t), term.right(self.points, t))
        total = term.left + term.right
        if isinstance(share, float) and (keeps_its_share(term) or not total.varies_in_time):
            yield total, share
        else:
            yield from ((term.left, 1.0), (term.right, 0.0))
