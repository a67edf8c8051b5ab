"""Solving one step of a given length, which a fast reaction can give several roots."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fdqmodel.algebra.factors import DIRECT
from fdqmodel.errors import NotConverged
from fdqmodel.stepping.implicit import ImplicitSolver
from fdqmodel.stepping.preconditioner import Frozen, state_for
from fdqmodel.stepping.reactions import growth_rates, jacobian, leaps_over_zero, react, relative
from fdqmodel.support.arrays import Array

_FAST_GROWTH = 0.5  # relative to the shift; towards 1, a step has a spurious second root


class StepSolver(ImplicitSolver):
    slopes: Array | None = None  # the reactions' Jacobian at the last solution
    _judged: tuple[Array, Array, bool] | None = None  # slopes, shift, and whether they grow fast

    def state(self) -> dict[str, Array]:
        """What decides the iterations to come, on which the last digits depend."""
        arrays = {"iterations": np.array([self.usual, self.most]), "slopes": self.slopes}
        arrays["direct"] = np.array(self._uses == DIRECT)
        if self.preconditioner is not None:
            frozen = self.preconditioner.frozen
            arrays |= {"frozen/t": np.array(frozen.t), "frozen/shift": frozen.shift}
            arrays |= {"frozen/slopes": frozen.slopes, "frozen/u": frozen.u}
        return {name: array for name, array in arrays.items() if array is not None}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        if is_direct := bool(arrays.get("direct", False)):
            self._uses = DIRECT
        if "frozen/t" not in arrays:
            self.preconditioner = None
        elif self._reacts or self.varies or is_direct:
            t, shift = float(arrays["frozen/t"]), arrays["frozen/shift"]
            self.freeze(Frozen(t, shift, arrays.get("frozen/slopes"), arrays.get("frozen/u")))
        self.usual, self.most = map(int, arrays["iterations"])
        self.slopes = arrays.get("slopes")

    def advance(
        self, t: float, shift: Array, right: Array, guess: Array, before: Array, enough: Array
    ) -> Array:
        """One time step from `before`, with an error of each field that is small `enough`."""
        if self.is_direct and self.preconditioner is not None:
            return self.preconditioner(right)
        if not self._grows_fast(shift):
            if self.preconditioner is None or self.preconditioner.frozen.has_drifted(
                shift, self.slopes
            ):
                self.freeze(Frozen(t, shift, self.slopes, state_for(self._fields, before)))
            outcome = self._iterate(t, shift, right, guess, before, enough)
            if not outcome.converged and self.varies and not self._reacts:
                self.freeze(Frozen(t, shift, None, state_for(self._fields, before)))
                outcome = self._iterate(t, shift, right, guess, before, enough)
            if outcome.converged and (
                not self._reacts or self._accept(t, shift, before, outcome.u)
            ):
                return outcome.u
        is_nonlinear = self._reacts or self._is_nonlinear
        if is_nonlinear and (u := self._newton(t, shift, right, before, shift, True)) is not None:
            self.slopes = jacobian(self._fields, u, t) if self._reacts else None
            return u
        if self._uses != DIRECT and self.preconditioner and not self.preconditioner.is_exact:
            self._uses, self.preconditioner = DIRECT, None
            return self.advance(t, shift, right, guess, before, enough)
        raise NotConverged

    def _accept(self, t: float, shift: Array, before: Array, u: Array) -> bool:
        """If reactions grow fast or change sharply, the guess may have led to a spurious root."""
        assert self.slopes is not None
        reacted = react(self._fields, u, t)
        earlier, self.slopes = self.slopes, jacobian(self._fields, u, t, reacted)
        return not (
            self._grows_fast(shift)
            or lurched(earlier, self.slopes, shift).any()
            or leaps_over_zero(self._fields, before, u, shift, t, reacted)
        )

    def _grows_fast(self, shift: Array) -> bool:
        if self.slopes is None:
            return False
        # Each step starts by asking what the last one asked at its end.
        if not (self._judged and self._judged[0] is self.slopes and self._judged[1] is shift):
            rates = growth_rates(relative(self.slopes, shift), _FAST_GROWTH)
            self._judged = self.slopes, shift, bool(rates.any())
        return self._judged[2]


def lurched(before: Array, after: Array, shift: Array) -> Array:
    """(fields, nodes): where a reaction was stiff, and its slope changed much within one step."""
    old, new = (np.einsum("nii->in", slopes) for slopes in (before, after))
    larger = np.maximum(np.abs(old), np.abs(new))
    return (larger > 0.5 * np.abs(shift)) & (np.abs(new - old) > 0.5 * larger)
