"""The Newton iteration of steady states and of time steps, and when its inverse is renewed.

The inverse of the Jacobian is frozen at some earlier point, and Anderson's acceleration makes up
for its age. It is kept for as long as it serves.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fdqmodel.algebra.anderson import Goal, Outcome, accelerate
from fdqmodel.algebra.coupling import diagonal_slopes, relative
from fdqmodel.support.arrays import Array

MOST_ITERATIONS = 400  # multigrid that has not converged by then never does
PATIENCE = 25  # iterations beyond the usual, after which a new inverse is cheaper than going on
FEW_USES = 2  # of an inverse while the steps change; more means that they have settled
_WORN = 5  # likewise in a solve that succeeded; renewing then halves the solves of a varying k
_STALE = 1.7  # by which the shift may differ; 2 takes 5 % more solves, and 11 % fewer inverses
# By which the slopes may, relative to the diagonal, for a dear inverse and for a cheap one.
_DRIFT = {False: 0.5, True: 0.02}  # the first saves 15 % of solves


class Linearisation(NamedTuple):
    """Where the Jacobian shift + A(t, u) + slopes is taken."""

    t: float
    u: Array
    slopes: Array | None
    shift: Array
    uses: int  # about how often its inverse would be used, which decides how it is made
    step: float = 1.0  # the shift goes like a power of this


class _Frozen(NamedTuple):
    point: Linearisation
    inverse: Any
    usual: int = 0  # the iterations of its first solve
    is_worn: bool = False


class Newton:
    def __init__(
        self, invert: Callable[[Linearisation], Any], is_constant: bool, order: float = 1
    ) -> None:
        """`invert` gives an object with `is_exact` and `is_cheap`.

        The shift goes like step^−`order`. If the Jacobian `is_constant`, nothing else changes it.
        """
        self._invert = invert
        self._is_constant = is_constant
        self._order = order
        self.frozen: _Frozen | None = None  # immutable, so a caller can put an earlier one back
        self.most = 0  # the most iterations that any solve took

    @property
    def direct(self) -> Any:
        """The inverse, if one solve with it is the answer; else None."""
        is_exact = self._is_constant and self.frozen is not None and self.frozen.inverse.is_exact
        return self.frozen.inverse if self.frozen and is_exact else None

    def gain(self, step: float) -> float:
        """About the frozen shift over that of this step."""
        assert self.frozen is not None
        return float((step / self.frozen.point.step) ** self._order)

    def inverse_for(self, point: Linearisation) -> Any:
        if self.frozen is None or not self._serves(self.frozen, point):
            self.frozen = None  # so that the two are not in memory at once
            self.frozen = _Frozen(point, self._invert(point))
        return self.frozen.inverse

    def solve(
        self,
        point: Linearisation,
        correction: Callable[[Any, Array], Array],
        guess: Array,
        goal: Goal,
        limit: int,
    ) -> Outcome:
        """The root of `correction`, which applies the inverse that it is given to the residual.

        If an old inverse fails, a new one has up to `limit` iterations.
        """
        while True:
            inverse = self.inverse_for(point)
            frozen = self.frozen
            assert frozen is not None
            is_best = frozen.point is point or (self._is_constant and self.gain(point.step) == 1)
            allowed = limit if is_best or not frozen.usual else frozen.usual + PATIENCE
            outcome = accelerate(partial(correction, inverse), guess, goal, allowed)
            if outcome.converged:
                usual = frozen.usual or outcome.iterations
                is_worn = outcome.iterations > usual + _WORN and not self._is_constant
                self.frozen = _Frozen(frozen.point, inverse, usual, is_worn)
                self.most = max(self.most, outcome.iterations)
            if outcome.converged or is_best:
                return outcome
            self.frozen = None

    def _serves(self, frozen: _Frozen, point: Linearisation) -> bool:
        old = frozen.point
        if frozen.is_worn or not 1 / _STALE <= self.gain(point.step) <= _STALE:
            return False
        if frozen.inverse.is_cheap and old.step != point.step:
            return False
        if self._is_constant and point.uses > FEW_USES:
            return old.step == point.step and (frozen.inverse.is_exact or old.uses >= point.uses)
        if point.slopes is old.slopes or point.slopes is None or old.slopes is None:
            return True
        diagonals = np.abs(diagonal_slopes(point.slopes)), np.abs(diagonal_slopes(old.slopes))
        drift = relative(point.slopes - old.slopes, np.abs(old.shift) + np.minimum(*diagonals))
        return not np.abs(drift).max() > _DRIFT[frozen.inverse.is_cheap]

    def state(self) -> dict[str, Array]:
        """What decides the iterations to come, on which the last digits depend."""
        values: dict[str, Any] = {"most": self.most}
        if (frozen := self.frozen) is not None:
            values |= frozen.point._asdict() | {"usual": frozen.usual, "is_worn": frozen.is_worn}
        return {f"newton/{k}": np.asarray(v) for k, v in values.items() if v is not None}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        own = {k.removeprefix("newton/"): v for k, v in arrays.items() if k.startswith("newton/")}
        values: dict[str, Any] = {k: v if v.ndim else v.item() for k, v in own.items()}
        self.most = values.pop("most")
        self.frozen = None
        if values:
            counts = values.pop("usual"), values.pop("is_worn")
            values.setdefault("slopes", None)
            point = Linearisation(**values)
            self.frozen = _Frozen(point, self._invert(point), *counts)
