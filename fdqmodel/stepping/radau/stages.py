"""The equations of one Radau step, and the estimate of its error.

The unknowns are the increments of u at the stages: (3, fields, nodes).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fdqmodel.algebra.anderson import Goal
from fdqmodel.algebra.newton import MOST_ITERATIONS, PATIENCE, Linearisation, Newton
from fdqmodel.discrete.system import DiscreteSystem, Jacobian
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
_EARLY_SHARE = float(np.prod(1 - EARLY / STAGES))  # of the defect at the start, that shows there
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
        shifts = np.array([each.shifts(point.step, point.t) for each in memories]).swapaxes(0, 1)
        jacobian = Jacobian(system, point.t, point.u, point.slopes)
        needed = shifts if np.iscomplexobj(point.u) else (shifts[0].real.copy(), shifts[1])
        self._modes = [jacobian.inverse(shift, point.uses) for shift in needed]
        self.first = self._modes[0].solve
        self.is_exact = all(mode.is_exact for mode in self._modes)
        self.is_cheap = all(mode.is_cheap for mode in self._modes)
        self.point = point

    def __call__(self, residual: Array) -> Array:
        if len(self._modes) == 3:
            pairs = zip(self._modes, combine(TO_MODES, residual), strict=True)
            return combine(MODES, np.array([mode.solve(part) for mode, part in pairs]))
        parts = combine(_TO_REAL_MODES, residual)
        pair = self._modes[1].solve(parts[1] + 1j * parts[2])
        parts[0] = self.first(parts[0]).real
        parts[1] = pair.real
        parts[2] = pair.imag
        return combine(_REAL_MODES, parts)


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
        forcing: Callable[[float], Array],
    ) -> None:
        """`forcing` stands for the system's over this step."""
        self._system = system
        self._traits = traits = system.traits
        self._memories = memories
        self._u = u
        self._step = step
        self._times = times
        self._forcing_at = forcing
        self._forms = [memory.linear_form(step) for memory in memories]
        varies = traits.forcing_varies or traits.transport_varies
        self._forcing = np.array([forcing(t) for t in (times if varies else times[:1])])
        if traits.coefficients_vary:
            weights = zip(*map(self._weights, times), strict=True)
            self._stage_weights = [np.stack(of_field, axis=1) for of_field in weights]
        else:
            self._stage_weights = [each[:, None] for each in self._weights(times[0])]
        is_frozen = traits.has_linear_terms and not traits.transport_varies
        self._carried = system.transport(times[0], u) if is_frozen else None
        self.reacted = system.reactions(times[0], u) if traits.reacts else None

    def solve(
        self, newton: Newton, point: Linearisation, guess: Array, sizes: Array, goal: Goal
    ) -> Array | None:
        """The increments, or None if the iteration fails. Each field counts by its `sizes`."""
        inverse = newton.inverse_for(point)
        if self._traits.is_linear and self._holds_linear_terms(inverse):
            known = self._known if self.reacted is None else self._known - self.reacted
            return np.asarray(inverse(known))
        rows, columns = self._system.fixed
        guess[:, rows, columns] = self._forcing[:, rows, columns] - self._u[rows, columns]

        def by_field(stages: Array) -> Array:
            return stages.swapaxes(0, 1).reshape(len(sizes), -1) / sizes[:, None]

        def by_stage(fields: Array) -> Array:
            return (fields * sizes[:, None]).reshape(len(sizes), 3, -1).swapaxes(0, 1)

        def correction(inverse: StageInverse, fields: Array) -> Array:
            increments = by_stage(fields)
            if self._holds_linear_terms(inverse):
                return by_field(inverse(self._unforeseen(inverse, increments))) - fields
            return by_field(inverse(self._residual(increments)))

        # A nonlinear step that takes longer is cheaper to shorten.
        limit = MOST_ITERATIONS if self._traits.is_linear else 2 * PATIENCE
        goal = goal._replace(is_regular=self._holds_linear_terms(inverse))
        outcome = newton.solve(point, correction, by_field(guess), goal, limit)
        if not outcome.converged:
            return None
        assert newton.frozen is not None
        increments = by_stage(outcome.u)
        is_balanced = self._holds_linear_terms(newton.frozen.inverse)
        return increments if is_balanced else self._balanced(increments)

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
        forcing = self._forcing_at(t) if len(self._forcing) > 1 else self._forcing[0]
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
        if self.reacted is not None:
            is_same = not (is_fresh or traits.reactions_vary)
            defect -= self.reacted if is_same else system.reactions(t, u)
        remembered = np.zeros_like(u)
        parabola = quadratic(place) if is_fresh else -BEND
        stored = system.stored(self._u, increments)
        for number, weights in enumerate(self._weights(t)):
            matrix, past = self._forms[number]
            if not self._memories[number].remembers:
                defect[number] -= (weights * (parabola @ matrix[:, :3] @ stored[:, number])).sum(0)
                continue
            terms = matrix @ stored[:, number] + past
            defect[number] -= (weights * (parabola @ terms[:, :3])).sum(axis=0)
            remembered[number] = (weights * terms[:, 3]).sum(axis=0)
        defects = [(defect / _EARLY_SHARE if is_fresh else defect) - remembered]
        if not traits.has_linear_terms:
            defects.append(0 * defect)
        elif traits.forcing_varies or traits.coefficients_vary or system.spectrum.may_amplify:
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
                factors = np.einsum("grn,grk->nrk", weights * np.ones((3, 1)), matrix)
                with suppress(np.linalg.LinAlgError):
                    missing = np.linalg.solve(factors, residual[:, number].T[:, :, None])[:, :, 0].T
                    if np.abs(missing).max() < _UNSETTLED * np.abs(changes).max():
                        changes += missing
        return increments

    def _weights(self, t: float) -> list[Array]:
        return [memory.coefficients(self._step, t) for memory in self._memories]

    def _holds_linear_terms(self, inverse: StageInverse) -> bool:
        """Whether it solves exactly for all terms but the reactions, so that none is applied."""
        is_frozen = self._carried is not None and not self._traits.coefficients_vary
        return is_frozen and inverse.is_exact and inverse.point.step == self._step

    @cached_property
    def _known(self) -> Array:
        """The part of the residual that does not depend on the increments."""
        known = np.empty((3, *self._u.shape), self._u.dtype)
        known[:] = self._forcing if self._carried is None else self._forcing - self._carried
        for number, memory in enumerate(self._memories):
            if memory.remembers:
                past = self._forms[number][1][:, :3]
                known[:, number] -= (self._stage_weights[number] * past).sum(axis=0)
        return known

    def _unforeseen(self, inverse: StageInverse, increments: Array) -> Array:
        """The known part, less what the reactions do beyond the slopes that the inverse holds."""
        assert inverse.point.slopes is not None
        right = self._known + np.einsum("nij,sjn->sin", inverse.point.slopes, increments)
        for row, t, u in zip(right, self._times, self._u + increments, strict=True):
            row -= self._system.reactions(t, u)
        return np.asarray(right)

    def _residual(self, increments: Array) -> Array:
        system = self._system
        residual = self._known.copy()
        for row, t, change in zip(residual, self._times, increments, strict=True):
            u = self._u + change
            row -= system.transport(t, u if self._carried is None else change)
            if self._traits.reacts:
                row -= system.reactions(t, u)
        stored = system.stored(self._u, increments)
        for number, weights in enumerate(self._stage_weights):
            terms = self._forms[number][0][:, :3] @ stored[:, number]
            residual[:, number] -= (weights * terms).sum(axis=0)
        return residual
