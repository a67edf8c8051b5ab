"""Solving a step's stages, with an inverse that is kept for as long as it serves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from fdqmodel.errors import Singular
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.preconditioner import state_for
from fdqmodel.stepping.radau.memory import Memory
from fdqmodel.stepping.radau.stages import StageInverse, Stages
from fdqmodel.stepping.schedule import ControlledSteps
from fdqmodel.support.arrays import Array

_STALE = 1.7  # the factor by which the shift may differ from that of the inverse
_FEW, _MANY = 2, 100  # uses of an inverse: while the steps change, and once they have settled
_SETTLED = 6  # steps of one length, after which they get an inverse of their own
_PATIENCE = 25  # iterations beyond those that a fresh inverse took
_MOST_ITERATIONS = 400
_TOLERANCE = 2e-2  # of the iteration, beside the accuracy of the steps


class StageSolver:
    def __init__(
        self,
        fields: Sequence[Field],
        memories: Sequence[Memory],
        start: Array,
        schedule: ControlledSteps,
    ) -> None:
        self._fields, self._memories, self._schedule = fields, memories, schedule
        self._is_complex = np.iscomplexobj(start)
        self._is_constant = not any(
            f.form.reactions or f.linear_terms_vary or f.is_nonlinear for f in fields
        )
        self._is_linear = not any(f.form.reactions or f.is_nonlinear for f in fields)
        self._order = max(field.form.time[-1].order for field in fields)
        self.inverse: StageInverse | None = None
        self.most = 0  # the most iterations that any step took
        self._usual = 0  # those that the inverse took when it was fresh
        self._is_worn = False
        self._last, self._repeats = 0.0, 0  # the last length, and how often in a row it came

    @property
    def is_direct(self) -> bool:
        return self._is_constant and self.inverse is not None and self.inverse.is_exact

    def gain(self, step: float) -> float:
        """The inverse's shift over that of a step of this length, about."""
        assert self.inverse is not None
        return float((step / self.inverse.step) ** self._order)

    def solve(
        self,
        stages: Stages,
        step: float,
        t: float,
        slopes: Array | None,
        guess: Array,
        sizes: Array,
    ) -> Array | None:
        """The stage increments, or None if a shorter step must be tried."""
        self._last, self._repeats = step, self._repeats + 1 if step == self._last else 0
        sizes = sizes + np.abs(guess).max(axis=(0, 2))
        scales = np.maximum(np.where(sizes, sizes, sizes.max() or 1.0), 1e-100)
        base = float((sizes / scales).max())
        if self._order > 1:  # ∂u/∂t comes from the increments, so short steps need every digit
            base *= min(1e3 * step / self._schedule.t_end, 1)
        is_fresh = not self._serves(step, slopes)
        while True:
            if is_fresh:
                uses = _MANY if self._repeats >= _SETTLED else _FEW
                try:
                    self._freeze(
                        (step, t, uses), slopes, state_for(self._fields, stages.u + guess[1])
                    )
                except Singular:
                    if slopes is None and step < 1e-9 * self._schedule.t_end:
                        raise
                    return None
            assert self.inverse is not None
            if self.is_direct and self.inverse.step == step:
                return stages.solve_directly(self.inverse)
            limit = self._usual + _PATIENCE
            if is_fresh:
                limit = _MOST_ITERATIONS if self._is_linear else 2 * _PATIENCE
            tolerance = _TOLERANCE * self._schedule.accuracy
            outcome = stages.iterate(self.inverse, guess, limit, tolerance, scales, base)
            if outcome.converged:
                self._usual = self._usual or outcome.iterations
                self.most = max(self.most, outcome.iterations)
                self._is_worn = outcome.iterations > self._usual + 5 and not self._is_constant
                return outcome.u
            if is_fresh:
                return None
            is_fresh = True

    def state(self) -> dict[str, Array]:
        """What decides the iterations to come, on which the last digits depend."""
        counts = [self.most, self._usual, self._repeats, self._is_worn]
        arrays = {"iterations": np.array(counts), "last length": np.array(self._last)}
        if (inverse := self.inverse) is not None:
            arrays["frozen/for"] = np.array([inverse.step, inverse.t, inverse.uses])
            frozen = {
                "frozen/slopes": inverse.first.frozen.slopes,
                "frozen/u": inverse.first.frozen.u,
            }
            arrays |= {name: own for name, own in frozen.items() if own is not None}
        return arrays

    def restore(self, arrays: Mapping[str, Array]) -> None:
        if "frozen/for" in arrays:
            step, t, uses = arrays["frozen/for"].tolist()
            self._freeze((step, t, int(uses)), arrays.get("frozen/slopes"), arrays.get("frozen/u"))
        self.most, self._usual, self._repeats, worn = arrays["iterations"].tolist()
        self._last, self._is_worn = float(arrays["last length"]), bool(worn)

    def _serves(self, step: float, slopes: Array | None) -> bool:
        inverse = self.inverse
        if inverse is None or self._is_worn or not 1 / _STALE <= self.gain(step) <= _STALE:
            return False
        if self._is_constant and self._repeats == _SETTLED:
            return inverse.step == step and (inverse.is_exact or inverse.uses == _MANY)
        frozen = inverse.first.frozen
        return not frozen.has_drifted(frozen.shift, slopes)

    def _freeze(
        self, made_for: tuple[float, float, int], slopes: Array | None, u: Array | None
    ) -> None:
        self.inverse = StageInverse(
            self._fields, self._memories, self._is_complex, made_for, slopes, u
        )
        self._usual, self._is_worn = 0, False
