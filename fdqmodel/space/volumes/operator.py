"""The conservation form at one time: what leaves each cell through its faces and walls."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from fdqmodel.algebra.factors import Inverse
from fdqmodel.compiler.normal_form import Coefficient
from fdqmodel.operators.terms import riesz_gain
from fdqmodel.space.base import SpaceOperator
from fdqmodel.space.volumes.advection import Upwind, Waves
from fdqmodel.space.volumes.face_data import FaceData, read
from fdqmodel.space.volumes.linear import Conductor, LinearFlux
from fdqmodel.space.volumes.terms import Current, FluxTerms
from fdqmodel.support.arrays import Array

_RESOLVED = 2.0  # the cell Péclet number up to which a current needs no limiter
_LONG_JUMPS = 0.6  # a fractional term damps a wiggle less than its diffusivity says

State = Mapping[str, Array]


class FluxOperator(SpaceOperator):
    def __init__(self, terms: FluxTerms, t: float) -> None:
        self._terms, self._t = terms, t
        self._outer: dict[Coefficient, Array] = {}
        self._is_fixed = terms.layout.volumes == 0

    @cached_property
    def is_linear(self) -> bool:
        if self._terms.takes_fields:
            return False
        return all(self._steady.flow(current)[1].min() == 1 for current in self._terms.currents)

    def apply(self, u: Array) -> Array:
        return self._linear.apply(u)

    def inverse(self, shift: Array, uses: int) -> Inverse:
        return self._linear.inverse(shift, uses)

    def at_state(self, fields: State) -> Array:
        return (_Moment(self, fields) if self._terms.takes_fields else self._steady).applied(
            fields["u"]
        )

    def linearised(self, fields: State) -> SpaceOperator:
        return _Moment(self, fields).linear() if self._terms.takes_fields else self._linear

    def inflow(self, slopes: Array) -> Array:
        """If k depends on a field, so does what a slope lets in: `at_state` has that."""
        walls = self._terms.walls
        assert walls is not None
        if self._terms.takes_fields:
            return walls.into_cells @ (walls.is_total * self.signs[walls.cells] * slopes)
        return walls.into_cells @ (self._steady.wall_gains * slopes)

    def volumes(self, size: int) -> Array:
        return self._terms.layout.volumes

    def conserved(self) -> tuple[Array, Array] | None:
        terms, layout = self._terms, self._terms.layout
        if layout.touches.any() or (terms.walls is not None and terms.walls.leaks):
            return None
        return layout.volumes, layout.regions

    def outer(self, coefficient: Coefficient) -> Array:
        if coefficient not in self._outer:
            self._outer[coefficient] = self._terms.spread(coefficient(self._terms.points, self._t))
        return self._outer[coefficient]

    @cached_property
    def lead(self) -> Array:
        return self._terms.spread(self._terms.lead(self._t))

    @cached_property
    def signs(self) -> Array:
        """−1 where the whole equation is written with the opposite sign."""
        return np.where(self.lead.real < 0, -1.0, 1.0)

    @cached_property
    def ratios(self) -> tuple[Array, Array]:
        assert self._terms.walls is not None
        return self._terms.walls.flux.ratios(self._t)

    @cached_property
    def _steady(self) -> _Moment:
        # A copy without this attribute, so that no cycle keeps the operator and its arrays alive.
        return _Moment(copy.copy(self), {})

    @cached_property
    def _linear(self) -> LinearFlux:
        return self._steady.linear()


class _Moment:
    """The coefficients at one time, and at one state of the fields that they depend on."""

    def __init__(self, operator: FluxOperator, fields: State) -> None:
        self._at, self._fields = operator, fields
        self._terms, self._t = operator._terms, operator._t
        self._flows: dict[Current, tuple[Array, Array]] = {}
        self._waves: dict[Current, Waves] = {}
        self._upwinds: dict[Current, Upwind] = {}
        self._slopes_of_k: list[Array | None] = []
        self._conductors = []
        for term in self._terms.diffusions:
            k: Array | float = 1.0
            change = None
            if term.k is not None and term.k.data.fields:
                k, change = term.k.mean_between(self._t, fields)
            elif term.k is not None:
                k = term.k.at(self._t)
            self._conductors.append(Conductor(term, operator.outer(term.outer), k))
            self._slopes_of_k.append(change if term.fractional is None else None)

    def applied(self, u: Array) -> Array:
        terms, walls = self._terms, self._terms.walls
        total = self._diagonal * u
        for conductor in self._conductors:
            total = total + conductor.apply(u)
        for jumps in terms.jumps:
            total = total + self._at.outer(jumps.outer) * jumps.apply(u)
        for current in terms.currents:
            faces, (speeds, resolved) = current.faces, self.flow(current)
            if (waves := self._waves.get(current)) is None:
                flux = speeds * self._upwind(current)(u, resolved)
            else:
                # Rusanov's flux, which picks the physical one among the shocks and fans.
                below, above = (
                    current.upwind(np.full(len(speeds), way))(u, resolved) for way in (True, False)
                )
                flux = (
                    waves.flux(below)
                    + waves.flux(above)
                    - self._viscosity(current) * (above - below)
                ) / 2
            flux = faces.divergence @ (flux * faces.areas)
            total = total + self._factor(current) * flux
        if self._through_walls is not None:
            total = total + self._through_walls @ u
        if walls is not None and terms.takes_fields and walls.is_open:
            total = total - walls.into_cells @ (
                ~walls.is_total * self.wall_gains * self._at.ratios[1]
            )
        return total

    def linear(self) -> LinearFlux:
        """The terms themselves if they are linear, and else about their derivative."""
        flows: dict[int, Array] = {}
        for current in self._terms.currents:
            faces = current.faces
            own = np.abs(self.flow(current)[0] * self._factor(current)[faces.ends[0]]) * faces.areas
            flows[faces.axis] = flows.get(faces.axis, 0) + own
        conductors = (
            [each.conducting() for each in self._conductors] if self._fields else self._conductors
        )
        jumps = [(self._at.outer(each.outer), each) for each in self._terms.jumps]
        return LinearFlux(self._terms.layout, conductors, jumps, flows, self._rest)

    def flow(self, current: Current) -> tuple[Array, Array]:
        """The speed at each face, and the share of it that diffusion resolves."""
        if current not in self._flows:
            faces, velocity = current.faces, current.velocity
            if velocity is None:
                speeds = sizes = self._at.outer(current.outer)[faces.ends].mean(axis=0)
            elif velocity.data.fields:
                self._waves[current] = Waves(velocity, self._t, self._fields, faces)
                speeds, sizes = self._waves[current].speeds
            else:
                speeds = sizes = velocity.at(self._t)
            damping = np.zeros(len(speeds))
            for each in self._conductors:
                if each.term.faces is faces:
                    gain = each.term.local_gain * (1 if each.term.alpha == 2 else _LONG_JUMPS)
                    size = gain / faces.cells.spacing[faces.axis] ** each.term.alpha
                    damping += size * np.abs(each.k * each.outer[faces.ends[0]])
            for jumps in self._terms.jumps:
                if faces.axis in jumps.axes:
                    size = (
                        _LONG_JUMPS**2
                        * riesz_gain(jumps.alpha)
                        / faces.cells.spacing[faces.axis] ** jumps.alpha
                    )
                    damping += size * np.abs(self._at.outer(jumps.outer)[faces.ends[0]])
            sizes = np.abs(sizes * self._factor(current)[faces.ends[0]]) * (
                not self._terms.oscillates
            )
            resolved = np.divide(
                _RESOLVED * damping,
                sizes,
                out=np.ones(len(sizes)),
                where=sizes > _RESOLVED * (1 + 1e-9) * damping,
            )
            self._flows[current] = speeds, resolved
        return self._flows[current]

    @cached_property
    def wall_gains(self) -> Array:
        walls = self._terms.walls
        assert walls is not None
        return walls.gains(
            self._wall_diffusivities, self._at.ratios[0], self._at.signs[walls.cells]
        )

    def _factor(self, current: Current) -> Array:
        """What multiplies the divergence of the flux."""
        outer = ~self._at._is_fixed if current.velocity is None else self._at.outer(current.outer)
        return outer / current.faces.cells.spacing[current.faces.axis]

    def _orientation(self, current: Current) -> Array:
        return (self._factor(current) * self._at.lead.conj())[current.faces.ends[0]]

    def _upwind(self, current: Current) -> Upwind:
        if current not in self._upwinds:
            self._upwinds[current] = current.upwind(
                (self.flow(current)[0] * self._orientation(current)).real >= 0
            )
        return self._upwinds[current]

    def _viscosity(self, current: Current) -> Array:
        return self._waves[current].speeds[1] * np.where(self._orientation(current).real < 0, -1, 1)

    def _velocity(self, current: Current, cells: Array, points: Array) -> Array:
        """With its outer coefficient, at points in these cells."""
        outer = self._at.outer(current.outer)[cells]
        if current.velocity is None:
            return outer
        return outer * self._read(current.velocity, cells, points)

    def _read(self, inner: FaceData, cells: Array, points: Array) -> Array:
        states = {name: self._fields[name][cells] for name in inner.data.fields}
        values = read(inner.data, points, self._t, states)
        if not np.isfinite(values).all():  # it need not be defined on the wall itself
            inside = read(inner.data, self._terms.layout.cells.points[cells], self._t, states)
            values = np.where(np.isfinite(values), values, inside)
        return values

    @cached_property
    def _diagonal(self) -> Array:
        terms, walls = self._terms, self._terms.walls
        total = self._at.outer(terms.decay) + self._at._is_fixed
        for current in terms.currents:
            faces, (cells, gaps) = current.faces, terms.gaps[current.faces.axis]
            if current.velocity is not None:
                through = gaps * self._velocity(current, cells, faces.cells.points[cells])
                total = total.astype(np.result_type(total, through))
                total[cells] += through
                continue
            # c ∂u/∂x is ∂(c u)/∂x less u ∂c/∂x.
            total = total - self._factor(current) * (
                faces.divergence @ (self.flow(current)[0] * faces.areas)
            )
            if walls is not None:
                total = total - walls.into_cells @ self._crossing(current)
        return total

    def _crossing(self, current: Current) -> Array:
        walls = self._terms.walls
        assert walls is not None
        return (
            self._velocity(current, walls.cells, walls.inside)
            * walls.flux.normals[:, current.faces.axis]
        )

    @cached_property
    def _wall_diffusivities(self) -> Array:
        walls = self._terms.walls
        assert walls is not None
        found = [np.zeros(len(walls.cells))] * len(self._terms.layout.faces)
        for each in self._conductors if walls.is_open else ():
            k = 1 if each.term.k is None else self._read(each.term.k, walls.cells, walls.inside)
            found[each.term.faces.axis] = (
                found[each.term.faces.axis] - each.term.gain * k * each.outer[walls.cells]
            )
        return np.array(found)

    @cached_property
    def _through_walls(self) -> sparse.csr_array | None:
        """What leaves in proportion to u. A Flux wall's data have it all, so nothing does there."""
        walls = self._terms.walls
        if walls is None or not walls.is_open:
            return None
        diffusivities = self._wall_diffusivities
        total = walls.losses(diffusivities, self._at.ratios[0])
        if self._terms.currents:
            speeds = sum(map(self._crossing, self._terms.currents)) * ~walls.is_total
            damping = _RESOLVED * np.abs(diffusivities).max(axis=0) / walls.cell_width
            resolved = speeds * np.minimum(1, damping / (np.abs(speeds) + 1e-300))
            carried = (
                sparse.diags_array(speeds - resolved) @ walls.own
                + sparse.diags_array(resolved) @ walls.values
            )
            total = carried if total is None else total + carried
        return None if total is None else sparse.csr_array(walls.into_cells @ total)

    def _rest(self, is_rough: bool) -> sparse.csr_array:
        """All but diffusion, as a matrix. A rough one has the currents of first order."""
        total = sparse.diags_array(self._diagonal, format="csr")
        for current in self._terms.currents:
            faces, (speeds, resolved) = current.faces, self.flow(current)
            if current in self._waves:
                viscosity = self._viscosity(current)
                parts = [
                    (
                        current.upwind(np.full(len(speeds), way)),
                        (speeds + (1 if way else -1) * viscosity) / 2,
                    )
                    for way in (True, False)
                ]
            else:
                parts = [(self._upwind(current), speeds)]
            for upwind, own in parts:
                flux = sparse.diags_array(own * faces.areas) @ upwind.matrix(
                    None if is_rough else resolved
                )
                total = total + sparse.diags_array(self._factor(current)) @ (
                    faces.divergence @ flux
                )
        for conductor, change in zip(self._conductors, self._slopes_of_k, strict=True):
            if change is not None and not is_rough and self._depends_on_itself(conductor):
                faces, change = (
                    conductor.term.faces,
                    change.clip(-conductor.k, conductor.k) * conductor.term.scale,
                )
                total = total + sparse.diags_array(conductor.outer) @ (
                    faces.divergence @ faces.picking(change, change)
                )
        if (leaving := self._through_walls) is None:
            return total
        return total + (sparse.diags_array(leaving.sum(axis=1)) if is_rough else leaving)

    def _depends_on_itself(self, conductor: Conductor) -> bool:
        assert conductor.term.k is not None
        return all(self._fields[name] is self._fields["u"] for name in conductor.term.k.data.fields)
