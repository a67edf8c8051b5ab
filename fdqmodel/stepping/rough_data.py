"""A field's data with averages in place of the nodal values, where those would mislead."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.compiler.data import Data, describe_point
from fdqmodel.compiler.normal_form import Coefficient, PathTerm, ReactionTerm, single_derivatives
from fdqmodel.compiler.problem import Equation
from fdqmodel.data.table import IS_SEARCHED
from fdqmodel.errors import FdqError, Unresolved, warn
from fdqmodel.space.base import Nodes
from fdqmodel.space.projection.averaged_data import Averaged, AveragedReaction
from fdqmodel.space.projection.averages import Rule, Sampled, averaging_rule
from fdqmodel.space.projection.wall_averages import wall_rule
from fdqmodel.space.volumes.nodes import CellUnknowns
from fdqmodel.space.walls import claims
from fdqmodel.stepping.field import Field
from fdqmodel.support.arrays import Array

_BUDGET = 2**18  # points of a rule
_BUDGET_IN_TIME = 2**14  # for data that are evaluated at every step
_BUDGET_OF_REACTIONS = 2**11  # which are evaluated at every iteration
_STATES = (0.382, 7.3)
_SHALLOW, _DEEP = 3.5, 8  # cells
_SKIN = 0.15  # a share of the data next to a fixed wall; it counts up to a quarter too much


def averaged(field: Field, instants: Callable[[Data], Sequence[float]], size: float) -> Equation:
    """The field's equation: itself, if no data are rough at the `instants` chosen for them.

    `size` is about that of the fields, at which reactions are tried.
    """
    equation, form, nodes = field.equation, field.form, field.nodes
    is_free = ~field.walls.is_fixed
    changed: list[Data] = []

    def samples(data: Data, times: Sequence[float] | None = None) -> list[Sampled]:
        if not data.is_cheap or data.fields or set(data.variables) <= {"t"}:
            return []
        times = times or (instants(data) if data.varies_in_time else [0.0])
        if not is_a_function_of_place(data, field.free_points, times[0]):
            return []
        return [partial(_sample, data, t) for t in times]

    def rule_for(tried: list[Sampled], budget: int, is_costly: bool) -> Rule | None:
        if not tried:
            return None
        if isinstance(nodes, CellUnknowns):
            return nodes.averaging_rule(tried, is_free, budget, is_costly)
        assert isinstance(nodes, Nodes)
        return averaging_rule(nodes, tried, is_free, budget, is_costly)

    def loops(data: Data) -> bool:
        return data.goes_point_by_point(field.free_points)

    def inside(
        data: Data, is_start: bool = False, is_amount: bool = True, harmonic: bool = False
    ) -> Data:
        own = samples(data, [0.0] if is_start else None)
        budget = _BUDGET_IN_TIME if data.varies_in_time and not is_start else _BUDGET
        rule = rule_for(own, budget, bool(own) and loops(data))
        if rule is None or not len(rule.nodes):
            return data
        among = np.flatnonzero(is_free | is_start)
        changed.append(new := Averaged(data, rule, nodes, among, harmonic))
        if is_amount and field.walls.flux is not None and isinstance(nodes, Nodes):
            new.keep_amount(nodes, among)
        if is_amount and form.has_space_derivatives and field.walls.fixed:
            _check_skin(data, rule, field, own)
        return new

    def at_states(data: Data) -> list[Sampled]:
        if set(data.variables) <= {"t"}:
            return []
        times = instants(data)[-2:] if data.varies_in_time else [0.0]
        tried: list[Sampled] = []
        for t, state in itertools.product(times, _STATES):
            fields = dict.fromkeys(data.fields, state * size)
            if is_a_function_of_place(data, field.free_points, t, fields):
                tried.append(partial(_sample, data, t, fields=fields))
        return tried

    @cache
    def inner(data: Data | None, is_diffusivity: bool) -> Data | None:
        if data is None or not (tried := at_states(data) if data.fields else samples(data)):
            return data
        assert isinstance(nodes, CellUnknowns)
        # Among layers that conduct little, it is their ratios that count.
        tried = [partial(_logarithm, sample) for sample in tried] if is_diffusivity else tried
        if (new := nodes.layered(data, tried, loops(data))) is not data:
            changed.append(new)
        return new

    def reaction(data: Data) -> Data:
        rule = rule_for(at_states(data), _BUDGET_OF_REACTIONS, False)
        if rule is None or not len(rule.nodes):
            return data
        changed.append(new := AveragedReaction(data, rule, nodes, np.flatnonzero(is_free)))
        return new

    # In a·D u = f it is f / a that is integrated, so a diffusivity takes its harmonic mean.
    diffusivities = {
        data
        for coefficient, derivative in single_derivatives(form.space)
        for _, factors in coefficient.products
        for data in factors
        if derivative.order > 1
    }
    # With several, no one divisor serves, and the equation is averaged as it stands.
    functions = {
        data: inside(data, is_amount=False, harmonic=diffusivities == {data})
        for data in dict.fromkeys(form.functions())
        if all(data is not term.function for term in form.reactions)
        and data not in form.inner_functions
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
            time=tuple(
                replace(
                    term,
                    coefficient=of(term.coefficient),
                    varying=term.varying and functions[term.varying],
                )
                for term in form.time
            ),
            space=tuple(
                replace(
                    term, left=of(term.left), right=of(term.right), inner=inner(term.inner, True)
                )
                if isinstance(term, PathTerm)
                else replace(
                    term, coefficient=of(term.coefficient), inner=inner(term.inner, term.order == 2)
                )
                for term in form.space
            ),
            reactions=tuple(
                ReactionTerm(of(term.coefficient), reaction(term.function))
                for term in form.reactions
            ),
        ),
        source=inside(equation.source),
        initial=equation.initial if form.is_steady else inside(equation.initial, is_start=True),
        initial_rate=None if rate is None else inside(rate, is_start=True),
        conditions=tuple(conditions),
    )
    return new if changed else equation


def _check_skin(data: Data, rule: Rule, field: Field, samples: list[Sampled]) -> None:
    """Next to a wall where u is given, the methods weigh a node as only smooth data need.

    Every spacing that does not resolve a skin there errs alike, so no estimate would show it.
    """
    nodes, size = field.nodes, field.nodes.cell_size
    wall = KDTree(nodes.points[np.concatenate([own for _, own in field.walls.fixed])] / size)
    depths = wall.query(nodes.points / size, p=np.inf, distance_upper_bound=_DEEP)[0].clip(0, _DEEP)
    # On a few nodes everything is next to a wall, and the estimate sees that.
    if depths.max() < _SHALLOW or not (is_next := depths[rule.nodes] < 1.01).any():
        return
    for sample in samples:
        values, found = np.nan_to_num(sample(nodes.points)), np.nan_to_num(sample(rule.points))
        values[rule.nodes], usual = rule.weights @ found, np.median(values)
        moments = np.abs(values - usual) * depths
        if moments[rule.nodes[is_next]].sum() > _SKIN * moments.sum() > 0:
            amounts = np.abs(found - usual) * rule.weights[np.flatnonzero(is_next)].sum(axis=0)
            centre = rule.points[amounts.argmax()]
            depth = amounts @ wall.query(rule.points / size, p=np.inf)[0] / amounts.sum()
            enough = len(nodes.points) * (4 / max(depth, 1e-3)) ** nodes.domain.dim
            warn(
                f"{data.label} lies mostly within a cell of the wall, near "
                f"{describe_point(centre)}, where the nodes misjudge its effect. "
                f"{nodes.mend(int(float(f'{enough:.2g}')))}",
                Unresolved,
            )
            return


def is_a_function_of_place(
    data: Data, points: Array, t: float, fields: Mapping[str, float] | None = None
) -> bool:
    """Not noise, nor an array that was made for these very nodes."""
    some = points[:: 1 + len(points) // 50]
    try:
        values = _values(data, t, some, fields)
        mirrored = _values(data, t, np.vstack([some[::-1], some[:1]]), fields)
    except FdqError:
        return False
    size = np.fmax.reduce(np.abs(values), initial=0)
    with np.errstate(invalid="ignore"):
        return not (np.abs(values - mirrored[-2::-1]) > 1e-9 * size).any()


def _logarithm(sample: Sampled, points: Array) -> Array:
    return np.log(np.abs(sample(points)) + 1e-30)


def _values(data: Data, t: float, points: Array, fields: Mapping[str, float] | None) -> Array:
    states = {name: np.full(len(points), value) for name, value in (fields or {}).items()}
    return data.of_fields(points, t, states, checked=False)


def _sample(
    data: Data, t: float, points: Array, fields: Mapping[str, float] | None = None
) -> Array:
    token = IS_SEARCHED.set(True)
    try:
        values = _values(data, t, points, fields)
    except FdqError:  # it need not be defined off the nodes
        return np.full(len(points), np.nan)
    finally:
        IS_SEARCHED.reset(token)
    values = values.real + 0.618 * values.imag if np.iscomplexobj(values) else values
    return np.where(np.isfinite(values), values, np.nan)
