"""The terms of all fields together, and the reactions' derivatives. Values have one row a field."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fdqmodel.errors import FdqError
from fdqmodel.space.base import SpaceOperator
from fdqmodel.stepping.field import Field
from fdqmodel.support.arrays import Array

_DIFFERENCE = 1e-7  # relative step of the difference quotients


def as_type_of(u: Array, values: Array | Sequence[Array], what: str) -> Array:
    """Refuses complex `values` in a run that began as a real one."""
    values = np.asarray(values)
    if np.iscomplexobj(values) and not np.iscomplexobj(u):
        raise FdqError(
            f"{what} turned complex during a run that began real. To solve for a complex field, "
            "make initial complex, for example by adding 0j."
        )
    return values.astype(u.dtype, copy=False)


def by_name(fields: Sequence[Field], u: Array) -> dict[str, Array]:
    return {field.name: row for field, row in zip(fields, u, strict=True)}


def forcing_of(fields: Sequence[Field], t: float, u: Array) -> Array:
    return as_type_of(u, [field.forcing(t) for field in fields], "The source or the boundary data")


def react(fields: Sequence[Field], u: Array, t: float) -> Array:
    named = by_name(fields, u)
    return as_type_of(u, [field.reaction(named, t) for field in fields], "A Reaction")


def transport(
    fields: Sequence[Field], u: Array, t: float, operators: Sequence[SpaceOperator] | None = None
) -> Array:
    """The space terms of all fields; `operators` are theirs at `t`, if those are at hand."""
    named = by_name(fields, u)
    applied = [
        operator.at_state(named | {"u": named[field.name]})
        if field.is_nonlinear
        else operator.apply(named[field.name])
        for field, operator in zip(
            fields, operators or [f.operator(t) for f in fields], strict=True
        )
    ]
    return as_type_of(u, applied[0][None] if len(applied) == 1 else applied, "A coefficient")


def jacobian(fields: Sequence[Field], u: Array, t: float, reacted: Array | None = None) -> Array:
    """(nodes, fields, fields). For a complex field, the part that is complex-linear.

    `reacted` are the reactions at u, if those are at hand.
    """
    base, columns = react(fields, u, t) if reacted is None else reacted, []
    for number, row in enumerate(u):
        size = np.abs(row)
        step = _DIFFERENCE * (size + 1e-3 * (size.max() or 1.0)) + 1e-200

        def quotient(direction: complex, number: int = number, step: Array = step) -> Array:
            moved = u.copy()
            moved[number] += direction * step
            with np.errstate(all="ignore"):
                return (react(fields, moved, t) - base) / (direction * step)

        column = (quotient(1) + quotient(1j)) / 2 if np.iscomplexobj(u) else quotient(1)
        if not np.isfinite(column).all():  # at the upper end of the reaction's range
            column = np.where(
                np.isfinite(column), column, np.nan_to_num(quotient(-1), posinf=0, neginf=0)
            )
        columns.append(column)
    return np.array(columns).T


def relative(slopes: Array, scales: Array) -> Array:
    """Each field's row of the Jacobian over its scale, and 0 where that is 0."""
    scales = scales.T[:, :, None]
    return np.divide(slopes, scales, out=np.zeros_like(slopes), where=scales != 0)


def eigenvalues(matrices: Array) -> Array:
    """LAPACK is slow on many small matrices, and two fields are the usual system."""
    if matrices.shape[1] != 2:
        return matrices[:, 0] if matrices.shape[1] == 1 else np.linalg.eigvals(matrices)
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    return ((a + d) / 2 + np.outer([-1, 1], np.sqrt((a - d) ** 2 / 4 + b * c + 0j))).T


def growth_rates(slopes: Array, floor: float) -> Array:
    """How fast the reactions alone would amplify a disturbance at each node; 0 below `floor`."""
    # Gershgorin's bound spares most nodes their eigenvalues.
    own = np.einsum("nii->in", slopes)
    bounds = np.einsum("nij->in", np.abs(slopes)) - np.abs(own) - own.real
    suspects, fastest = np.flatnonzero((bounds > floor).any(axis=0)), np.zeros(len(slopes))
    fastest[suspects] = -np.minimum.reduce(list(eigenvalues(slopes[suspects]).real.T))
    return np.where(fastest > floor, fastest, 0.0)


def leaps_over_zero(
    fields: Sequence[Field],
    before: Array,
    after: Array,
    shift: Array,
    t: float,
    reacted: Array | None = None,
) -> bool:
    """Whether a step passed through 0 where the reaction changes sharply, as u / (K + u) does.

    Beyond such a place lie roots that the solution never reaches. `reacted` are the reactions at
    `after`, if those are at hand.
    """
    if np.iscomplexobj(after) or not (crossed := before * after < 0).any():
        return False
    start, change = react(fields, before, t), after - before
    end = react(fields, after, t) if reacted is None else reacted
    for row in np.flatnonzero(crossed.any(axis=1)).tolist():
        # All fields stop on the way where this one is 0, so a linear exchange shows no turn.
        there = before - change * (before[row] / np.where(crossed[row], change[row], np.inf))
        there[row, crossed[row]] = 0
        zero = as_type_of(there, fields[row].reaction(by_name(fields, there), t), "A Reaction")
        with np.errstate(invalid="ignore"):
            low, high = np.minimum(start[row], end[row]), np.maximum(start[row], end[row])
            excess = np.maximum(zero - high, low - zero)
            if (crossed[row] & (excess > 0.3 * np.abs(shift[row] * change[row]))).any():
                return True
    return False
