"""The equations of a steady state or of an equal step: shift · u + transport + reactions = right.

Where Newton's iteration fails or may find a false root, it is damped, and follows the flow of the
equations to a stable one.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from fdqmodel.algebra.anderson import NOTHING, TOLERANCE, Goal
from fdqmodel.algebra.coupling import growth_rates, relative
from fdqmodel.algebra.factors import Inverse
from fdqmodel.algebra.newton import MOST_ITERATIONS, PATIENCE, Linearisation, Newton
from fdqmodel.discrete.system import DiscreteSystem, Jacobian
from fdqmodel.errors import Singular
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import one_blas_thread

LINEAR_MEND = "Use fewer nodes, so that the solve is direct."

_FORCING = 1e-4  # the tolerance of each step's linear solve, as in inexact Newton methods
_ASTRAY = 1e8  # a residual that has grown by this factor takes hundreds of steps to come back
_SETTLED = 1e-12  # of the first residual: some thousand times the rounding


def _inverse_at(system: DiscreteSystem, point: Linearisation) -> Inverse:
    return Jacobian(system, point.t, point.u, point.slopes).inverse(point.shift, point.uses)


class Implicit:
    def __init__(self, system: DiscreteSystem, tolerance: float = TOLERANCE) -> None:
        self._system = system
        self._traits = system.traits
        self._tolerance = tolerance
        is_constant = system.traits.is_constant and not system.traits.reacts
        self.newton = Newton(partial(_inverse_at, system), is_constant)

    def iterate(
        self, point: Linearisation, right: Array, guess: Array, enough: Array | float = 0.0
    ) -> Array | None:
        """From `guess`, to a tolerance relative to the change from the point's u."""
        inverse = self.newton.inverse_for(point)
        if self.newton.direct:
            return np.asarray(inverse.solve(right))
        enough = 0.0 if inverse.is_exact else enough
        with one_blas_thread(), np.errstate(all="ignore"):
            outcome = self.newton.solve(
                point,
                lambda inverse, u: inverse.solve(self._residual(point.t, point.shift, right, u)),
                np.where(self._system.is_fixed, right, guess),
                Goal(point.u, self._tolerance, self._traits.is_linear, enough=enough),
                3 * PATIENCE if self._traits.reacts else MOST_ITERATIONS,
            )
        return outcome.u if outcome.converged else None

    def damped(
        self, start: Linearisation, right: Array, scales: Array, follows_flow: bool
    ) -> Array | None:
        """Pseudo-transient continuation (Kelley and Keyes, SIAM J. Numer. Anal. 35, 1998).

        An inertia that outweighs the reactions' growth, in units of `scales`, makes the steps
        follow the flow, away from unstable roots. It fades once they settle.
        """
        system = self._system
        t = start.t
        u = np.where(system.is_fixed, right, start.u)
        share = float(follows_flow)
        last = np.inf
        first = 0.0
        with np.errstate(all="ignore"):
            for _ in range(MOST_ITERATIONS // 2):
                residual = self._residual(t, start.shift, right, u)
                first = first or np.abs(residual).max()
                is_astray = system.traits.takes_fields and np.abs(residual).max() > _ASTRAY * first
                if is_astray or not np.isfinite(residual).all():
                    return None
                slopes = system.linearise(t, u).slopes
                growth = 0.0 if slopes is None else growth_rates(relative(slopes, scales), 0.0)
                inertia = share * np.maximum(2 * growth - bool(start.shift.any()), 0) * scales
                point = Linearisation(t, u, slopes, start.shift + inertia, start.uses)
                if (found := self._step(point, residual)) is None:
                    return None
                step, units = found
                moved = u + step
                size = np.abs(step / units).max()
                if size <= TOLERANCE * np.abs((moved - start.u) / units).max() + 1e-12:
                    return moved
                flow = relative(residual.T[:, :, None], scales)[:, :, 0].T
                if inertia.any() and share < 1 and np.vdot(flow / units, step / units).real < 0:
                    share = min(8 * share, 1.0)  # the step ran against the flow
                    continue
                if np.abs(step).max() < last:
                    share /= 3
                last = np.abs(step).max()
                moved = self._shortened(point, right + inertia * u, step, units)
                if leaps_over_zero(system, t, u, moved, point.shift):
                    moved = np.where(u * moved < 0, 0, moved)
                u = moved
        return None

    def relaxed(self, start: Linearisation, right: Array, scales: Array) -> Array | None:
        """Ever longer steps in a false time, until the residual is that of rounding.

        Newton's method throws a front about if little holds it in place, as with a viscous shock.
        """
        system = self._system
        t = start.t
        u = np.where(system.is_fixed, right, start.u)
        units = np.where(scales == 0, np.inf, scales)
        with np.errstate(all="ignore"):
            residual = self._residual(t, start.shift, right, u)
            first = last = np.abs(residual / units).max()
            rate = first / (np.abs(u).max() or 1.0)
            for _ in range(MOST_ITERATIONS // 4):
                if last <= _SETTLED * first:
                    return u
                slopes = system.linearise(t, u).slopes
                point = Linearisation(t, u, slopes, start.shift + rate * scales, start.uses)
                if (found := self._step(point, residual)) is None:
                    return None
                following = self._residual(t, start.shift, right, u + found[0])
                if not (size := np.abs(following / units).max()) < 3 * last:
                    rate *= 8
                    continue
                rate /= 3
                u = u + found[0]
                residual = following
                last = size
        return None

    def _residual(self, t: float, shift: Array, right: Array, u: Array) -> Array:
        """Nothing is copied needlessly here, since large runs wait for their memory."""
        if self._traits.has_linear_terms and not (self._traits.reacts or u.any()):
            return right.copy()
        residual = self._system.transport(t, u)
        np.subtract(right, residual, out=residual)
        if shift.any():
            residual -= shift * u
        return residual - self._system.reactions(t, u) if self._traits.reacts else residual

    def _step(self, point: Linearisation, residual: Array) -> tuple[Array, Array] | None:
        """Newton's step, and a column with the size that each field counts by."""
        u = point.u
        jacobian = Jacobian(self._system, point.t, u, point.slopes)
        self.newton.frozen = None
        try:
            solve = self.newton.inverse_for(point).solve
        except Singular:
            return None
        # A field takes over the rounding of those that feed it, but of no others.
        fed = 0 if point.slopes is None else np.einsum("nij,jn->in", abs(point.slopes), abs(u))
        sizes = np.abs(u) + np.abs(solve(residual + 1e-3 * fed * (len(u) > 1)))
        units = sizes.max(axis=1, keepdims=True) + NOTHING

        def correction(inverse: Inverse, moved: Array) -> Array:
            step = moved * units - u
            return inverse.solve(residual - point.shift * step - jacobian.apply(step)) / units

        start = u / units
        moved = self.newton.solve(point, correction, start, Goal(start, _FORCING), 4 * PATIENCE).u
        return ((moved - start) * units, units) if np.isfinite(moved).all() else None

    def _shortened(self, point: Linearisation, right: Array, step: Array, units: Array) -> Array:
        """As much of the step as makes the next one shorter: Deuflhard's monotonicity test."""
        solve = self.newton.inverse_for(point).solve

        def length(u: Array) -> float:
            residual = self._residual(point.t, point.shift, right, u)
            return float(np.linalg.norm(solve(residual) / units))

        longest = length(point.u)
        for share in 0.5 ** np.arange(30):
            if length(moved := point.u + share * step) < longest:
                break
        return moved


def leaps_over_zero(
    system: DiscreteSystem,
    t: float,
    before: Array,
    after: Array,
    shift: Array,
    reacted: Array | None = None,
) -> bool:
    """Whether a step passed through 0 where a reaction changes sharply, as u / (K + u) does.

    Beyond such a place lie roots that the solution never reaches. `reacted` are the reactions at
    `after`, if those are at hand.
    """
    if not system.traits.reacts or system.traits.has_linear_reactions or np.iscomplexobj(after):
        return False
    if not (crossed := before * after < 0).any():
        return False
    change = after - before
    start = system.reactions(t, before)
    end = system.reactions(t, after) if reacted is None else reacted
    for row in np.flatnonzero(crossed.any(axis=1)).tolist():
        # All fields stop on the way where this one is 0, so a linear exchange shows no turn.
        there = before - change * (before[row] / np.where(crossed[row], change[row], np.inf))
        there[row, crossed[row]] = 0
        zero = system.reactions(t, there)[row]
        with np.errstate(invalid="ignore"):
            above = zero - np.maximum(start[row], end[row])
            excess = np.maximum(above, np.minimum(start[row], end[row]) - zero)
            if (crossed[row] & (excess > 0.3 * np.abs(shift[row] * change[row]))).any():
                return True
    return False
