"""Telling whether a checkpoint belongs to this run.

Functions cannot be compared, so their values are, through weighted sums. Unlike a hash, those still
match when another machine or release rounds differently.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdqmodel.compiler.normal_form import single_derivatives
from fdqmodel.errors import FdqError
from fdqmodel.geometry import to_record
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.reactions import by_name, jacobian
from fdqmodel.stepping.schedule import Schedule
from fdqmodel.support.arrays import Array, irregular_weights

_AGREEMENT = 1e-12
_LATER = (0.137, 0.382, 0.618, 0.854, 1.0)  # shares of the run at which the data are sampled
_FIELD_SIZES = (1e-3, 1.0, -1.0, 30.0)  # of the values at which reactions are sampled


def outline(fields: Sequence[Field], schedule: Schedule) -> dict[str, Any]:
    """What must be the same to the letter, as JSON would give it back."""
    method = fields[0].nodes.settings
    return {
        "time settings": {**schedule.settings(), "times": schedule.times.tolist()},
        "method": {name: value for name, value in method.items() if isinstance(value, str | int)},
        "equation": [
            [
                field.name,
                [term.order for term in field.form.time],
                [list(derivative) for _, derivative in single_derivatives(field.form.space)],
                len(field.form.reactions),
                *(number for number, term in enumerate(field.form.space) if term.inner),
                *([t.order, t.tempering] for t in field.form.time if t.tempering),
                *([t.axis, t.alpha, t.tempering] for t in field.form.paths if t.tempering),
                *(f"periodic {axis}" for axis in field.equation.periodic),
            ]
            for field in fields
        ],
    }


def samples(fields: Sequence[Field], start: Array, schedule: Schedule) -> dict[str, Array]:
    """What must be the same up to rounding."""
    nodes, times = fields[0].nodes, [share * schedule.t_end for share in _LATER]
    domain, shape = nodes.domain, nodes.settings.get("shape") or 0
    lower = domain.bounds[0]
    corners = to_record(domain)[1].get("vertices", domain.bounds)
    rates = [f.everywhere(f.equation.initial_rate, 0.0) for f in fields if f.equation.initial_rate]
    trial = irregular_weights(start.size).reshape(start.shape).astype(start.dtype) - 0.5
    trial *= np.exp(7j * trial) if np.iscomplexobj(start) else 1
    scales = [*_FIELD_SIZES, np.abs(start).max()]
    states = [
        {f.name: scale * row for f, row in zip(fields, trial, strict=True)} for scale in scales
    ]
    reactions = [
        _try_reaction(field, state, t)
        for field in fields
        for state, t in zip(states, times, strict=True)
    ]
    return {
        "domain": _sums([domain.bounds, corners - lower, domain.measure]),
        "nodes": _sums([nodes.points - lower, shape]),
        "initial data": _sums([*start, *rates]),
        "coefficients, source or boundary data": np.concatenate(
            [data_at(fields, t) for t in times]
        ),
        "reactions": _sums(reactions),
    }


def data_at(fields: Sequence[Field], t: float) -> Array:
    values = []
    for field in fields:
        given = field.given(t)
        values += [given[field.free], given[field.fixed], field.walls.is_fixed]
        values += [field.coefficient(coefficient, t) for coefficient in field.form.coefficients]
        values += [
            data(field.free_points, t) for data in field.form.inner_functions if not data.fields
        ]
        values += [field.order(term, t) for term in field.form.time if term.varying]
        if field.walls.flux is not None:
            values += [np.array(c.is_total) for c, _ in field.walls.flux.parts if c.is_total]
            values += field.walls.flux.ratios(t)
    return _sums(values)


def reactions_between(fields: Sequence[Field], reached: Array, t: float) -> Array:
    """At the state `reached[0]`, and from the lowest to the highest values that each node took."""
    u, lowest, highest = reached
    states = [u, *(lowest + share * (highest - lowest) for share in np.linspace(0, 1, 9))]
    return _sums(
        [_try_reaction(field, by_name(fields, state), t) for field in fields for state in states]
    )


def has_slopes(fields: Sequence[Field], u: Array, t: float, slopes: Array) -> bool:
    """Format 1 holds no reactions at its state, but it does hold their Jacobian."""
    own = jacobian(fields, u, t)
    # Difference quotients differ a little between machines, and much at a node on a kink.
    return bool(np.abs(own - slopes).sum() <= 1e-4 * np.abs(slopes).sum())


def summed(samples: Array) -> Array:
    """Of a scan of the data in time, one row for each of its columns."""
    return _sums([np.zeros(1), *samples.T])


def agree(first: Array, second: Array) -> bool:
    return first.shape == second.shape and bool(
        (np.abs(first - second) <= _AGREEMENT * np.abs(first[:, :1])).all()
    )


def _try_reaction(field: Field, state: dict[str, Array], t: float) -> Array:
    """With any k or velocity that depends on the fields."""
    try:
        free = {name: u[field.free] for name, u in {"u": state[field.name], **state}.items()}
        inner = [data for data in field.form.inner_functions if data.fields]
        values = [data.of_fields(field.free_points, t, free, checked=False) for data in inner]
        return np.nan_to_num(
            np.concatenate([field.reaction(state, t), *values]), posinf=0, neginf=0
        )
    except FdqError:  # the function refuses values that the run never takes
        return np.zeros(1)


def _sums(arrays: Sequence[Any]) -> Array:
    """For each array a row: the weighted sums of its moduli, real parts and imaginary parts."""
    flat = [np.ravel(array) * 1.0 for array in arrays]
    return np.array(
        [[part @ irregular_weights(len(a)) for part in (np.abs(a), a.real, a.imag)] for a in flat]
    )
