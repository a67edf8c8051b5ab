"""A problem's fields on their spaces, as one discrete system."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from fdqmodel.algebra.coupling import (
    chained_inverse,
    coupled_inverse,
    diagonal_slopes,
    eliminated_inverse,
    is_dissipative,
    relative,
)
from fdqmodel.algebra.factors import Inverse
from fdqmodel.algebra.joint import JointMatrix
from fdqmodel.compiler.normal_form import Coefficient
from fdqmodel.discrete.field import Field
from fdqmodel.discrete.preflight import check_unique, starting_values
from fdqmodel.discrete.signals import Signal, signals_of
from fdqmodel.discrete.system import (
    OSCILLATING,
    DiscreteSystem,
    Jacobian,
    Spectrum,
    TimeOperator,
    Traits,
    as_type_of,
)
from fdqmodel.space.base import FaceFluxes, Space, SpaceOperator, State
from fdqmodel.space.projection.equation import Instants, project
from fdqmodel.support.arrays import Array, Weight
from fdqmodel.support.switches import is_left_out

_ONE = Coefficient(((1.0, ()),))


class FieldSystem(DiscreteSystem):
    def __init__(self, fields: Sequence[Field], start: Array, t_end: float) -> None:
        is_fixed = np.array([field.walls.is_fixed for field in fields])
        givens = [(field.space, field.equation.initial_rate) for field in fields]
        rates = [None if rate is None else space.everywhere(rate, 0.0) for space, rate in givens]
        super().__init__(start, is_fixed, [_derivatives(field) for field in fields], rates)
        self.fields = fields
        self.t_end = t_end
        self._joints: dict[int, tuple[list[SpaceOperator], JointMatrix | None]] = {}

    @classmethod
    def on(cls, spaces: Mapping[str, Space], times: list[float], is_undamped: bool) -> FieldSystem:
        """With the data as they are at the unknowns, checked at these `times` up to the end.

        A run `is_undamped` if it follows every mode, a spurious one too.
        """
        end = times[-1] if is_undamped else None
        fields = [Field(name, space, space.equation, end) for name, space in spaces.items()]
        return cls(fields, starting_values(fields, times), times[-1])

    def projected(self, instants: Instants, is_undamped: bool) -> FieldSystem:
        """With averages for the data that are rough."""
        size = float(np.abs(self.start).max() or 1.0)
        start = self.start.copy()
        end = self.t_end if is_undamped else None
        fields = []
        for field, row in zip(self.fields, start, strict=True):
            if (equation := project(field.space, instants, size)) == field.equation:
                fields.append(field)
                continue
            fields.append(Field(field.name, field.space, equation, end))
            fields[-1].is_well_posed = field.is_well_posed
            if equation.initial is not field.equation.initial or equation.point_masses:
                row[:] = fields[-1].start()
        for field in fields:
            check_unique(field, self.by_name(start))
        return FieldSystem(fields, start, self.t_end)

    def by_name(self, u: Array) -> dict[str, Array]:
        return {field.name: row for field, row in zip(self.fields, u, strict=True)}

    def forcing(self, t: float) -> Array:
        rows = [field.forcing(t) for field in self.fields]
        return as_type_of(self.start, rows, "The source or the boundary data")

    def transport(self, t: float, u: Array) -> Array:
        rows = [
            field.operator(t).at_state(*self._state(field, u))
            if field.is_nonlinear
            else field.operator(t).apply(row)
            for field, row in zip(self.fields, u, strict=True)
        ]
        return as_type_of(u, rows[0][None] if len(rows) == 1 else rows, "A coefficient")

    def reactions(self, t: float, u: Array) -> Array:
        named = self.by_name(u)
        return as_type_of(u, [field.reaction(named, t) for field in self.fields], "A Reaction")

    def exchange(self, t: float, u: Array) -> list[sparse.coo_array] | None:
        found = [field.operator(t).exchange(*self._state(field, u)) for field in self.fields]
        return None if any(each is None for each in found) else found

    def blur(self, t: float, u: Array) -> Array:
        return np.array([field.operator(t).blur(*self._state(field, u)) for field in self.fields])

    def fluxes(self, t: float, u: Array) -> list[list[FaceFluxes]]:
        """For each field and axis, those that its transport balances."""
        return [field.operator(t).fluxes(*self._state(field, u)) for field in self.fields]

    def invert(self, jacobian: Jacobian, shift: Array, uses: int) -> Inverse:
        shift = np.where(self.is_fixed, 0, shift)
        named = self.by_name(jacobian.u)
        inverses = [self._inverse(each, jacobian, named, shift, uses) for each in self.groups]
        if len(inverses) == 1:
            return inverses[0]
        return chained_inverse(self.groups, inverses, jacobian.slopes, self.feeds)

    @cached_property
    def feeds(self) -> Array:
        numbers = {field.name: number for number, field in enumerate(self.fields)}
        feeds = np.zeros((len(numbers),) * 2, bool)
        for number, field in enumerate(self.fields):
            names = [name for term in field.form.reactions for name in term.function.fields]
            feeds[number, [numbers.get(name, number) for name in names]] = True
        return feeds

    @cached_property
    def traits(self) -> Traits:
        fields = self.fields
        terms = [term for field in fields for term in field.form.reactions]
        reacting = [data for term in terms for data in (term.function, *term.coefficient.data)]
        return Traits(
            moves=tuple(field.form.has_space_derivatives for field in fields),
            reacts=bool(terms),
            has_linear_terms=not any(field.is_nonlinear for field in fields),
            has_linear_reactions=bool(terms) and all(map(Field.reacts_linearly, fields)),
            takes_fields=any(field.form.takes_fields for field in fields),
            transport_varies=any(field.operator_varies for field in fields),
            coefficients_vary=any(field.coefficients_vary for field in fields),
            forcing_varies=any(field.forcing_varies for field in fields),
            reactions_vary=any(each.varies_in_time for each in reacting),
            is_nonlocal=any(field.form.paths for field in fields),
            is_stable=all(field.space.nodes.is_stable for field in fields),
            is_well_posed=all(field.is_well_posed for field in fields),
        )

    @cached_property
    def spectrum(self) -> Spectrum:
        fields = self.fields
        pairs = list(itertools.product(fields, self.t_end * np.array([0.005, 0.618, 1])))
        at_rest = [field.damping_ratio(self.t_end, drifts=False) for field in fields]
        spectrum = Spectrum(
            damping=min(f.damping_ratio(t, f.form.drifts) * f.is_well_posed for f, t in pairs),
            damping_at_rest=min(at_rest),
            decays=tuple(field.least_decay(t) for field, t in pairs),
            spurious=tuple(
                unknown
                for field, damping in zip(fields, at_rest, strict=True)
                if damping < OSCILLATING and field.form.has_space_derivatives
                for unknown in field.space.stiff_unknowns().tolist()
            ),
            may_amplify=self.traits.reacts,
        )
        if not self.traits.has_linear_reactions or self.traits.coefficients_vary:
            return spectrum
        slopes = self.linearise(0.0, self.start).slopes
        assert slopes is not None
        rates = relative(slopes, self.leads())
        if not all(is_dissipative(rates[:, each][:, :, each]) for each in self.groups):
            return spectrum
        # Imaginary rates turn u about, as an imaginary coefficient would.
        widest = np.abs(np.angle(diagonal_slopes(rates) + 1e-300)).max()
        order = max(terms[-1].order for terms in self.derivatives)
        damping = max(-np.cos(min((np.pi - widest) / order, np.pi)), 0.0)
        return replace(
            spectrum,
            damping=min(spectrum.damping, damping),
            damping_at_rest=min(spectrum.damping_at_rest, damping),
            may_amplify=False,
        )

    def signals(self) -> list[Signal]:
        start = self.by_name(self.start)
        return [signal for field in self.fields for signal in signals_of(field, start)]

    @cached_property
    def invariants(self) -> list[tuple[Array, Array] | None]:
        pairs = zip(self.fields, self.traits.moves, strict=True)
        return [field.space.closed_regions() if moves else None for field, moves in pairs]

    def volumes(self) -> Array:
        return np.array([field.space.volumes() for field in self.fields])

    def leads(self) -> Array:
        return np.array([field.space.spread(field.lead(0.0)) for field in self.fields])

    def conducts(self, u: Array) -> bool:
        values = (k for field in self.fields for k in self.diffusivities(field, 0, u))
        return all((k.real > 0).all() for k in values)

    def diffusivities(self, field: Field, t: float, u: Array) -> list[Array]:
        """The values of each k of this field, at its free unknowns."""
        state = field.state(self.by_name(u), field.space.free)
        points = field.space.free_points
        return [k.of_fields(points, t, state, checked=False) for k in field.form.diffusivities]

    def mend(self) -> str:
        return self.fields[0].space.nodes.mend()

    def _inverse(
        self, group: Array, jacobian: Jacobian, named: State, shift: Array, uses: int
    ) -> Inverse:
        fields = [self.fields[number] for number in group]
        operators = [
            field.operator(jacobian.t).linearised(named[field.name], field.state(named, None))
            for field in fields
        ]
        shift = shift[group]
        slopes = jacobian.slopes
        slopes = None if slopes is None else slopes[:, group[:, None], group]
        moving = [place for place, number in enumerate(group) if self.traits.moves[number]]
        is_line = fields[0].space.points.shape[1] == 1
        inverters = [partial(operator.inverse, uses=uses) for operator in operators]
        if is_left_out("direct steps"):
            return Inverse(
                coupled_inverse(inverters, shift, slopes, self.is_fixed[group]).solve, False
            )
        is_band = is_line if moving else len(group) > 1
        if is_band and (joint := self._joint(int(group[0]), operators)):
            blocks = np.eye(len(group))[:, :, None] * shift
            inverse = joint.inverse(
                blocks if slopes is None else blocks + slopes.transpose(1, 2, 0)
            )
            is_lasting = not any(each.operator_varies or each.form.takes_fields for each in fields)
            return inverse if is_lasting else inverse._replace(is_cheap=False)
        if slopes is not None and len(moving) == 1 < len(group):
            ones = np.ones(shift.shape[1])
            own = [
                0 * ones if k in moving else each.apply(ones) for k, each in enumerate(operators)
            ]
            blocks = slopes + (shift + own).T[:, :, None] * np.eye(len(group))
            with suppress(np.linalg.LinAlgError):
                return eliminated_inverse(inverters[moving[0]], blocks, moving[0])
        return coupled_inverse(inverters, shift, slopes, self.is_fixed[group])

    def _joint(self, first: int, operators: list[SpaceOperator]) -> JointMatrix | None:
        """Of the group with this `first` field, if all its terms are local."""
        if first not in self._joints or self._joints[first][0] != operators:
            matrices = [m for each in operators if (m := each.matrix()) is not None]
            joint = JointMatrix(matrices) if len(matrices) == len(operators) else None
            self._joints[first] = operators, joint
        return self._joints[first][1]

    def _state(self, field: Field, u: Array) -> tuple[Array, State]:
        """An operator tells its field among the others by its being the very same array."""
        named = self.by_name(u)
        return named[field.name], field.state(named, None)


def _derivatives(field: Field) -> list[TimeOperator]:
    weights: dict[Coefficient, Weight] = {}
    terms = []
    for term in field.form.time:
        factor = term.coefficient.constant
        shape = term.coefficient if factor is None else _ONE
        weight = weights.setdefault(shape, partial(field.coefficient, shape))
        varying = None if term.varying is None else partial(field.order, term)
        terms.append(TimeOperator(term.order, weight, factor or 1.0, term.tempering, varying))
    return terms
