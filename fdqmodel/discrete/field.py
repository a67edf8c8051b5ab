"""One field's data and space operator, on its space."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from fdqmodel.compiler.data import Data, describe_point
from fdqmodel.compiler.linearity import is_affine
from fdqmodel.compiler.normal_form import Coefficient, TimeTerm
from fdqmodel.compiler.problem import Equation
from fdqmodel.compiler.sums import PointAmount, amounts_at
from fdqmodel.errors import FdqError
from fdqmodel.space.base import Space, SpaceOperator, State
from fdqmodel.space.dense import PointwiseOperator
from fdqmodel.support.arrays import Array
from fdqmodel.support.switches import is_left_out

Kept = TypeVar("Kept")

_WEAKLY_DAMPED = 0.4  # a ratio that eigenvalues 35° off the real axis would turn into growth
_INSTANTS = 4  # that values are kept for: a Radau step's start and its three stages


class Field:
    """Arrays here have one value an unknown: the condition's where u is fixed, else the equation's.

    Sources and coefficients are never evaluated where u is fixed, as they may be singular there.
    """

    def __init__(
        self, name: str, space: Space, equation: Equation, undamped_until: float | None
    ) -> None:
        """`equation` is the space's, or its projection. `undamped_until` is the end of a run that
        follows every mode, a spurious one too."""
        self.name = name
        self.space = space
        self.equation = equation
        self.form = form = equation.form
        twins = zip(space.equation.conditions, equation.conditions, strict=True)
        self.walls = space.walls.under(dict(twins))
        self._is_inner_u = form.takes_itself_as_u(name)
        self.is_well_posed = True  # until the checks before a run find otherwise
        self._undamped_until = undamped_until
        self._latest: dict[object, dict[float, object]] = defaultdict(dict)
        self.forcing_varies = _varies(*equation.forcing_data())
        fluxes = [condition for condition in equation.conditions if condition.is_flux]
        inner = [*form.inner_functions, *(data for each in fluxes for data in (each.a, each.b))]
        self.operator_varies = _varies(*form.space_coefficients, *inner)
        self._inflow_varies = self.operator_varies or _varies(*(each.g for each in fluxes))
        in_time = (_varies(term.coefficient, term.varying) for term in form.time)
        self.coefficients_vary = self.operator_varies or any(in_time)

    def operator(self, t: float) -> SpaceOperator:
        return self._kept("operator", self.operator_varies, t, self._make_operator)

    @cached_property
    def is_nonlinear(self) -> bool:
        """Whether the space terms are, or may become so as a current outruns the diffusion."""
        if self.operator_varies:
            return self.space.is_conservative and (self.form.drifts or self.form.takes_fields)
        return not self.operator(0.0).is_linear

    def state(self, fields: State, among: Array | slice | None, inner: bool = True) -> State:
        """The fields as its `inner` functions, or else its reactions, name them."""
        named = {"u": fields[self.name], **fields}
        if inner and self._is_inner_u:
            named["u"] = fields[self.name]
        return named if among is None else {name: u[among] for name, u in named.items()}

    def point_values(self, points: Sequence[PointAmount], t: float, scales: ArrayLike = 1) -> Array:
        """Deltas, as densities at the nodes."""

        def densities(_: float) -> Any:
            return self.space.densities(np.vstack([point.position for point in points]))

        return self._kept(points, False, t, densities) @ (amounts_at(points, t) * scales)

    def placed_masses(self) -> Array:
        """What is conserved is u times the time term's weight, so each mass keeps its own."""
        masses = self.equation.point_masses
        weight = self.form.time[-1].coefficient
        values = self.point_values(masses, 0.0)
        if not any(data.varies_in_space for data in weight.data):
            return values
        with suppress(FdqError):  # a weight need not be finite at the start, or on a wall
            at_masses = weight(np.vstack([mass.position for mass in masses]), 0.0)
            weights = self.coefficient(weight, 0.0)
            stored = self.point_values(masses, 0.0, at_masses)
            return np.where(weights == 0, values, stored / (weights + (weights == 0)))
        return values

    def start(self) -> Array:
        values = self.space.everywhere(self.equation.initial, 0.0)
        return values + self.placed_masses() if self.equation.point_masses else values

    def coefficient(self, coefficient: Coefficient, t: float) -> Array:
        make = partial(coefficient, self.space.free_points)
        varies = coefficient.varies_in_time
        return self._kept(coefficient, varies, t, lambda t: self.space.spread(make(t)))

    def order(self, term: TimeTerm, t: float) -> Array:
        """A variable order at each node, or as one value if it is the same at all."""
        data = term.varying
        assert data is not None
        is_uniform = not data.varies_in_space
        points = self.space.free_points
        values = data(points[:1] if is_uniform else points, t)
        if np.iscomplexobj(values) or not ((values > 0) & (values <= 1 + 1e-12)).all():
            worst = int(np.abs(values - 0.5).argmax())
            place = "" if is_uniform else f" at {describe_point(points[worst])}"
            raise FdqError(
                f"The time order is {values[worst]:g}{place} when t = {t:g}, but a variable order "
                "must lie in (0, 1]. Keep it there, for example with np.clip."
            )
        return values if is_uniform else self.space.spread(values)

    def lead(self, t: float) -> Array:
        """The coefficient of the leading term, relative to which signs count."""
        return self.space.lead(self.form)(t)

    def least_decay(self, t: float) -> float:
        """The lowest rate at which the term in u itself damps u; negative if it feeds u."""
        if not self.form.decay:
            return 0.0
        with np.errstate(all="ignore"):
            rates = self.form.decay(self.space.free_points, t) / self.lead(t)
        return float(np.nan_to_num(rates.real).min())

    def damping_ratio(self, t: float, drifts: bool) -> float:
        """The least −Re s / |s| of the modes e^(st) of the linear terms: 0 if they never fade."""
        make = partial(self._damping_ratio, drifts=drifts)
        return self._kept(("damping", drifts), self.coefficients_vary, t, make)

    def _damping_ratio(self, t: float, drifts: bool) -> float:
        form = self.form
        widest = np.pi / 2  # the largest angle of the space terms' eigenvalues
        if not drifts:
            coefficients = [term.coefficient for term in form.time] + form.space_coefficients
            values = [each(self.space.free_points, t) for each in coefficients]
            widest = 0.0
            if any(map(np.iscomplexobj, values)):
                angles = np.angle(values * self.lead(t).conj())
                widest = float(np.arcsin(np.abs(np.sin(angles)).max()))
        return max(-math.cos(min((np.pi - widest) / form.time[-1].order, np.pi)), 0.0)

    def given(self, t: float) -> Array:
        """The source, and the values of u where it is fixed."""
        return self._kept("given", self.forcing_varies, t, self._given)

    def _given(self, t: float) -> Array:
        source = self.equation.source
        make = partial(source, self.space.free_points)
        inside = self._kept("source", source.varies_in_time, t, make)
        on_walls = [self.wall_values(number, t) for number in range(len(self.walls.fixed))]
        values = np.zeros(len(self.space.points), np.result_type(inside, *on_walls))
        values[self.space.free] = inside
        for (_, nodes), wall_values in zip(self.walls.fixed, on_walls, strict=True):
            values[nodes] = wall_values
        points = self.equation.point_sources
        return values + self.point_values(points, t) if points else values

    def forcing(self, t: float) -> Array:
        """`given`, with what comes in through flux walls."""
        if self.walls.flux is None:
            return self.given(t)
        return self.given(t) + self._kept("inflow", self._inflow_varies, t, self._inflow)

    def reaction(self, fields: State, t: float, checked: bool = False) -> Array:
        """The reaction terms. Unless `checked`, they may be NaN, as at an iterate gone astray."""
        space = self.space
        total: Array | None = None
        for term in self.form.reactions:
            names = term.function.fields
            values = {name: fields.get(name, fields[self.name])[space.free] for name in names}
            pointwise = term.function.of_fields(space.free_points, t, values, checked)
            factor: Array | complex | None = term.coefficient.constant
            if factor is None:
                factor = self.coefficient(term.coefficient, t)[space.free]
            with np.errstate(all="ignore"):
                total = factor * pointwise if total is None else total + factor * pointwise
        return np.zeros(len(space.points)) if total is None else space.spread(total)

    def reacts_linearly(self) -> bool:
        return not is_left_out("direct steps") and all(
            not term.coefficient.varies_in_time and is_affine(term.function, self.space.free_points)
            for term in self.form.reactions
        )

    def _inflow(self, t: float) -> Array:
        assert self.walls.flux is not None
        return self.operator(t).inflow(self.walls.flux.ratios(t)[1])

    def wall_values(self, number: int, t: float) -> Array:
        condition, nodes = self.walls.fixed[number]

        def evaluate(t: float) -> Array:
            points = self.space.points[nodes]
            values = condition.g(points, t, lambda: self.space.inward[nodes])
            if condition.a.constant == 1:
                return values
            if not (factors := condition.a(points, t)).all():
                raise FdqError("Robin's a and b are both 0 on part of the wall. Make one non-zero.")
            return values / factors

        return self._kept(number, _varies(condition.g, condition.a), t, evaluate)

    def _make_operator(self, t: float) -> SpaceOperator:
        if not self.form.has_space_derivatives:
            return PointwiseOperator(self.coefficient(self.form.decay, t) + self.walls.is_fixed)
        operator = self._operators(t)
        if self.form.is_steady or self.form.drifts or self.operator_varies:
            return operator
        lead = self.lead(t)
        strengths = [c(self.space.free_points, t) for c in self.form.space_coefficients]
        oscillates = self.form.is_wave or any(np.imag(c * lead.conj()).any() for c in strengths)
        return operator.with_real_spectrum(lead) if oscillates else operator

    @cached_property
    def _operators(self) -> Callable[[float], SpaceOperator]:
        end = self._undamped_until
        oscillates = end is not None and self.damping_ratio(0.618 * end, False) < _WEAKLY_DAMPED
        return self.space.operators(self.form, oscillates)

    def _kept(self, key: object, varies: bool, t: float, make: Callable[[float], Kept]) -> Kept:
        kept = self._latest[key]
        instant = t if varies else 0.0
        if instant not in kept:
            if len(kept) == _INSTANTS:
                del kept[next(iter(kept))]
            kept[instant] = make(t)
        return cast(Kept, kept[instant])


def _varies(*functions: Data | Coefficient | None) -> bool:
    return any(each is not None and each.varies_in_time for each in functions)
