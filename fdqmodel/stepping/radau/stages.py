"""The equations of one Radau step, and the estimate of its error.

The unknowns are the increments of u at the stages: (3, fields, nodes).
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fdqmodel.algebra.anderson import Outcome, accelerate
from fdqmodel.space.base import SpaceOperator
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.preconditioner import Frozen, Preconditioner
from fdqmodel.stepping.radau.memory import Memory
from fdqmodel.stepping.radau.tableau import (
    BEND,
    MODES,
    REAL_RATE,
    STAGES,
    TO_MODES,
    combine,
    cubic,
    quadratic,
)
from fdqmodel.stepping.reactions import as_type_of, forcing_of, react, transport
from fdqmodel.support.arrays import Array

_UNSETTLED = 1e-4  # of a step's change: the most that an iteration can have left
EARLY = 0.01  # of a step: where data are sampled just after a jump or t = 0


class StageInverse:
    """Inverts the stage equations of a step of one length, with coefficients frozen at `t`.

    In Radau's modes they fall apart into three of the form shift + A + R′. For a real problem two
    are conjugate, so one real and one complex solve do.
    """

    def __init__(
        self,
        fields: Sequence[Field],
        memories: Sequence[Memory],
        is_complex: bool,
        made_for: tuple[float, float, int],
        slopes: Array | None,
        u: Array | None,
    ) -> None:
        self.step, self.t, self.uses = made_for
        shifts = np.array([memory.shifts(self.step, self.t) for memory in memories]).swapaxes(0, 1)
        self._is_complex = is_complex
        self._modes = [
            Preconditioner(fields, Frozen(self.t, shift, slopes, u), self.uses)
            for shift in (shifts if is_complex else (shifts[0].real.copy(), shifts[1]))
        ]
        self.first = self._modes[0]
        self.is_exact = all(mode.is_exact for mode in self._modes)

    def __call__(self, residual: Array) -> Array:
        if self._is_complex:
            parts = zip(self._modes, combine(TO_MODES, residual), strict=True)
            return combine(MODES, np.array([solve(part) for solve, part in parts]))
        real, along, across = combine(_TO_REAL_MODES, residual)
        pair = self._modes[1](along + 1j * across)
        return combine(_REAL_MODES, np.array([self.first(real).real, pair.real, pair.imag]))


_TO_REAL_MODES = np.array([TO_MODES[0].real, TO_MODES[1].real, TO_MODES[1].imag])
_REAL_MODES = np.linalg.inv(_TO_REAL_MODES)


class Estimate(NamedTuple):
    """A step as error control sees it: a row for each u, then one for each ∂u/∂t that is kept."""

    before: Array
    increments: Array
    error: Array
    linear: Array  # the part of the error that linear terms with frozen coefficients make


class Stages:
    def __init__(
        self,
        fields: Sequence[Field],
        memories: Sequence[Memory],
        u: Array,
        step: float,
        times: Sequence[float],
    ) -> None:
        self._fields, self._memories, self.u, self._step = fields, memories, u, step
        self._times, self._reacts = times, any(field.form.reactions for field in fields)
        self._forms = [memory.linear_form(step) for memory in memories]
        forcing, self._operators, weights = [], [], []
        for t in times:
            forcing.append(forcing_of(fields, t, u))
            self._operators.append([field.operator(t) for field in fields])
            weights.append(self._weights(t))
        self._stage_weights = [np.stack(own, axis=1) for own in zip(*weights, strict=True)]
        self._forcing = np.array(forcing)
        self._is_nonlinear = any(field.is_nonlinear for field in fields)
        self._varies = self._is_nonlinear or any(field.operator_varies for field in fields)
        self._applied = None if self._varies else self._apply(self._operators[0], u)

    def solve_directly(self, inverse: StageInverse) -> Array:
        """For linear equations with constant coefficients, given their exact inverse."""
        assert self._applied is not None
        right = self._forcing - self._applied
        for number, (_, past) in enumerate(self._forms):
            right[:, number] -= (self._stage_weights[number] * past[:, :3]).sum(axis=0)
        return inverse(right)

    def iterate(
        self,
        inverse: StageInverse,
        guess: Array,
        limit: int,
        tolerance: float,
        scales: Array,
        base: float,
    ) -> Outcome:
        """The tolerance is relative to what the stages add to a steady motion.

        Each field counts in units of its entry of `scales`, and in those u has the size `base`.
        """
        coasting = np.zeros_like(guess)
        for number, (field, memory) in enumerate(zip(self._fields, self._memories, strict=True)):
            guess[:, number, field.fixed] = (self._forcing - self.u)[:, number, field.fixed]
            if memory.rate is not None:
                coasting[:, number] = np.outer(self._step * STAGES, memory.rate)

        def by_field(stages: Array) -> Array:
            return stages.swapaxes(0, 1).reshape(len(self.u), -1) / scales[:, None]

        def by_stage(rows: Array) -> Array:
            return (rows * scales[:, None]).reshape(len(rows), 3, -1).swapaxes(0, 1)

        outcome = accelerate(
            lambda rows: by_field(inverse(self._residual(by_stage(rows)))),
            by_field(guess),
            by_field(coasting),
            limit,
            not (self._reacts or self._is_nonlinear),
            tolerance,
            base,
        )
        increments = by_stage(outcome.u)
        if outcome.converged:
            self._balance(increments)
        return Outcome(increments, outcome.iterations, outcome.converged)

    def _balance(self, increments: Array) -> None:
        """Inside closed walls, put back the little mass that the iteration left unsettled."""
        closed = [operator.conserved() for operator in self._operators[0]]
        if all(each is None for each in closed):
            return
        residual = self._residual(increments)
        for number, own in enumerate(closed):
            if own is None:
                if not self._fields[number].form.has_space_derivatives:
                    self._settle(number, increments[:, number], residual[:, number])
                continue
            (volumes, regions), matrix = own, self._forms[number][0][:, :3]
            shape = np.abs(increments[:, number]).sum(axis=0) * (volumes > 0)
            sums = sparse.csc_array((volumes, regions, np.arange(len(regions) + 1)))
            weights = np.array([sums @ each.T for each in self._stage_weights[number] * shape])
            factors = np.einsum("grs,gsk->rsk", weights, matrix)
            shares = np.einsum("rks,rs->kr", np.linalg.pinv(factors), sums @ residual[:, number].T)
            increments[:, number] += (
                np.where(np.abs(shares) < _UNSETTLED, shares, 0)[:, regions] * shape
            )

    def _settle(self, number: int, increments: Array, residual: Array) -> None:
        """A field that stays in place takes up exactly what the reactions took from the others."""
        weights = self._stage_weights[number]
        factors = np.einsum("grn,grk->nrk", weights, self._forms[number][0][:, :3])
        with suppress(np.linalg.LinAlgError):
            missing = np.linalg.solve(factors, residual.T[:, :, None])[:, :, 0].T
            if np.abs(missing).max() < _UNSETTLED * np.abs(increments).max():
                increments += missing

    def estimate(
        self, inverse: StageInverse, increments: Array, t: float, is_fresh: bool, gain: float
    ) -> Estimate:
        """From the defect of the equation at `t`, passed through an implicit step.

        `t` is the step's start; or EARLY in it, if the step `is_fresh` from a jump, where the data
        have no value. `gain` makes up for an inverse that was made for another length.
        """
        fields, u = self._fields, self.u
        place = EARLY if is_fresh else 0.0
        share = float(np.prod(1 - place / STAGES))
        forcing, bend = forcing_of(fields, t, u), combine(BEND, increments)
        before = u
        if is_fresh:
            u = u + combine(cubic(place), increments)
            # Where u is given, it may have jumped: its stages tell where it started from.
            leap = np.array([field.walls.is_fixed for field in fields]) * bend / BEND.sum()
            before, increments = before + leap, increments - leap
        for number, field in enumerate(fields):
            if is_fresh:
                u[number, field.fixed] = forcing[number, field.fixed]
            bend[number, field.fixed] = 0
        operators = [field.operator(t) for field in fields]
        is_known = self._applied is not None and not is_fresh
        applied = self._applied if is_known else self._apply(operators, u)
        defect = forcing - applied
        if self._reacts:
            defect -= react(fields, u, t)
        remembered = np.zeros_like(u)
        for number, weights in enumerate(self._weights(t)):
            matrix, past = self._forms[number]
            terms = matrix @ increments[:, number] + past
            defect[number] -= (weights * (quadratic(place) @ terms[:, :3])).sum(axis=0)
            remembered[number] = (weights * terms[:, 3]).sum(axis=0)
        defects = [defect / share - remembered]
        if self._is_nonlinear:
            defects.append(0 * defect)
        elif self._reacts or any(f.forcing_varies or f.linear_terms_vary for f in fields):
            defects.append(-self._apply(operators, bend) - remembered)

        waves = [k for k, memory in enumerate(self._memories) if memory.rate is not None]
        changes = [self._memories[k].rate_increments(self._step, increments[:, k]) for k in waves]
        inertia = np.zeros_like(u)
        for k, change in zip(waves, changes, strict=True):
            inertia[k] = self._memories[k].rate_defect(self._step, t, change)
        errors = []
        for right in defects:
            for number, field in enumerate(fields):
                right[number, field.fixed] = 0
            error = inverse.first(right + inertia)
            if waves:
                error = np.vstack([error, REAL_RATE / self._step * inverse.first(right)[waves]])
            errors.append(gain * error)
        if not waves:
            return Estimate(before, increments, errors[0], errors[-1])
        rates = np.array([self._memories[k].rate for k in waves])
        increments = np.concatenate([increments, np.stack(changes, axis=1)], axis=1)
        return Estimate(np.vstack([before, rates]), increments, errors[0], errors[-1])

    def noise(self, inverse: StageInverse) -> Array:
        """For each field, about what rounding in the space terms adds to the estimate."""
        pairs = zip(
            inverse.first.operators if self._is_nonlinear else self._operators[0],
            self.u,
            strict=True,
        )
        gaps = [operator.apply(3 * row) / 3 - operator.apply(row) for operator, row in pairs]
        return np.abs(inverse.first(np.array(gaps))).max(axis=1)

    def _weights(self, t: float) -> list[Array]:
        return [
            as_type_of(self.u, memory.coefficients(self._step, t), "A time term's weight")
            for memory in self._memories
        ]

    def _apply(self, operators: Sequence[SpaceOperator], u: Array) -> Array:
        return transport(self._fields, u, self._times[0], operators)

    def _residual(self, increments: Array) -> Array:
        residual = self._forcing.copy()
        for stage, t in enumerate(self._times):
            u = self.u + increments[stage]
            if self._applied is None:
                residual[stage] -= self._apply(self._operators[stage], u)
            else:
                residual[stage] -= self._applied
                residual[stage] -= self._apply(self._operators[stage], increments[stage])
            if self._reacts:
                residual[stage] -= react(self._fields, u, t)
        for number, (matrix, past) in enumerate(self._forms):
            terms = matrix[:, :3] @ increments[:, number] + past[:, :3]
            residual[:, number] -= (self._stage_weights[number] * terms).sum(axis=0)
        return residual
