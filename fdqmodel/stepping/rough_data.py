"""A field's data with averages in place of the nodal values, where those would mislead."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fdqmodel.compiler.data import Data
from fdqmodel.compiler.normal_form import Coefficient, PathTerm, single_derivatives
from fdqmodel.compiler.problem import Equation
from fdqmodel.errors import FdqError
from fdqmodel.space.averages import Rule, Sampled, averaging_rule, cell_volumes
from fdqmodel.space.base import Nodes
from fdqmodel.space.wall_averages import wall_rule
from fdqmodel.space.walls import claims
from fdqmodel.stepping.field import Field
from fdqmodel.support.arrays import Array

_BUDGET = 2**18  # points of a rule
_BUDGET_IN_TIME = 2**14  # for data that are evaluated at every step


class Averaged(Data):
    """Other data, which at the points of the nodes `among` give their averages under `rule`."""

    def __init__(self, data: Data, rule: Rule, nodes: Nodes, among: Array, harmonic: bool) -> None:
        vars(self).update(vars(data))
        self.between = rule.points
        self._rule, self._at, self._harmonic = rule, nodes.points[among], harmonic
        self._rows = among.searchsorted(rule.nodes)
        self._surplus: tuple[Array, Array] | None = None

    def __call__(
        self, points: Array, t: float = 0.0, inward: Callable[[], Array] | None = None
    ) -> Array:
        values = super().__call__(points, t, inward)
        if not np.array_equal(points, self._at):
            return values
        found = super().__call__(self._rule.points, t)
        values = values.astype(np.result_type(values, found))
        if self._harmonic and np.isrealobj(found) and (found * found[0] > 0).all():
            values[self._rows] = 1 / (self._rule.weights @ (1 / found))
        else:
            values[self._rows] = self._rule.weights @ found
        if self._surplus is not None:
            volumes, counted = self._surplus
            excess = values - np.median(values.real)
            heights = np.abs(excess[self._rows])
            if (total := counted[self._rows] @ heights) > 0.3 * volumes[self._rows] @ heights:
                values[self._rows] += (volumes - counted) @ excess / total * heights
        return values

    def keep_amount(self, nodes: Nodes, among: Array) -> None:
        """Kernels give a node another weight than its hat has, so the averages are scaled."""
        (cells,) = nodes.cells
        shares = np.repeat(cell_volumes(nodes, cells) / cells.shape[1], cells.shape[1])
        volumes = np.bincount(cells.ravel(), shares, len(nodes.points))
        self._surplus = volumes[among], nodes.integrate(np.eye(len(volumes))[among], None)


def averaged(field: Field, instants: Callable[[Data], Sequence[float]]) -> Equation:
    """The field's equation: itself, if no data are rough at the `instants` chosen for them."""
    equation, form, nodes = field.equation, field.form, field.nodes
    is_free = ~field.walls.is_fixed
    changed = []

    def samples(data: Data, times: Sequence[float] | None = None) -> list[Sampled]:
        if not data.is_cheap or data.fields or set(data.variables) <= {"t"}:
            return []
        times = times or (instants(data) if data.varies_in_time else [0.0])
        if not is_a_function_of_place(data, field.free_points, times[0]):
            return []
        return [partial(_sample, data, t) for t in times]

    def loops(data: Data) -> bool:
        return data.goes_point_by_point(field.free_points)

    def inside(
        data: Data, is_start: bool = False, is_amount: bool = True, harmonic: bool = False
    ) -> Data:
        own = samples(data, [0.0] if is_start else None)
        budget = _BUDGET_IN_TIME if data.varies_in_time and not is_start else _BUDGET
        rule = averaging_rule(nodes, own, is_free, budget, loops(data)) if own else None
        if rule is None or not len(rule.nodes):
            return data
        among = np.flatnonzero(is_free | is_start)
        changed.append(new := Averaged(data, rule, nodes, among, harmonic))
        if is_amount and field.walls.flux is not None:
            new.keep_amount(nodes, among)
        return new

    # In a·D u = f it is f / a that is integrated, so a diffusivity takes its harmonic mean.
    diffusivities = {
        data
        for coefficient, derivative in single_derivatives(form.space)
        for _, factors in coefficient.products
        for data in factors
        if derivative.order > 1
    }
    functions = {
        data: inside(data, is_amount=False, harmonic=data in diffusivities)
        for data in dict.fromkeys(form.functions())
    }

    def of(coefficient: Coefficient) -> Coefficient:
        return Coefficient(
            tuple(
                (scale, tuple(map(functions.__getitem__, own)))
                for scale, own in coefficient.products
            )
        )

    conditions = list(equation.conditions)
    for condition, own in field.walls.fixed:
        # The wall values of a known solution are right as they are.
        tried = [] if condition.g.label == "exact" else samples(condition.g)
        if tried and (
            rule := wall_rule(nodes, tried, own, partial(claims, condition), loops(condition.g))
        ):
            changed.append(g := Averaged(condition.g, rule, nodes, own, False))
            conditions[conditions.index(condition)] = replace(condition, g=g)
    rate = equation.initial_rate
    new = replace(
        equation,
        form=replace(
            form,
            time=tuple(replace(term, coefficient=of(term.coefficient)) for term in form.time),
            space=tuple(
                replace(term, left=of(term.left), right=of(term.right))
                if isinstance(term, PathTerm)
                else replace(term, coefficient=of(term.coefficient))
                for term in form.space
            ),
            reactions=tuple(
                replace(term, coefficient=of(term.coefficient)) for term in form.reactions
            ),
        ),
        source=inside(equation.source),
        initial=equation.initial if form.is_steady else inside(equation.initial, is_start=True),
        initial_rate=None if rate is None else inside(rate, is_start=True),
        conditions=tuple(conditions),
    )
    return new if changed else equation


def is_a_function_of_place(data: Data, points: Array, t: float) -> bool:
    """Not noise, nor an array that was made for these very nodes."""
    some = points[:: 1 + len(points) // 50]
    try:
        values = data.of_fields(some, t, {}, checked=False)
        mirrored = data.of_fields(np.vstack([some[::-1], some[:1]]), t, {}, checked=False)
    except FdqError:
        return False
    size = np.fmax.reduce(np.abs(values), initial=0)
    with np.errstate(invalid="ignore"):
        return not (np.abs(values - mirrored[-2::-1]) > 1e-9 * size).any()


def _sample(data: Data, t: float, points: Array) -> Array:
    try:
        values = data.of_fields(points, t, {}, checked=False)
    except FdqError:  # it need not be defined off the nodes
        return np.full(len(points), np.nan)
    values = values.real + 0.618 * values.imag if np.iscomplexobj(values) else values
    return np.where(np.isfinite(values), values, np.nan)
