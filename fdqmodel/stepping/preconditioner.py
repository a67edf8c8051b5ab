"""An approximate inverse for the equations of one step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdqmodel.stepping.field import Field
from fdqmodel.stepping.reactions import by_name, relative
from fdqmodel.support.arrays import Array

_DRIFT = 0.5  # of the reactions' derivatives, relative to the shift, that a frozen one bears


@dataclass(frozen=True)
class Frozen:
    """The state that a preconditioner is built at."""

    t: float
    shift: Array
    slopes: Array | None
    u: Array | None = None  # for coefficients that depend on the fields

    def has_drifted(self, shift: Array, slopes: Array | None) -> bool:
        """Whether the reactions' Jacobian is now too far from the frozen one."""
        if slopes is None or self.slopes is None:
            return False
        scales = np.abs(shift) + np.minimum(
            *(np.abs(np.einsum("nii->in", s)) for s in (slopes, self.slopes))
        )
        return bool(np.abs(relative(slopes - self.slopes, scales)).max() > _DRIFT)


def state_for(fields: Sequence[Field], u: Array) -> Array | None:
    """u, if a preconditioner depends on it."""
    return u if any(data.fields for f in fields for data in f.form.inner_functions) else None


class Preconditioner:
    """An approximate inverse of shift + A + R′, from one inverse a field.

    The fields are first eliminated against each other node by node. That is exact if only one of
    them has space derivatives.
    """

    def __init__(self, fields: Sequence[Field], frozen: Frozen, uses: int) -> None:
        self.frozen, self._pivots = frozen, frozen.shift
        self._coupling: Array | None = None
        moves = np.array([field.form.has_space_derivatives for field in fields])
        self._moving, self._resting = np.flatnonzero(moves), np.flatnonzero(~moves)
        if frozen.slopes is not None:
            self._pivots = frozen.shift + np.einsum("nii->in", frozen.slopes)
            if len(fields) > 1 and frozen.shift.any(axis=1).all():
                self._couple(fields, frozen.shift, frozen.slopes)
        self.operators = [field.operator(frozen.t) for field in fields]
        if frozen.u is not None:
            named = by_name(fields, frozen.u)
            pairs = zip(fields, self.operators, strict=True)
            self.operators = [each.linearised(named | {"u": named[f.name]}) for f, each in pairs]
        self.inverses = [
            operator.inverse(np.where(field.walls.is_fixed, 0, pivots), uses)
            for field, operator, pivots in zip(fields, self.operators, self._pivots, strict=True)
        ]
        self.is_exact = all(inverse.is_exact for inverse in self.inverses)

    def _couple(self, fields: Sequence[Field], shift: Array, slopes: Array) -> None:
        local = slopes + np.where(shift == 0, 1, shift).T[:, :, None] * np.eye(len(fields))
        try:
            coupling = np.linalg.inv(local)
        except np.linalg.LinAlgError:
            return
        if (diagonal := np.einsum("nii->in", coupling)).all():
            self._coupling, self._pivots = (
                np.ascontiguousarray(coupling.transpose(1, 2, 0)),
                1 / diagonal,
            )

    def __call__(self, residual: Array) -> Array:
        if len(residual) == 1:
            return self.inverses[0].solve(residual[0])[None]
        if self._coupling is not None:
            local = np.einsum("ijn,jn->in", self._coupling, residual)
            residual = self._pivots * local
        step = np.array(
            [each.solve(row) for each, row in zip(self.inverses, residual, strict=True)]
        )
        if self._coupling is not None and len(self._resting):
            for moving in self._moving:
                spread = self._pivots[moving] * (step[moving] - local[moving])
                for resting in self._resting:
                    step[resting] += self._coupling[resting, moving] * spread
        return step
