"""The conservation form at one time: what leaves each cell through its faces and walls."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from fdqmodel.algebra.factors import Inverse
from fdqmodel.operators.terms import riesz_gain
from fdqmodel.space.base import FaceFluxes, SpaceOperator, State
from fdqmodel.space.volumes.advection import Upwind, Waves
from fdqmodel.space.volumes.exchange import Exchange
from fdqmodel.space.volumes.face_data import FaceData, read
from fdqmodel.space.volumes.linear import Conductor, LinearFlux
from fdqmodel.space.volumes.outside import Outside
from fdqmodel.space.volumes.terms import Current, FluxTerms
from fdqmodel.support.arrays import Array

_RESOLVED = 2.0  # the cell Péclet number up to which a current needs no limiter
_LONG_JUMPS = 0.6  # a fractional term damps a wiggle less than its diffusivity says


class FluxOperator(SpaceOperator):
    def __init__(self, terms: FluxTerms, t: float) -> None:
        self._terms = terms
        self._at = Outside(terms, t)
        self.is_linear = not terms.takes_fields and all(
            self._steady.flow(current)[1].min() == 1 for current in terms.currents
        )

    def apply(self, u: Array) -> Array:
        return self._linear.apply(u)

    def inverse(self, shift: Array, uses: int) -> Inverse:
        return self._linear.inverse(shift, uses)

    def at_state(self, u: Array, fields: State) -> Array:
        return self._moment(u, fields).applied(u)

    def linearised(self, u: Array, fields: State) -> SpaceOperator:
        return self._moment(u, fields).linear() if self._terms.takes_fields else self._linear

    def fluxes(self, u: Array, fields: State) -> list[FaceFluxes]:
        return self._moment(u, fields).fluxes(u)

    def exchange(self, u: Array, fields: State) -> sparse.coo_array | None:
        return None if self._terms.jumps else self._moment(u, fields).exchange

    def blur(self, u: Array, fields: State) -> Array:
        return self._moment(u, fields).blur(u)

    def inflow(self, slopes: Array) -> Array:
        """If k depends on a field, so does what a slope lets in: `at_state` has that."""
        walls = self._terms.walls
        assert walls is not None
        if self._terms.takes_fields:
            return walls.into_cells @ (walls.is_total * self._at.signs[walls.cells] * slopes)
        return walls.into_cells @ (self._steady.wall_gains * slopes)

    def _moment(self, u: Array, fields: State) -> _Moment:
        return _Moment(self._at, u, fields) if self._terms.takes_fields else self._steady

    @cached_property
    def _steady(self) -> _Moment:
        return _Moment(self._at, np.empty(0), {})

    @cached_property
    def _linear(self) -> LinearFlux:
        return self._steady.linear()


class _Moment:
    """The terms at one time, and at one state of the fields that they depend on."""

    def __init__(self, at: Outside, u: Array, fields: State) -> None:
        self._at = at
        self._u = u
        self._fields = fields
        self._terms = at.terms
        self._t = at.t
        self._flows: dict[Current, tuple[Array, Array]] = {}
        self._waves: dict[Current, Waves] = {}
        self._carriers: dict[Current, Callable[[Array], Array]] = {}
        self._slopes_of_k: list[Array | None] = []
        self._conductors = []
        for term in self._terms.diffusions:
            k: Array | float = 1.0
            change = None
            if term.k is not None and term.k.data.fields:
                k, change = term.k.mean_between(self._t, u, fields)
            elif term.k is not None:
                k = term.k.at(self._t)
            self._conductors.append(Conductor(term, at.outer(term.outer), k))
            self._slopes_of_k.append(change if term.fractional is None else None)

    def applied(self, u: Array) -> Array:
        terms, walls = self._terms, self._terms.walls
        total = self._diagonal * u
        for conductor in self._conductors:
            total = total + conductor.apply(u)
        for jumps in terms.jumps:
            total = total + self._at.outer(jumps.outer) * jumps.apply(u)
        for current in terms.currents:
            carried = current.faces.divergence @ self._carried(current, u)
            total = total + self._at.factor(current) * carried
        if self._through_walls is not None:
            total = total + self._through_walls @ u
        if walls is not None and terms.takes_fields and walls.is_open:
            entering = ~walls.is_total * self.wall_gains * self._at.ratios[1]
            total = total - walls.into_cells @ entering
        return total

    def fluxes(self, u: Array) -> list[FaceFluxes]:
        """Those that `applied` balances, each times its outer coefficient beside the face."""
        layout = self._terms.layout
        parts = [(each.term.faces, each.outer, each.flux(u)) for each in self._conductors]
        parts += [(c.faces, self._at.factor(c), self._carried(c, u)) for c in self._terms.currents]
        rates: list[Array] = [np.zeros(len(faces.areas)) for faces in layout.faces]
        for faces, outer, flux in parts:
            factor = (outer * self._at.signs)[faces.ends].mean(axis=0)
            rates[faces.axis] = rates[faces.axis] + factor * flux * layout.cells.spacing.prod()
        return [FaceFluxes(faces.points, rates[faces.axis]) for faces in layout.faces]

    @cached_property
    def exchange(self) -> sparse.coo_array:
        # A limiter lets a face carry up to twice what the upwind value would.
        gain = 2 - min((self.flow(each)[1].min() for each in self._terms.currents), default=2) / 2
        total = Exchange(gain * (self._diagonal + self._leaving))
        for current in self._terms.currents:
            for upwind, part in self._ways(current):
                total.carry(upwind, self._at.factor(current), gain * part)
        for conductor in self._conductors:
            total.conduct(conductor)
        return total.matrix()

    def blur(self, u: Array) -> Array:
        """From the gap between the values that the two sides give each face."""
        total = np.zeros(len(u))
        for current in self._terms.currents:
            if self.flow(current)[1].min() < 1:
                below, above = (side(u) for side in self._sides(current))
                faces = current.faces
                gaps = self.flow(current)[0] * faces.areas * (above - below) * (faces.sides == 0)
                total += np.abs(self._at.factor(current) * (faces.divergence @ gaps))
        layout = self._terms.layout
        return layout.spread_about(total * layout.volumes / 2) if total.any() else total

    def _carried(self, current: Current, u: Array) -> Array:
        speeds, resolved = self.flow(current)
        areas = current.faces.areas
        if (waves := self._waves.get(current)) is not None:
            # Rusanov's flux, which picks the physical one among the shocks and fans.
            below, above = (side(u) for side in self._sides(current))
            smearing = self._viscosity(current) * (above - below)
            return (waves.flux(below) + waves.flux(above) - smearing) / 2 * areas
        if current not in self._carriers:
            upwind = self._upwind(current)
            self._carriers[current] = upwind.carrier(speeds * areas, resolved, self._terms.is_sharp)
        return self._carriers[current](u)

    def _sides(self, current: Current) -> Iterator[Callable[[Array], Array]]:
        for upwind in current.either_way:
            yield upwind.carrier(np.ones(1), self.flow(current)[1], self._terms.is_sharp)

    def linear(self) -> LinearFlux:
        """The terms themselves if they are linear, and else about their derivative."""
        flows: dict[int, Array] = {}
        for current in self._terms.currents:
            faces = current.faces
            sizes = np.abs(self.flow(current)[0] * self._at.factor_beside(current))
            flows[faces.axis] = flows.get(faces.axis, 0) + sizes * faces.areas
        conductors = [each.conducting() if self._fields else each for each in self._conductors]
        jumps = [(self._at.outer(each.outer), each) for each in self._terms.jumps]
        return LinearFlux(self._terms.layout, conductors, jumps, flows, self._rest)

    def flow(self, current: Current) -> tuple[Array, Array]:
        """The speed at each face, and the share of it that diffusion resolves."""
        if current not in self._flows:
            faces = current.faces
            velocity = current.velocity
            spacing = faces.cells.spacing[faces.axis]
            if velocity is None:
                speeds = sizes = self._at.outer(current.outer)[faces.ends].mean(axis=0)
            elif velocity.data.fields:
                self._waves[current] = Waves(velocity, self._t, self._u, self._fields, faces)
                speeds, sizes = self._waves[current].speeds
            else:
                speeds = sizes = velocity.at(self._t)
            damping = np.zeros(len(speeds))
            for each in self._conductors:
                if each.term.faces is faces:
                    gain = each.term.local_gain * (1 if each.term.alpha == 2 else _LONG_JUMPS)
                    size = gain / spacing**each.term.alpha
                    damping += size * np.abs(each.k * self._at.beside(each.term.outer, faces))
            for jumps in self._terms.jumps:
                if faces.axis in jumps.axes:
                    size = _LONG_JUMPS**2 * riesz_gain(jumps.alpha) / spacing**jumps.alpha
                    damping += size * np.abs(self._at.beside(jumps.outer, faces))
            sizes = np.abs(sizes * self._at.factor_beside(current))
            is_steep = (sizes > _RESOLVED * (1 + 1e-9) * damping) & (not self._terms.oscillates)
            resolved = np.divide(_RESOLVED * damping, sizes, np.ones(len(sizes)), where=is_steep)
            self._flows[current] = speeds, resolved
        return self._flows[current]

    @cached_property
    def wall_gains(self) -> Array:
        walls = self._terms.walls
        assert walls is not None
        signs = self._at.signs[walls.cells]
        return walls.gains(self._wall_diffusivities, self._at.ratios[0], signs)

    def _upwind(self, current: Current) -> Upwind:
        return current.upwind((self.flow(current)[0] * self._at.orientation(current)).real >= 0)

    def _viscosity(self, current: Current) -> Array:
        signs = np.where(self._at.orientation(current).real < 0, -1, 1)
        return self._waves[current].speeds[1] * signs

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
        total = self._at.outer(terms.decay) + self._at.is_fixed
        for current in terms.currents:
            faces, (cells, gaps) = current.faces, terms.gaps[current.faces.axis]
            if current.velocity is not None and not len(cells):
                continue
            if current.velocity is not None:
                through = gaps * self._velocity(current, cells, faces.cells.points[cells])
                total = total.astype(np.result_type(total, through))
                total[cells] += through
                continue
            # c ∂u/∂x is ∂(c u)/∂x less u ∂c/∂x.
            spreading = faces.divergence @ (self.flow(current)[0] * faces.areas)
            total = total - self._at.factor(current) * spreading
            if walls is not None:
                total = total - walls.into_cells @ self._crossing(current)
        return total

    def _crossing(self, current: Current) -> Array:
        walls = self._terms.walls
        assert walls is not None
        normals = walls.flux.normals[:, current.faces.axis]
        return self._velocity(current, walls.cells, walls.inside) * normals

    @cached_property
    def _wall_diffusivities(self) -> Array:
        walls = self._terms.walls
        assert walls is not None
        found = [np.zeros(len(walls.cells))] * len(self._terms.layout.faces)
        for each in self._conductors if walls.is_open else ():
            k = 1 if each.term.k is None else self._read(each.term.k, walls.cells, walls.inside)
            axis = each.term.faces.axis
            found[axis] = found[axis] - each.term.gain * k * each.outer[walls.cells]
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
            carried = sparse.diags_array(speeds - resolved) @ walls.in_cells
            carried = carried + sparse.diags_array(resolved) @ walls.values
            total = carried if total is None else total + carried
        return None if total is None else sparse.csr_array(walls.into_cells @ total)

    def _rest(self, is_rough: bool) -> sparse.csr_array:
        """All but diffusion, as a matrix. A rough one has the currents of first order."""
        total = sparse.diags_array(self._diagonal, format="csr")
        for current in self._terms.currents:
            faces = current.faces
            for upwind, part in self._ways(current):
                values = upwind.matrix(None if is_rough else self.flow(current)[1])
                outflow = faces.divergence @ (sparse.diags_array(part * faces.areas) @ values)
                total = total + sparse.diags_array(self._at.factor(current)) @ outflow
        for conductor, change in zip(self._conductors, self._slopes_of_k, strict=True):
            if change is not None and not is_rough and self._depends_on_itself(conductor):
                faces = conductor.term.faces
                change = change.clip(-conductor.k, conductor.k) * conductor.term.scale
                outflow = faces.divergence @ faces.picking(change, change)
                total = total + sparse.diags_array(conductor.outer) @ outflow
        if self._through_walls is None:
            return total
        return total + (sparse.diags_array(self._leaving) if is_rough else self._through_walls)

    @cached_property
    def _leaving(self) -> Array | float:
        return 0.0 if self._through_walls is None else self._through_walls.sum(axis=1)

    def _ways(self, current: Current) -> list[tuple[Upwind, Array]]:
        """The values that make up its flux, each with its speed."""
        speeds = self.flow(current)[0]
        if current not in self._waves:
            return [(self._upwind(current), speeds)]
        viscosity = self._viscosity(current)
        below, above = current.either_way
        return [(below, (speeds + viscosity) / 2), (above, (speeds - viscosity) / 2)]

    def _depends_on_itself(self, conductor: Conductor) -> bool:
        assert conductor.term.k is not None
        return all(self._fields[name] is self._u for name in conductor.term.k.data.fields)
