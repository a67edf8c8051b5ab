"""How an equation's data reach the unknowns: as their values there, unless those would mislead.

Each function is searched between the nodes. Where it is rough, the space gives a quadrature rule,
and the function is replaced by its averages. Checkpoints recognise their run by these values.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.compiler.boundary import Condition
from fdqmodel.compiler.data import Data, describe_point
from fdqmodel.compiler.normal_form import single_derivatives
from fdqmodel.compiler.problem import Equation
from fdqmodel.compiler.randomness import is_a_function_of_place, values_at
from fdqmodel.data.table import IS_SEARCHED
from fdqmodel.errors import FdqError, Unresolved, warn
from fdqmodel.space.base import Space
from fdqmodel.space.projection.averaged_data import Averaged, AveragedReaction, Layered
from fdqmodel.space.projection.averages import Rule, Sampled
from fdqmodel.space.projection.wall_averages import wall_rule
from fdqmodel.space.walls import claims
from fdqmodel.support.arrays import Array

Instants = Callable[[Data], Sequence[float]]  # those that show what some data look like

# The points of a rule, for data that are evaluated once, at every step, or at every iteration.
_BUDGETS = {"once": 2**18, "step": 2**14, "iteration": 2**11}
_STATES = (0.382, 7.3)  # of the fields' size: two that no function is likely to treat specially
_SHALLOW = 3.5  # cells from a wall; if no node is further, the estimate sees a skin by itself
_DEEP = 8  # cells from a wall, beyond which it has no effect on the weights
_SKIN = 0.15  # a share of the data next to a fixed wall; it counts up to a quarter too much


def project(space: Space, instants: Instants, size: float) -> Equation:
    """The space's equation, with averages for data that are rough.

    `size` is about that of the fields, at which functions of them are tried.
    """
    equation = space.equation
    if not space.nodes.takes_averages:
        return equation
    form = equation.form
    onto = _Projection(space.native, instants, size)
    # In a·D u = f it is f / a that is integrated, so a diffusivity takes its harmonic mean.
    # With several, no one divisor serves, and the equation is averaged as it stands.
    singles = single_derivatives(form.space)
    diffusivities = {data for c, derivative in singles if derivative.order > 1 for data in c.data}
    outer = [data for coefficient in form.coefficients for data in coefficient.data]
    outer += [term.varying for term in form.time if term.varying is not None]
    twins = {
        data: onto.inside(data, is_amount=False, harmonic=diffusivities == {data})
        for data in dict.fromkeys(outer)
    }
    twins |= {data: onto.faces(data, data in form.diffusivities) for data in form.inner_functions}
    twins |= {term.function: onto.reaction(term.function) for term in form.reactions}
    initial = equation.initial if form.is_steady else onto.inside(equation.initial, is_start=True)
    rate = equation.initial_rate
    return replace(
        equation,
        form=form.with_data(twins),
        source=onto.inside(equation.source),
        initial=initial,
        initial_rate=None if rate is None else onto.inside(rate, is_start=True),
        conditions=tuple(map(onto.wall, equation.conditions)),
    )


class _Projection:
    def __init__(self, space: Space, instants: Instants, size: float) -> None:
        self._space = space
        self._instants = instants
        self._size = size

    def inside(
        self, data: Data, is_start: bool = False, is_amount: bool = True, harmonic: bool = False
    ) -> Data:
        space = self._space
        if not (samples := self._samples(data, [0.0] if is_start else None)):
            return data
        budget = _BUDGETS["step" if data.varies_in_time and not is_start else "once"]
        rule = space.averaging_rule(samples, budget, self._is_costly(data))
        if rule is None or not len(rule.nodes):
            return data
        among = np.flatnonzero(~space.walls.is_fixed | is_start)
        averaged = Averaged(data, rule, space, among, harmonic)
        if is_amount and (amounts := space.amounts(among)) is not None:
            averaged.keep_amount(space.nodes, among, amounts)
        if is_amount and space.equation.form.has_space_derivatives and space.walls.fixed:
            _check_skin(data, rule, space, samples)
        return averaged

    def faces(self, data: Data, is_diffusivity: bool) -> Data:
        if not (samples := self._at_states(data) if data.fields else self._samples(data)):
            return data
        if is_diffusivity:  # among layers that conduct little, it is their ratios that count
            samples = [partial(_logarithm, sample) for sample in samples]
        is_rough = self._space.rough_cells(samples, self._is_costly(data))
        return Layered(data, is_rough, samples) if is_rough.any() else data

    def reaction(self, data: Data) -> Data:
        space = self._space
        samples = self._at_states(data)
        rule = space.averaging_rule(samples, _BUDGETS["iteration"], False) if samples else None
        if rule is None or not len(rule.nodes):
            return data
        return AveragedReaction(data, rule, space, np.flatnonzero(~space.walls.is_fixed))

    def wall(self, condition: Condition) -> Condition:
        g = condition.g
        held = dict(self._space.walls.fixed).get(condition)
        # The wall values of a known solution are right as they are.
        if held is None or g.label == "exact" or not (samples := self._samples(g)):
            return condition
        rule = wall_rule(self._space, samples, held, partial(claims, condition), self._is_costly(g))
        return replace(condition, g=Averaged(g, rule, self._space, held)) if rule else condition

    def _samples(self, data: Data, times: Sequence[float] | None = None) -> list[Sampled]:
        if not data.is_cheap or data.fields or not data.varies_in_space:
            return []
        times = times or (self._instants(data) if data.varies_in_time else [0.0])
        if not is_a_function_of_place(data, self._space.free_points, times[0]):
            return []
        return [partial(_sample, data, t) for t in times]

    def _at_states(self, data: Data) -> list[Sampled]:
        if not data.varies_in_space:
            return []
        times = self._instants(data)[-2:] if data.varies_in_time else [0.0]
        states = [dict.fromkeys(data.fields, state * self._size) for state in _STATES]
        return [
            partial(_sample, data, t, fields=fields)
            for t, fields in itertools.product(times, states)
            if is_a_function_of_place(data, self._space.free_points, t, fields)
        ]

    def _is_costly(self, data: Data) -> bool:
        return data.goes_point_by_point(self._space.free_points)


def _check_skin(data: Data, rule: Rule, space: Space, samples: list[Sampled]) -> None:
    """Next to a wall where u is given, the methods weigh a node as only smooth data need.

    Every spacing that does not resolve a skin there errs alike, so no estimate would show it.
    """
    nodes = space.nodes
    size = nodes.cell_size
    wall = KDTree(space.points[np.concatenate([held for _, held in space.walls.fixed])] / size)
    depths = wall.query(space.points / size, p=np.inf, distance_upper_bound=_DEEP)[0].clip(0, _DEEP)
    # On a few nodes everything is next to a wall, and the estimate sees that.
    if depths.max() < _SHALLOW or not (is_next := depths[rule.nodes] < 1.01).any():
        return
    for sample in samples:
        values = np.nan_to_num(sample(space.points))
        found = np.nan_to_num(sample(rule.points))
        usual = np.median(values)
        values[rule.nodes] = rule.weights @ found
        moments = np.abs(values - usual) * depths
        if moments[rule.nodes[is_next]].sum() > _SKIN * moments.sum() > 0:
            amounts = np.abs(found - usual) * rule.weights[np.flatnonzero(is_next)].sum(axis=0)
            centre = rule.points[amounts.argmax()]
            depth = amounts @ wall.query(rule.points / size, p=np.inf)[0] / amounts.sum()
            enough = len(space.points) * (4 / max(depth, 1e-3)) ** nodes.domain.dim
            warn(
                f"{data.label} lies mostly within a cell of the wall, near "
                f"{describe_point(centre)}, where the nodes misjudge its effect. "
                f"{nodes.mend(int(float(f'{enough:.2g}')))}",
                Unresolved,
            )
            return


def _logarithm(sample: Sampled, points: Array) -> Array:
    return np.log(np.abs(sample(points)) + 1e-30)


def _sample(
    data: Data, t: float, points: Array, fields: Mapping[str, float] | None = None
) -> Array:
    token = IS_SEARCHED.set(True)
    try:
        values = values_at(data, t, points, fields)
    except FdqError:  # it need not be defined off the nodes
        return np.full(len(points), np.nan)
    finally:
        IS_SEARCHED.reset(token)
    values = values.real + 0.618 * values.imag if np.iscomplexobj(values) else values
    return np.where(np.isfinite(values), values, np.nan)
