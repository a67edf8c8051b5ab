"""Controlled steps that first try to take the whole run in a subspace."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from fdqmodel.compiler.normal_form import PathTerm
from fdqmodel.errors import FdqError
from fdqmodel.stepping.features.timeline import Timeline
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.radau.scheme import Radau
from fdqmodel.stepping.subspace.search import Search
from fdqmodel.stepping.subspace.shapes import DoesNotPay
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import memory_limit, one_blas_thread

# With fewer nodes, a step of the whole field costs little more than one in a subspace.
_FEWEST_NODES, _FEWEST_IF_FRACTIONAL = 1500, 400
_MOST_VECTORS = 110
_WELL_DAMPED = 0.3
_TIGHTEST = 1e-10


class Projected(Radau):
    def __init__(
        self, fields: Sequence[Field], start: Array, timeline: Timeline, probes: Any
    ) -> None:
        super().__init__(fields, start, timeline, probes)
        self._probes, self._has_tried = probes, False
        self._size = 0  # of the subspace, if one held the run

    def settings(self) -> dict[str, Any]:
        return super().settings() | ({"subspace": self._size} if self._size else {})

    def state(self) -> dict[str, Array]:
        return super().state() | {"subspace": np.array(self._size)}

    def restore(self, step: int, arrays: Mapping[str, Array]) -> None:
        super().restore(step, arrays)
        self._size = int(arrays.get("subspace", 0))

    def _advance(self) -> None:
        if not self._has_tried:
            self._has_tried = True
            # Whatever fails there will fail again in its place, where its time can be named.
            with (
                suppress(DoesNotPay, FdqError, np.linalg.LinAlgError),
                np.errstate(all="ignore"),
                one_blas_thread(),
            ):
                self._leap()
                return
        super()._advance()

    def _leap(self) -> None:
        start, probes = self._start, self._probes
        field, schedule = self._fields[0], self._timeline.schedule
        tolerance = schedule.subspace_share * schedule.accuracy
        if len(self._fields) > 1 or tolerance < _TIGHTEST or not _suits(field):
            raise DoesNotPay
        most = int(min(_MOST_VECTORS, 0.2 * memory_limit() / start.nbytes))
        outcome = Search(field, start, self._timeline, probes, _time_weights(field), most).outcome()
        self.is_whole = False
        self.frames = outcome.frames[None]
        self.frames[:, self._times == 0] = start[:, None]
        if self.curves is not None and outcome.curves is not None:
            times, values = outcome.curves
            values[0] = self.curves.values[0]
            self.curves.restore(times, values)
        self.step, self.t, self.u = outcome.steps, self._t_end, self.frames[:, -1].copy()
        self._solver.most = outcome.iterations
        self._size, self.is_whole = outcome.size, True


def _suits(field: Field) -> bool:
    form = field.form
    is_fractional = any(isinstance(term, PathTerm) for term in form.space)
    return (
        field.size >= (_FEWEST_IF_FRACTIONAL if is_fractional else _FEWEST_NODES)
        and field.nodes.is_stable
        and field.is_well_posed
        and all(term.varying is None for term in form.time)
        and form.has_space_derivatives
        and not (form.reactions or field.linear_terms_vary or field.is_nonlinear)
        and field.damping_ratio(0.0, drifts=False) >= _WELL_DAMPED
    )


def _time_weights(field: Field) -> tuple[Array, Array]:
    """A weight that the time terms share, at the free nodes, and their multiples of it."""
    weights = np.array(
        [field.coefficient(term.coefficient, 0.0)[field.free] for term in field.form.time]
    )
    multiples = weights / weights[-1]
    if not np.abs(multiples - multiples[:, :1]).max() <= 1e-13 * np.abs(multiples).max():
        raise DoesNotPay
    return weights[-1], multiples[:, 0]
