"""The equations of one Radau step, and the estimate of its error.

The unknowns are the increments of u at the stages: (3, fields, nodes).
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fdqmodel.algebra.anderson import Goal
from fdqmodel.algebra.newton import MOST_ITERATIONS, PATIENCE, Linearisation, Newton
from fdqmodel.discrete.system import DiscreteSystem, Jacobian, as_type_of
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
from fdqmodel.support.arrays import Array

EARLY = 0.01  # of a step: where data are sampled just after a jump or t = 0
_UNSETTLED = 1e-4  # of a step's change: a larger correction of mass stalls stiff sorption
_TO_REAL_MODES = np.array([TO_MODES[0].real, TO_MODES[1].real, TO_MODES[1].imag])
_REAL_MODES = np.linalg.inv(_TO_REAL_MODES)


class StageInverse:
    """Inverts the stage equations of a step of one length, with the Jacobian at one point.

    In Radau's modes they fall apart into three of the form shift + Jacobian. For a real problem
    two are conjugate, so one real and one complex solve do.
    """

    def __init__(
        self, system: DiscreteSystem, memories: Sequence[Memory], point: Linearisation
    ) -> None:
        shifts = np.stack([memory.shifts(point.step, point.t) for memory in memories], axis=1)
        jacobian = Jacobian(system, point.t, point.u, point.slopes)
        needed = shifts if np.iscomplexobj(point.u) else (shifts[0].real.copy(), shifts[1])
        self._modes = [jacobian.inverse(shift, point.uses) for shift in needed]
        self.first = self._modes[0].solve
        self.is_exact = all(mode.is_exact for mode in self._modes)

    def __call__(self, residual: Array) -> Array:
        if len(self._modes) == 3:
            parts = zip(self._modes, combine(TO_MODES, residual), strict=True)
            return combine(MODES, np.array([mode.solve(part) for mode, part in parts]))
        real, along, across = combine(_TO_REAL_MODES, residual)
        pair = self._modes[1].solve(along + 1j * across)
        return combine(_REAL_MODES, np.array([self.first(real).real, pair.real, pair.imag]))


class Estimate(NamedTuple):
    """A step as error control sees it: a row for each u, then one for each ∂u/∂t that is kept."""

    before: Array
    increments: Array
    error: Array
    linear: Array  # the part of the error that linear terms with frozen coefficients make


class Stages:
    def __init__(
        self,
        system: DiscreteSystem,
        memories: Sequence[Memory],
        u: Array,
        step: float,
        times: Sequence[float],
    ) -> None:
        self._system = system
        self._traits = traits = system.traits
        self._memories = memories
        self._u = u
        self._step = step
        self._times = times
        self._forms = [memory.linear_form(step) for memory in memories]
        self._forcing = np.array([system.forcing(t) for t in times])
        weights = zip(*map(self._weights, times), strict=True)
        self._stage_weights = [np.stack(of_field, axis=1) for of_field in weights]
        is_frozen = traits.has_linear_terms and not traits.transport_varies
        self._carried = system.transport(times[0], u) if is_frozen else None

    def solve(
        self, newton: Newton, point: Linearisation, guess: Array, sizes: Array, goal: Goal
    ) -> Array | None:
        """The increments, or None if the iteration fails. Each field counts by its `sizes`."""
        inverse = newton.inverse_for(point)
        if newton.direct and newton.gain(self._step) == 1:
            return np.asarray(inverse(self._residual(None)))
        rows, columns = self._system.fixed
        guess[:, rows, columns] = self._forcing[:, rows, columns] - self._u[rows, columns]

        def by_field(stages: Array) -> Array:
            return stages.swapaxes(0, 1).reshape(len(sizes), -1) / sizes[:, None]

        def by_stage(fields: Array) -> Array:
            return (fields * sizes[:, None]).reshape(len(sizes), 3, -1).swapaxes(0, 1)

        def correction(inverse: StageInverse, fields: Array) -> Array:
            return by_field(inverse(self._residual(by_stage(fields))))

        # A nonlinear step that takes longer is cheaper to shorten.
        limit = MOST_ITERATIONS if self._traits.is_linear else 2 * PATIENCE
        outcome = newton.solve(point, correction, by_field(guess), goal, limit)
        return self._balanced(by_stage(outcome.u)) if outcome.converged else None

    def estimate(
        self, inverse: StageInverse, increments: Array, t: float, is_fresh: bool, gain: float
    ) -> Estimate:
        """From the defect of the equation at `t`, passed through an implicit step.

        That is the estimate of Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8.
        `t` is the step's start; or EARLY in it, if the step `is_fresh` from a jump, where the data
        have no value. `gain` makes up for an inverse that was made for another length.
        """
        system = self._system
        traits = self._traits
        place = EARLY if is_fresh else 0.0
        forcing = system.forcing(t)
        bend = combine(BEND, increments)
        before = u = self._u
        if is_fresh:
            u = u + combine(cubic(place), increments)
            u[system.fixed] = forcing[system.fixed]
            # Where u is given, it may have jumped: its stages tell where it started from.
            leap = system.is_fixed * bend / BEND.sum()
            before = before + leap
            increments = increments - leap
        bend[system.fixed] = 0
        is_known = self._carried is not None and not is_fresh
        defect = forcing - (self._carried if is_known else system.transport(t, u))
        if traits.reacts:
            defect -= system.reactions(t, u)
        remembered = np.zeros_like(u)
        stored = system.stored(self._u, increments)
        for number, weights in enumerate(self._weights(t)):
            matrix, past = self._forms[number]
            terms = matrix @ stored[:, number] + past
            defect[number] -= (weights * (quadratic(place) @ terms[:, :3])).sum(axis=0)
            remembered[number] = (weights * terms[:, 3]).sum(axis=0)
        defects = [defect / float(np.prod(1 - place / STAGES)) - remembered]
        if not traits.has_linear_terms:
            defects.append(0 * defect)
        elif traits.forcing_varies or not traits.is_constant:
            defects.append(-system.transport(t, bend) - remembered)

        waves = {k: memory for k, memory in enumerate(self._memories) if memory.rate is not None}
        changes = [memory.rate_increments(self._step, stored[:, k]) for k, memory in waves.items()]
        inertia = np.zeros_like(u)
        for (k, memory), change in zip(waves.items(), changes, strict=True):
            inertia[k] = memory.rate_defect(self._step, t, change)
        errors = []
        for right in defects:
            right[system.fixed] = 0
            error = inverse.first(right + inertia)
            if waves:
                of_rates = REAL_RATE / self._step * inverse.first(right)[list(waves)]
                error = np.vstack([error, of_rates])
            errors.append(gain * error)
        if waves:
            before = np.vstack([before, np.array([memory.rate for memory in waves.values()])])
            increments = np.concatenate([increments, np.stack(changes, axis=1)], axis=1)
        return Estimate(before, increments, errors[0], errors[-1])

    def noise(self, inverse: StageInverse) -> Array:
        """For each field, about what rounding in the transport adds to the estimate."""
        # Over so short a way, a second difference is nothing but rounding.
        states = (self._u * (1 + share * 1e-9) for share in (-1, 0, 1))
        below, middle, above = (self._system.transport(self._times[0], u) for u in states)
        return np.asarray(np.abs(inverse.first((below + above) / 2 - middle)).max(axis=1))

    def _balanced(self, increments: Array) -> Array:
        """Inside closed walls, put back the little mass that the iteration left unsettled."""
        if not any(self._system.invariants):
            return increments
        residual = self._residual(increments)
        for number, closed in enumerate(self._system.invariants):
            changes = increments[:, number]
            weights = self._stage_weights[number]
            matrix = self._forms[number][0][:, :3]
            if closed is not None:
                volumes, regions = closed
                shape = np.abs(changes).sum(axis=0) * (volumes > 0)
                sums = sparse.csc_array((volumes, regions, np.arange(len(regions) + 1)))
                masses = np.array([sums @ each.T for each in weights * shape])
                inverses = np.linalg.pinv(np.einsum("grs,gsk->rsk", masses, matrix))
                shares = np.einsum("rks,rs->kr", inverses, sums @ residual[:, number].T)
                changes += np.where(np.abs(shares) < _UNSETTLED, shares, 0)[:, regions] * shape
            elif not self._traits.moves[number]:
                # A field that stays in place takes up exactly what the others lost to it.
                factors = np.einsum("grn,grk->nrk", weights, matrix)
                with suppress(np.linalg.LinAlgError):
                    missing = np.linalg.solve(factors, residual[:, number].T[:, :, None])[:, :, 0].T
                    if np.abs(missing).max() < _UNSETTLED * np.abs(changes).max():
                        changes += missing
        return increments

    def _weights(self, t: float) -> list[Array]:
        return [
            as_type_of(self._u, memory.coefficients(self._step, t), "A time term's weight")
            for memory in self._memories
        ]

    def _residual(self, increments: Array | None) -> Array:
        """None stands for increments of 0, in a system with a constant Jacobian."""
        system = self._system
        residual = self._forcing - (0 if self._carried is None else self._carried)
        terms = [past[:, :3] for _, past in self._forms]
        if increments is not None:
            for row, t, change in zip(residual, self._times, increments, strict=True):
                u = self._u + change
                row -= system.transport(t, u if self._carried is None else change)
                if self._traits.reacts:
                    row -= system.reactions(t, u)
            stored = system.stored(self._u, increments)
            terms = [m[:, :3] @ stored[:, k] + terms[k] for k, (m, _) in enumerate(self._forms)]
        for number, weights in enumerate(self._stage_weights):
            residual[:, number] -= (weights * terms[number]).sum(axis=0)
        return residual
