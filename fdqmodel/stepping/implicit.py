"""The equations of a steady state or an equal step, shift·u + A u + R(u) = right.

A linear problem with a direct solver is solved outright. Anything else is iterated, with a
preconditioner that is frozen at some earlier state and renewed when it has drifted too far. Where
that fails, damped Newton steps follow the flow of the equations to a stable root.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from fdqmodel.algebra.anderson import NOTHING, TOLERANCE, Outcome, accelerate
from fdqmodel.algebra.factors import DIRECT
from fdqmodel.errors import FdqError, NotConverged
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.preconditioner import Frozen, Preconditioner, state_for
from fdqmodel.stepping.reactions import (
    forcing_of,
    growth_rates,
    jacobian,
    leaps_over_zero,
    react,
    relative,
    transport,
)
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import one_blas_thread

_MOST_ITERATIONS = 400
_MOST_NEWTON_STEPS = 200
_PATIENCE = 25  # iterations beyond those that a fresh preconditioner took
_SETTLING = 0.03  # a Newton step this small, relative to u, is near its root
LINEAR_MEND = "Use fewer nodes, so that the solve is direct."


def usual_tolerance(size: int) -> float:
    """Of a steady iteration. On many nodes its last digits take long, and the nodes err by more."""
    return float(np.clip(TOLERANCE * (size / 1e5) ** 3.3, TOLERANCE, 1e-7))


def settle(fields: Sequence[Field], guess: Array, tolerance: float) -> tuple[Array, int]:
    """The solution of a steady problem, and the iterations that it took."""
    right = forcing_of(fields, 0.0, guess)
    for uses in (1, DIRECT):  # multigrid fails on strong rotation, and on waves in a steady state
        solver = ImplicitSolver(fields, uses, tolerance)
        with suppress(NotConverged):
            return solver.settle(right, guess), solver.most
        if solver.preconditioner is not None and solver.preconditioner.is_exact:
            break
    mend = LINEAR_MEND
    if any(field.form.reactions or field.is_nonlinear for field in fields):
        mend = (
            "There may be none. Give a closer guess as initial, smooth any function that jumps "
            "with u, or add Dt() and solve in time."
        )
    raise NotConverged(f"The iteration did not converge to a steady state. {mend}")


class ImplicitSolver:
    def __init__(self, fields: Sequence[Field], uses: int, tolerance: float = TOLERANCE) -> None:
        self._fields, self._uses, self._tolerance = fields, uses, tolerance
        self._reacts = any(field.form.reactions for field in fields)
        self._is_steady = fields[0].form.is_steady
        self._is_nonlinear = any(field.is_nonlinear for field in fields)
        self.varies = self._is_nonlinear or any(field.linear_terms_vary for field in fields)
        self._is_fixed = np.array([field.walls.is_fixed for field in fields])
        self.preconditioner: Preconditioner | None = None
        self.usual = 0  # the iterations that the preconditioner took when it was fresh
        self.most = 0  # the most iterations that any solve took

    @property
    def is_direct(self) -> bool:
        exact = self.preconditioner is not None and self.preconditioner.is_exact
        return exact and not (self._reacts or self.varies)

    def freeze(self, frozen: Frozen) -> Preconditioner:
        self.preconditioner, self.usual = Preconditioner(self._fields, frozen, self._uses), 0
        return self.preconditioner

    def settle(self, right: Array, guess: Array) -> Array:
        """The steady state: a stable one, if the flow from `guess` leads to one."""
        zero = np.zeros_like(guess)
        if not self._reacts and state_for(self._fields, guess) is None:
            self.freeze(Frozen(0.0, zero, None))
            outcome = self._iterate(0.0, zero, right, zero, zero)
            if not outcome.converged:
                raise NotConverged
            return outcome.u
        scales = np.array([field.spread(field.lead(0.0)) for field in self._fields])
        for start in self._guesses(right, guess):
            for follows_flow in (True, False) if self._reacts else (False,):
                if (u := self._newton(0.0, zero, right, start, scales, follows_flow)) is not None:
                    return u
        raise NotConverged

    def _guesses(self, right: Array, guess: Array) -> list[Array]:
        """A k that depends on u often vanishes at 0, where Newton's method cannot start."""
        if state_for(self._fields, guess) is None:
            return [guess]
        walls = np.where(self._is_fixed, right, 0)
        highest = np.take_along_axis(walls, np.abs(walls).argmax(axis=1)[:, None], axis=1)
        others = [guess * 0 + np.where(highest == 0, 1, highest) * share for share in (0.7, 0.01)]
        return [guess, *others] if self._conducts(guess) else [*others, guess]

    def _conducts(self, u: Array) -> bool:
        for field, own in zip(self._fields, u, strict=True):
            states = {each.name: row[field.free] for each, row in zip(self._fields, u, strict=True)}
            for data in field.form.diffusivities:
                values = data.of_fields(
                    field.free_points, 0.0, states | {"u": own[field.free]}, False
                )
                if not (values.real > 0).all():
                    return False
        return True

    def _linear(self, t: float, shift: Array, u: Array) -> Array:
        applied = transport(self._fields, u, t)
        return (
            applied
            if self._is_steady and not self._reacts
            else np.add(applied, shift * u, out=applied)
        )

    def _residual(self, t: float, shift: Array, right: Array, u: Array) -> Array:
        if not (self._reacts or self._is_nonlinear or u.any()):
            return right.copy()
        residual = self._linear(t, shift, u)
        np.subtract(right, residual, out=residual)
        return residual - react(self._fields, u, t) if self._reacts else residual

    def _iterate(
        self,
        t: float,
        shift: Array,
        right: Array,
        guess: Array,
        before: Array,
        enough: Array | float = 0.0,
    ) -> Outcome:
        precondition = self.preconditioner
        assert precondition is not None
        if self.is_direct:
            return Outcome(precondition(right), 0, True)
        limit = _MOST_ITERATIONS
        if self._reacts or (self.varies and self.usual):
            limit = (self.usual or 2 * _PATIENCE) + _PATIENCE
        with one_blas_thread(), np.errstate(all="ignore"):
            outcome = accelerate(
                lambda u: precondition(self._residual(t, shift, right, u)),
                np.where(self._is_fixed, right, guess),
                before,
                limit,
                complex_linear=not (self._reacts or self._is_nonlinear),
                tolerance=self._tolerance,
                enough=0.0 if precondition.is_exact else enough,
            )
        if outcome.converged:
            self.usual, self.most = (
                self.usual or outcome.iterations,
                max(self.most, outcome.iterations),
            )
            if self.varies and outcome.iterations > self.usual + 5:
                self.preconditioner = None
        return outcome

    def _newton(
        self, t: float, shift: Array, right: Array, start: Array, scales: Array, follows_flow: bool
    ) -> Array | None:
        """Pseudo-transient continuation. An inertia that outweighs the reactions' growth makes
        the steps follow the flow, away from unstable roots. It fades once they settle."""
        u, share = np.where(self._is_fixed, right, start), float(follows_flow)
        last = np.inf
        with np.errstate(all="ignore"):
            for _ in range(_MOST_NEWTON_STEPS):
                residual, slopes = self._residual(t, shift, right, u), jacobian(self._fields, u, t)
                if not np.isfinite(residual).all():
                    return None
                growth = growth_rates(relative(slopes, scales), 0.0)
                inertia = share * np.maximum(2 * growth - bool(shift.any()), 0) * scales
                step = self._newton_step(t, shift + inertia, slopes, u, residual)
                if step is None:
                    return None
                moved = u + step
                wanted = TOLERANCE * np.abs(moved - start).max() + 1e-12 * np.abs(moved).max()
                if np.abs(step).max() <= wanted + NOTHING:
                    return moved
                flow = relative(residual.T[:, :, None], scales)[:, :, 0].T
                if inertia.any() and share < 1 and np.vdot(flow, step).real < 0:
                    share = min(8 * share, 1.0)
                    continue
                if (size := np.abs(step).max()) < min(last, _SETTLING * np.abs(moved).max()):
                    share /= 3
                last = size
                moved = self._damped(t, shift + inertia, right + inertia * u, u, step)
                if leaps_over_zero(self._fields, u, moved, shift + inertia, t):
                    moved = np.where(u * moved < 0, 0, moved)
                u = moved
        return None

    def _newton_step(
        self, t: float, shift: Array, slopes: Array, u: Array, residual: Array
    ) -> Array | None:
        try:
            precondition = self.freeze(Frozen(t, shift, slopes, state_for(self._fields, u)))
        except FdqError:  # singular here
            return None
        base = react(self._fields, u, t) if np.iscomplexobj(u) else None
        carried = self._linear(t, shift, u) if self._is_nonlinear else None

        def correction(moved: Array) -> Array:
            step = moved - u
            small = 1e-7 * (np.abs(u).max() or 1.0) / (np.abs(step).max() or 1.0)
            if base is None:
                reacted = np.einsum("nij,jn->in", slopes, step)
            else:
                reacted = (react(self._fields, u + small * step, t) - base) / small
            if carried is None:
                return precondition(residual - self._linear(t, shift, step) - reacted)
            change = (self._linear(t, shift, u + small * step) - carried) / small
            return precondition(residual - change - reacted)

        outcome = accelerate(correction, u, u, 4 * _PATIENCE, complex_linear=False, tolerance=1e-4)
        self.most = max(self.most, outcome.iterations)
        return outcome.u - u if np.isfinite(outcome.u).all() else None

    def _damped(self, t: float, shift: Array, right: Array, u: Array, step: Array) -> Array:
        """As much of the step as makes the next one shorter."""
        assert self.preconditioner is not None
        length = np.linalg.norm(self.preconditioner(self._residual(t, shift, right, u)))
        for share in 0.5 ** np.arange(30):
            moved = u + share * step
            if np.linalg.norm(self.preconditioner(self._residual(t, shift, right, moved))) < length:
                break
        return moved
