"""One field's data and space operator on a set of nodes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from fdqmodel.compiler.data import Data, describe_point
from fdqmodel.compiler.normal_form import Coefficient, TimeTerm, single_derivatives
from fdqmodel.compiler.problem import Equation
from fdqmodel.compiler.signs import leading_coefficient
from fdqmodel.compiler.sums import PointAmount
from fdqmodel.errors import FdqError
from fdqmodel.space.base import SpaceOperator, Unknowns
from fdqmodel.space.pointwise import PointwiseOperator
from fdqmodel.space.volumes.nodes import CellUnknowns
from fdqmodel.support.arrays import Array

Kept = TypeVar("Kept")

_WEAKLY_DAMPED = 0.4  # a ratio that eigenvalues 35° off the real axis would turn into growth


class Field:
    """Arrays here have one value a node: the condition's where u is fixed, else the equation's.

    Sources and coefficients are never evaluated where u is fixed, as they may be singular there.
    """

    def __init__(
        self,
        name: str,
        equation: Equation,
        nodes: Unknowns,
        undamped_until: float | None,
        averages: bool,
    ) -> None:
        """`undamped_until` is the end of a run that follows every mode, a spurious one too."""
        self._undamped_until = undamped_until
        self.name, self.equation, self.form, self.nodes = name, equation, equation.form, nodes
        self.size = len(nodes.points)
        self.walls = nodes.walls(equation.conditions)
        if averages and self.walls.flux is not None:
            self.walls = replace(self.walls, flux=replace(self.walls.flux, averages=True))
        self.free, self.fixed = _indices(~self.walls.is_fixed), _indices(self.walls.is_fixed)
        self.free_points = np.asfortranarray(nodes.points[self.free])
        self.is_well_posed = True
        self._latest: dict[object, tuple[float, object]] = {}

        self.forcing_varies = any(data.varies_in_time for data in equation.forcing_data())
        leaks = [data for c in equation.conditions if c.is_flux for data in (c.a, c.b)]
        self.operator_varies = any(c.varies_in_time for c in self.form.space_coefficients) or any(
            data.varies_in_time for data in (*leaks, *self.form.inner_functions)
        )
        self.linear_terms_vary = self.operator_varies or any(
            term.coefficient.varies_in_time
            or (term.varying is not None and term.varying.varies_in_time)
            for term in self.form.time
        )

    def operator(self, t: float) -> SpaceOperator:
        return self._remembered("operator", self.operator_varies, t, self._make_operator)

    @cached_property
    def is_nonlinear(self) -> bool:
        """Whether the space terms are, or may become so as a current outruns the diffusion."""
        if not isinstance(self.nodes, CellUnknowns) or not self.form.has_space_derivatives:
            return False
        if self.operator_varies:
            return self.form.drifts or any(data.fields for data in self.form.inner_functions)
        return not self.operator(0.0).is_linear

    def point_values(self, points: Sequence[PointAmount], t: float, scales: ArrayLike = 1) -> Array:
        """Deltas, as densities at the nodes."""
        nodes = self.nodes
        assert isinstance(nodes, CellUnknowns)
        densities = self._remembered(
            points,
            False,
            t,
            lambda _: nodes.densities(self.walls, np.vstack([p.position for p in points])),
        )
        amounts = np.concatenate([point.amount(point.position, t) for point in points])
        return densities @ (amounts * scales)

    def placed_masses(self) -> Array:
        """What is conserved is u times the time term's weight, so each mass keeps its own."""
        masses, weight = self.equation.point_masses, self.form.time[-1].coefficient
        values = self.point_values(masses, 0.0)
        if all(set(data.variables) <= {"t"} for _, own in weight.products for data in own):
            return values
        with suppress(FdqError):  # a weight need not be finite at the start, or on a wall
            own = weight(np.vstack([mass.position for mass in masses]), 0.0)
            weights = self.coefficient(weight, 0.0)
            stored = self.point_values(masses, 0.0, own)
            return np.where(weights == 0, values, stored / (weights + (weights == 0)))
        return values

    def start(self) -> Array:
        values = self.everywhere(self.equation.initial, 0.0)
        return values + self.placed_masses() if self.equation.point_masses else values

    def everywhere(self, data: Data, t: float) -> Array:
        return data(self.nodes.points, t, lambda: self.nodes.inward)

    def coefficient(self, coefficient: Coefficient, t: float) -> Array:
        return self._remembered(
            coefficient,
            coefficient.varies_in_time,
            t,
            lambda t: self.spread(coefficient(self.free_points, t)),
        )

    def order(self, term: TimeTerm, t: float) -> Array:
        """A variable order at each node, or as one value if it is the same at all."""
        data = term.varying
        assert data is not None
        is_uniform = set(data.variables) <= {"t"}
        values = data(self.free_points[:1] if is_uniform else self.free_points, t)
        if np.iscomplexobj(values) or not ((values > 0) & (values <= 1 + 1e-12)).all():
            worst = int(np.abs(values - 0.5).argmax())
            place = "" if is_uniform else f" at {describe_point(self.free_points[worst])}"
            raise FdqError(
                f"The time order is {values[worst]:g}{place} when t = {t:g}, but a variable order "
                "must lie in (0, 1]. Keep it there, for example with np.clip."
            )
        return values if is_uniform else self.spread(values)

    def highest_order(self, t_end: float) -> float:
        """That of the time terms over a run. Once tempering has acted, they are of order 1."""
        orders = []
        for term in self.form.time:
            if term.tempering * t_end > 1:
                orders.append(1.0)
            elif term.varying is None:
                orders.append(term.order)
            else:
                orders += [self.order(term, t).max() for t in t_end * np.linspace(1e-3, 0.999, 12)]
        return float(max(orders))

    def spread(self, values: Array) -> Array:
        """Values at the free nodes, with 0 at the others."""
        full = np.zeros(self.size, values.dtype)
        full[self.free] = values
        return full

    def lead(self, t: float) -> Array:
        """The coefficient of the leading term, relative to which signs count."""
        return leading_coefficient(self.form, self.free_points, t)

    def clinging(self) -> Array:
        return self.nodes.clinging()

    def least_decay(self, t: float) -> float:
        """The lowest rate at which the term in u itself damps u; negative if it feeds u."""
        for coefficient, derivative in single_derivatives(self.form.space):
            if derivative.order == 0:
                with np.errstate(all="ignore"):
                    rates = coefficient(self.free_points, t) / self.lead(t)
                return float(np.nan_to_num(rates.real).min())
        return 0.0

    def damping_ratio(self, t: float, drifts: bool) -> float:
        """The least −Re s / |s| of the modes e^(st) of the linear terms: 0 if they can ring on."""
        return self._remembered(
            ("damping", drifts), self.linear_terms_vary, t, lambda t: self._damping_ratio(t, drifts)
        )

    def _damping_ratio(self, t: float, drifts: bool) -> float:
        form, widest = self.form, np.pi / 2  # the largest angle of the space terms' eigenvalues
        if not drifts:
            coefficients = [term.coefficient for term in form.time] + form.space_coefficients
            values = [each(self.free_points, t) for each in coefficients]
            widest = 0.0
            if any(map(np.iscomplexobj, values)):
                angles = np.angle(values * self.lead(t).conj())
                widest = float(np.arcsin(np.abs(np.sin(angles)).max()))
        return max(-math.cos(min((np.pi - widest) / form.time[-1].order, np.pi)), 0.0)

    def given(self, t: float) -> Array:
        """The source, and the values of u where it is fixed."""
        source = self.equation.source
        inside = self._remembered(
            "source", source.varies_in_time, t, lambda t: source(self.free_points, t)
        )
        on_walls = [self._wall_values(number, t) for number in range(len(self.walls.fixed))]
        values = np.zeros(self.size, np.result_type(inside, *on_walls))
        values[self.free] = inside
        for (_, nodes), wall_values in zip(self.walls.fixed, on_walls, strict=True):
            values[nodes] = wall_values
        points = self.equation.point_sources
        return values + self.point_values(points, t) if points else values

    def forcing(self, t: float) -> Array:
        """`given`, with what comes in through flux walls."""
        varies = self.forcing_varies or (self.operator_varies and self.walls.flux is not None)
        return self._remembered("forcing", varies, t, self._forcing)

    def reaction(self, fields: Mapping[str, Array], t: float, checked: bool = False) -> Array:
        """The reaction terms. Unless `checked`, they may be NaN, as at an iterate gone astray."""
        values = {name: u[self.free] for name, u in {"u": fields[self.name], **fields}.items()}
        total: Array = np.zeros(len(self.free_points))
        for term in self.form.reactions:
            pointwise = term.function.of_fields(self.free_points, t, values, checked)
            with np.errstate(all="ignore"):
                total = total + self.coefficient(term.coefficient, t)[self.free] * pointwise
        return self.spread(total)

    def _forcing(self, t: float) -> Array:
        if self.walls.flux is None:
            return self.given(t)
        flux = self.walls.flux
        data = [each for own, _ in flux.parts for each in (own.a, own.b, own.g)]
        varies = self.operator_varies or any(each.varies_in_time for each in data)
        inflow = self._remembered(
            "inflow", varies, t, lambda t: self.operator(t).inflow(flux.ratios(t)[1])
        )
        return self.given(t) + inflow

    def _wall_values(self, number: int, t: float) -> Array:
        condition, nodes = self.walls.fixed[number]

        def evaluate(t: float) -> Array:
            points = self.nodes.points[nodes]
            values = condition.g(points, t, lambda: self.nodes.inward[nodes])
            if condition.a.constant == 1:
                return values
            if not (factors := condition.a(points, t)).all():
                raise FdqError("Robin's a and b are both 0 on part of the wall. Make one non-zero.")
            return values / factors

        varies = condition.g.varies_in_time or condition.a.varies_in_time
        return self._remembered(number, varies, t, evaluate)

    def _make_operator(self, t: float) -> SpaceOperator:
        if not self.form.has_space_derivatives:
            decay = sum(self.form.space_coefficients, Coefficient())
            return PointwiseOperator(self.coefficient(decay, t) + self.walls.is_fixed)
        operator = self._operators(t)
        if self.form.is_steady or self.form.drifts or self.operator_varies:
            return operator
        lead = self.lead(t)
        strengths = [c(self.free_points, t) for c in self.form.space_coefficients]
        rings = self.form.is_wave or any(np.imag(c * lead.conj()).any() for c in strengths)
        return operator.with_real_spectrum(lead) if rings else operator

    @cached_property
    def _operators(self) -> Callable[[float], SpaceOperator]:
        end = self._undamped_until
        rings = end is not None and self.damping_ratio(0.618 * end, False) < _WEAKLY_DAMPED
        # Not self.lead, whose cycle would keep the weights in memory after the run.
        lead = partial(leading_coefficient, self.form, self.free_points)
        return self.nodes.operators(self.form.space, self.walls, lead, rings)

    def _remembered(
        self, key: object, varies: bool, t: float, make: Callable[[float], Kept]
    ) -> Kept:
        if key not in self._latest or (varies and self._latest[key][0] != t):
            self._latest[key] = t, make(t)
        return cast(Kept, self._latest[key][1])


def _indices(mask: Array) -> Array | slice:
    """A slice where the nodes are consecutive, since that indexes much faster."""
    numbers = np.flatnonzero(mask)
    if len(numbers) and numbers[-1] - numbers[0] == len(numbers) - 1:
        return slice(numbers[0], numbers[-1] + 1)
    return numbers
