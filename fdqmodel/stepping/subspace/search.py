"""Growing the subspace until the projected run is right.

The residuals of cheap imitations of the run guide the growth. The run itself is then taken on the
basis and on a smaller one, and must agree with itself at the kept instants and at the probes.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdqmodel.stepping.features.timeline import Timeline
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.radau.scheme import Radau
from fdqmodel.stepping.subspace.basis import Basis
from fdqmodel.stepping.subspace.reduced import ReducedField, Seeds
from fdqmodel.stepping.subspace.shapes import DoesNotPay, NewShape, Shapes
from fdqmodel.support.arrays import Array

_PROBES = 3.0  # times the tolerance: what they may err, of their own heights
_SLACK = 0.03  # of the tolerance: what one inexact solve may add
_ROUGHEST = 0.1  # the loosest tolerance of a solve
_RATE = 8.0  # σ is the time terms' symbol at this over a middle instant
_IMITATED = 12  # implicit steps, at order 1
_ROUNDS = 5
_MOST_GROWTH = 3.0  # the exponent, over the run
_DECAYED = 1e-10  # of the peak: the least size that errors are measured against
_FAINT_PROBE = 1e-3  # of the solution's size, likewise


@dataclass
class Outcome:
    frames: Array  # (instants, nodes)
    curves: tuple[Array, Array] | None
    steps: int
    size: int
    iterations: int


class Search:
    def __init__(
        self,
        field: Field,
        start: Array,
        timeline: Timeline,
        probes: Any,
        weights: tuple[Array, Array],
        most: int,
    ) -> None:
        """`weights` are the time terms' shared one at the free nodes, and their multiples of it."""
        self._field, self._start, self._timeline = field, start[0], timeline
        self._probes, self._most = None if probes is None else probes[0], most
        (self._weight, self._multiples), schedule = weights, timeline.schedule
        self._orders = np.array([term.order for term in field.form.time])
        self._tolerance = schedule.subspace_share * schedule.accuracy
        self._is_later = schedule.times > 0
        tried = [t for data in field.equation.forcing_data() for t in timeline.highlights(data)]
        tried += list(schedule.t_end * np.linspace(0.0618, 0.99, 7))
        self._shapes = Shapes(field, start, tried, 1e-3 * self._tolerance)
        lags = [t - timeline.last_jump(t * (1 - 1e-12)) for t in schedule.times[self._is_later]]
        least = min(lags + [timeline.shortest_feature()] * field.forcing_varies)
        self._lags = np.geomspace(
            least, schedule.t_end, 1 + math.ceil(math.log2(schedule.t_end / least))
        )

    def outcome(self) -> Outcome:
        # A region that grows may be too faint at first for any basis to hold it.
        if -self._field.least_decay(0.0) > abs(self._symbol(_MOST_GROWTH / self._lags[-1])):
            raise DoesNotPay
        for _ in range(3):
            try:
                return self._with_these_shapes()
            except NewShape as new:
                self._shapes.learn(new.args[0])
        raise DoesNotPay

    def _with_these_shapes(self) -> Outcome:
        shift = self._symbol(_RATE / math.sqrt(self._lags[0] * self._lags[-1]))
        self._basis = basis = Basis(self._field, self._weight, shift, self._most, self._start.dtype)
        self._seeds, tolerance, least = self._seeded(), self._tolerance, 0
        for _ in range(_ROUNDS):
            smaller = self._grow(tolerance, least)
            self._grow(tolerance / 3, smaller + 2)
            reduced = ReducedField(
                self._field,
                basis,
                (smaller, basis.size),
                self._seeds,
                self._shapes,
                self._multiples,
            )
            run = self._run(reduced)
            if (excess := self._disagreement(reduced, run) / self._tolerance) <= 1:
                return self._outcome(reduced, run)
            tolerance, least = tolerance / min(2 * excess, 1e3), math.ceil(1.2 * basis.size)
        raise DoesNotPay

    def _seeded(self) -> Seeds:
        field, basis, tolerance = self._field, self._basis, _SLACK * self._tolerance
        firsts = [basis.add(self._start[field.free])]
        if (rate := field.equation.initial_rate) is not None:
            firsts.append(basis.add(field.everywhere(rate, 0.0)[field.free]))
        responses = [basis.add_response(shape, tolerance) for shape in self._shapes.rows]
        if not basis.count:
            raise DoesNotPay
        for _ in range(basis.count):
            basis.expand(0, tolerance)
        return Seeds(np.transpose(firsts), np.reshape(responses, (-1, self._most)).T)

    def _symbol(self, rate: float) -> complex:
        shifts = np.array([term.tempering for term in self._field.form.time])
        ratios = np.divide(rate, shifts, out=0 * shifts, where=shifts > 0)
        tempered = shifts**self._orders * np.expm1(self._orders * np.log1p(ratios))
        return self._multiples @ np.where(shifts > 0, tempered, rate**self._orders)

    def _grow(self, tolerance: float, least: int) -> int:
        """Until the residuals are within the tolerance, and the size is the `least` or more."""
        basis = self._basis
        while basis.count > basis.size:
            residuals = np.max([self._imitation(lag) for lag in self._lags], axis=0)
            if residuals.sum() <= tolerance and basis.size >= least:
                break
            slack = _SLACK * self._tolerance / min(residuals.max() + 1e-300, 1)
            basis.expand(int(residuals.argmax()), min(slack, _ROUGHEST))
        return basis.size

    def _imitation(self, lag: float) -> Array:
        """Implicit steps without memory, from each start and under each shape alone: for each
        pending vector, its largest part in their last residuals, over their sizes."""
        basis, size = self._basis, self._basis.size
        firsts, responses = (each[:size] for each in self._seeds)
        shift, inverse = self._symbol(_IMITATED / lag), basis.inverse(size)
        step = np.linalg.inv(inverse + (shift - basis.shift) * np.eye(size))
        held = np.hstack([0 * firsts, responses])
        states = [np.hstack([firsts, 0 * responses])]
        for _ in range(math.ceil(_IMITATED ** min(self._field.highest_order(lag), 1))):
            states.append(step @ (shift * states[-1] + inverse @ held))
        before, after = np.abs(basis.sampled(size) @ np.array([states[0], states[-1]])).max(axis=1)
        sizes = np.maximum(after, _DECAYED * before) + 1e-250
        # One residual may pass through 0 just there.
        last = [basis.residuals(inverse @ (state - held)) / sizes for state in states[-2:]]
        return np.max(last, axis=(0, 2))

    def _run(self, reduced: ReducedField) -> Radau:
        # A spurious growing mode would hold the steps up.
        slowest, field = self._symbol(1 / self._lags[-1]), self._field
        rates = np.linalg.eigvals(reduced.matrix) / slowest - min(field.least_decay(0.0), 0) / abs(
            slowest
        )
        if (
            (np.abs(np.angle(rates)) > np.pi * (1 - self._orders[-1] / 2)) & (np.abs(rates) > 0.01)
        ).any():
            raise DoesNotPay
        weights = None
        if self._probes is not None:
            vectors = self._basis.vectors(self._basis.size)
            inside = np.transpose([self._probes @ field.spread(vector) for vector in vectors])
            weights = np.vstack(
                [inside[:, : len(own)] @ own for own in (reduced.smaller, reduced.larger)]
            )
            weights[:, reduced.fixed] = np.tile(self._probes @ self._held_shapes().T, (2, 1))
        run = Radau(
            [reduced], reduced.start()[None], self._timeline, None if weights is None else [weights]
        )
        deque(run.steps(), maxlen=0)
        return run

    def _held_shapes(self) -> Array:
        rows = self._shapes.rows
        return rows[len(rows) - self._shapes.held :]

    def _disagreement(self, reduced: ReducedField, run: Radau) -> float:
        frames, sampled = run.frames[0, self._is_later].T, self._basis.sampled(self._basis.size)
        smaller, larger = (
            sampled[:, : len(own)] @ own @ frames for own in (reduced.smaller, reduced.larger)
        )
        sizes = np.abs(larger).max(axis=0)
        # A constant background must not hide the errors of what moves on it.
        moving = max(np.ptp(self._start.real), np.abs(larger - larger[:1, :1]).max())
        sizes = np.minimum(sizes, max(2 * moving, _FAINT_PROBE * sizes.max()))
        least = (
            0
            if (self._orders % 1).any() and not self._field.form.beyond_plain_memory
            else _DECAYED * max(sizes.max(), np.abs(self._start).max())
        )
        worst = (np.abs(larger - smaller).max(axis=0) / (np.maximum(sizes, least) + 1e-250)).max()
        if run.curves is not None:
            smaller, larger = np.split(run.curves.values[1:, 0], 2, axis=1)
            heights = np.maximum(np.abs(larger).max(axis=0), _FAINT_PROBE * sizes[-1] + 1e-250)
            worst = max(worst, (np.abs(larger - smaller) / heights).max() / _PROBES)
        return float(worst) if np.isfinite(worst) else math.inf

    def _outcome(self, reduced: ReducedField, run: Radau) -> Outcome:
        field, basis, frames = self._field, self._basis, run.frames[0]
        whole = np.zeros((len(frames), field.size), frames.dtype)
        whole[:, field.fixed] = frames[:, reduced.fixed] @ self._held_shapes()[:, field.fixed]
        whole[:, field.free] = frames @ reduced.larger.T @ basis.vectors(basis.size)
        curves = None
        if run.curves is not None:
            curves = run.curves.times, np.split(run.curves.values, 2, axis=2)[1]
        return Outcome(whole, curves, run.step, basis.size, basis.iterations)
