"""Solving one step of a given length, which a fast reaction can give several roots."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fdqmodel.algebra.coupling import diagonal_slopes, growth_rates, relative
from fdqmodel.algebra.factors import DIRECT
from fdqmodel.algebra.newton import Linearisation
from fdqmodel.discrete.implicit import Implicit, leaps_over_zero
from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.support.arrays import Array

_FAST_GROWTH = 0.5  # relative to the shift; towards 1, a step has a spurious second root
_DEPTH = 7  # differences: two more than the highest order


class StepSolver:
    def __init__(self, system: DiscreteSystem, uses: int) -> None:
        self._system = system
        self._implicit = Implicit(system)
        self.newton = self._implicit.newton
        self.uses = uses
        self.slopes: Array | None = None  # the reactions' Jacobian at the last solution
        self._judged: tuple[Array, Array, bool] | None = None  # slopes, shift, fast growth

    def state(self) -> dict[str, Array]:
        slopes = {} if self.slopes is None else {"slopes": self.slopes}
        return self.newton.state() | slopes | {"direct": np.array(self.uses == DIRECT)}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        self.uses = DIRECT if arrays["direct"] else self.uses
        self.slopes = arrays.get("slopes")
        self.newton.restore(arrays)

    def advance(
        self, t: float, shift: Array, right: Array, guess: Array, before: Array, enough: Array
    ) -> Array | None:
        """One time step from `before`, with errors that are small `enough`; None if it fails."""
        point = Linearisation(t, before, self.slopes, shift, self.uses)
        if not self._grows_fast(shift):
            u = self._implicit.iterate(point, right, guess, enough)
            if u is not None and self._accept(point, u):
                return u
        if self._system.traits.reacts or not self._system.traits.is_linear:
            u = self._implicit.damped(point, right, shift, follows_flow=True)
            if u is not None:
                self.slopes = self._system.linearise(t, u).slopes
                return u
        if self.uses == DIRECT or self.newton.frozen is None or self.newton.frozen.inverse.is_exact:
            return None
        self.uses = DIRECT
        self.newton.frozen = None
        return self.advance(t, shift, right, guess, before, enough)

    def _accept(self, point: Linearisation, u: Array) -> bool:
        """If reactions grow fast or change sharply, the guess may have led to a spurious root."""
        if point.slopes is None:
            return True
        reacted = self._system.reactions(point.t, u)
        self.slopes = self._system.linearise(point.t, u, reacted).slopes
        assert self.slopes is not None
        return not (
            self._grows_fast(point.shift)
            or changed_abruptly(point.slopes, self.slopes, point.shift).any()
            or leaps_over_zero(self._system, point.t, point.u, u, point.shift, reacted)
        )

    def _grows_fast(self, shift: Array) -> bool:
        if self.slopes is None:
            return False
        # Each step starts by asking what the last one asked at its end.
        if not (self._judged and self._judged[0] is self.slopes and self._judged[1] is shift):
            rates = growth_rates(relative(self.slopes, shift), _FAST_GROWTH)
            self._judged = self.slopes, shift, bool(rates.any())
        return self._judged[2]


def changed_abruptly(before: Array, after: Array, shift: Array) -> Array:
    """(fields, nodes): where a reaction was stiff, and its slope changed much within one step."""
    old, new = (diagonal_slopes(slopes) for slopes in (before, after))
    larger = np.maximum(np.abs(old), np.abs(new))
    return (larger > 0.5 * np.abs(shift)) & (np.abs(new - old) > 0.5 * larger)


class Trend:
    """Backward differences of u, summed for as long as they keep shrinking."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.differences = np.zeros((_DEPTH, *shape), dtype)

    def push(self, increment: Array) -> None:
        for row in self.differences:
            increment, row[:] = increment - row, increment

    def next_increment(self) -> Array:
        sample = self.differences[:, :, :: max(1, self.differences.shape[2] // 4001)]
        # Each difference is the error that the sum of those before it made at the last step.
        return self.differences[: np.abs(sample).max(axis=(1, 2)).argmin()].sum(axis=0)
