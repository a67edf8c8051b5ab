"""A direct solver for boxes with constant coefficients, by diagonalising each axis."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy import fft

from fdqmodel.support.arrays import Array

# Of the eigenvectors, all axes together: it leaves 12 digits. Strong advection exceeds it.
_WORST_CONDITION = 1e4


def diagonalise(matrices: Sequence[Array], shift: complex) -> Callable[[Array], Array] | None:
    """A solver for shift + the Kronecker sum of `matrices`, or None if it would be inaccurate."""
    found = [_decomposed(matrix.tobytes(), matrix.dtype.str, len(matrix)) for matrix in matrices]
    rates, modes, inverses, conditions = zip(*found, strict=True)
    if max(conditions) > _WORST_CONDITION ** (1 / len(matrices)):
        return None
    total = shift + sum(np.ix_(*rates), np.zeros(()))
    if _is_singular(total):
        return None
    is_real = not (np.iscomplexobj(shift) or any(np.iscomplexobj(m) for m in matrices))

    def solve(right: Array) -> Array:
        u = _along_each_axis(modes, _along_each_axis(inverses, right) / total.ravel())
        return u.real if is_real and not np.iscomplexobj(right) else u

    return solve


@lru_cache(maxsize=3)  # one an axis: a run asks again for every shift
def _decomposed(entries: bytes, dtype: str, size: int) -> tuple[Array, Array, Array, float]:
    """The eigenvalues, the vectors, their inverse, and their condition for each row."""
    values, vectors = np.linalg.eig(np.frombuffer(entries, dtype).reshape(size, size))
    condition = float(np.linalg.cond(vectors, 1)) / size
    inverse = np.linalg.inv(vectors) if condition <= _WORST_CONDITION else vectors
    return values, vectors, inverse, condition


def _is_singular(eigenvalues: Array) -> bool:
    return bool(np.abs(eigenvalues).min() < 1e-13 * np.abs(eigenvalues).max())


def _along_each_axis(matrices: Sequence[Array], values: Array) -> Array:
    # Each product also turns the first axis into the last, so they end in their old order.
    for matrix in matrices:
        values = values.reshape(len(matrix), -1).T @ matrix.T
    return values.ravel()


def divided(symbol: Array, shift: complex) -> Callable[[Array], Array] | None:
    """A solver for shift + a periodic convolution, or None if that is singular."""
    total = symbol + shift
    if _is_singular(total):
        return None
    response = fft.ifftn(total)
    is_real = np.abs(response.imag).max() <= 1e-12 * np.abs(response).max()

    def solve(right: Array) -> Array:
        u = fft.ifftn(fft.fftn(right.reshape(total.shape)) / total).ravel()
        return u.real if is_real and not np.iscomplexobj(right) else u

    return solve
