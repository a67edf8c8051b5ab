"""Telling whether a checkpoint belongs to this run.

Functions cannot be compared, so their values are, through weighted sums. Unlike a hash, those still
match when another machine or release rounds differently.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdqmodel.compiler.normal_form import single_derivatives
from fdqmodel.discrete.assembled import FieldSystem
from fdqmodel.discrete.field import Field
from fdqmodel.errors import FdqError
from fdqmodel.geometry import to_record
from fdqmodel.support.arrays import Array, irregular_weights

_AGREEMENT = 1e-12  # what rounding on another machine leaves of a sum
_LATER = (0.137, 0.382, 0.618, 0.854, 1.0)  # shares of the run at which the data are sampled
_FIELD_SIZES = (1e-3, 1.0, -1.0, 30.0)  # of the values at which reactions are sampled


class RunIdentity:
    def __init__(self, system: FieldSystem) -> None:
        self._system = system
        self._fields = fields = system.fields
        self.varies = any(data.varies_in_time for f in fields for data in f.equation.data())
        self.reacts = any(f.form.reactions or f.form.takes_fields for f in fields)

    def outline(self) -> dict[str, Any]:
        """What must be the same to the letter, as JSON would give it back."""
        method = self._fields[0].space.nodes.settings
        return {
            "method": {name: each for name, each in method.items() if isinstance(each, str | int)},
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
                for field in self._fields
            ],
        }

    def samples(self) -> dict[str, Array]:
        """What must be the same up to rounding."""
        start = self._system.start
        space = self._fields[0].space
        domain = space.nodes.domain
        times = [share * self._system.t_end for share in _LATER]
        shape = space.nodes.settings.get("shape") or 0
        corners = to_record(domain)[1].get("vertices", domain.bounds)
        rates = [rate for rate in self._system.start_rates if rate is not None]
        trial = irregular_weights(start.size).reshape(start.shape).astype(start.dtype) - 0.5
        trial *= np.exp(7j * trial) if np.iscomplexobj(start) else 1
        tries = list(zip([*_FIELD_SIZES, np.abs(start).max()], times, strict=True))
        reactions = [self._tried(f, size * trial, t) for f in self._fields for size, t in tries]
        return {
            "domain": _sums([domain.bounds, corners - domain.bounds[0], domain.measure]),
            "nodes": _sums([space.points - domain.bounds[0], shape]),
            "initial data": _sums([*start, *rates]),
            "coefficients, source or boundary data": np.concatenate(list(map(self.data_at, times))),
            "reactions": _sums(reactions),
        }

    def data_at(self, t: float) -> Array:
        values = []
        for field in self._fields:
            form = field.form
            given = field.given(t)
            values += [given[field.space.free], given[field.walls.is_fixed], field.walls.is_fixed]
            values += [field.coefficient(coefficient, t) for coefficient in form.coefficients]
            values += [k(field.space.free_points, t) for k in form.inner_functions if not k.fields]
            values += [field.order(term, t) for term in form.time if term.varying]
            if field.walls.flux is not None:
                values += [np.array(c.is_total) for c, _ in field.walls.flux.parts if c.is_total]
                values += field.walls.flux.ratios(t)
        return _sums(values)

    def reactions_between(self, reached: Array, t: float) -> Array:
        """At the state `reached[0]`, and between the extremes that each unknown took."""
        u, lowest, highest = reached
        states = [u, *(lowest + share * (highest - lowest) for share in np.linspace(0, 1, 9))]
        return _sums([self._tried(field, state, t) for field in self._fields for state in states])

    def _tried(self, field: Field, u: Array, t: float) -> Array:
        """The reactions, and any k or velocity that depends on the fields."""
        named = self._system.by_name(u)
        state = field.state(named, field.space.free, inner=False)
        inner = [data for data in field.form.inner_functions if data.fields]
        try:
            values = [data.of_fields(field.space.free_points, t, state, False) for data in inner]
            values.insert(0, field.reaction(named, t))
        except FdqError:  # the function refuses values that the run never takes
            return np.zeros(1)
        return np.nan_to_num(np.concatenate(values), posinf=0, neginf=0)


def summed(samples: Array) -> Array:
    """Of a scan of the data in time, one row for each of its columns."""
    return _sums([np.zeros(1), *samples.T])


def agree(first: Array, second: Array) -> bool:
    allowed = _AGREEMENT * np.abs(first[:, :1])
    return first.shape == second.shape and bool((np.abs(first - second) <= allowed).all())


def _sums(arrays: Sequence[Any]) -> Array:
    """For each array a row: the weighted sums of its moduli, real parts and imaginary parts."""
    flat = [np.ravel(array) * 1.0 for array in arrays]
    rows = [[p @ irregular_weights(len(a)) for p in (np.abs(a), a.real, a.imag)] for a in flat]
    return np.array(rows)
