"""Fractional differences on an unbounded line of unit spacing.

Throughout, the operator is share · Left + (1 − share) · Right.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft
from scipy.linalg import toeplitz
from scipy.special import gamma

from fdqmodel.operators.terms import riesz_gain
from fdqmodel.support.arrays import Array

_WIDEST_MATRIX = 320  # beyond this, FFTs are faster than a matrix product
_NEARLY_ADVECTION = 1.1  # below this order, a one-sided term hardly damps short waves itself


def fourth_order(
    alpha: float, share: float, count: int, of_flux: bool = False
) -> tuple[Array, Array]:
    """The weights of the nodes 0, 1, … places to the left, and of those to the right.

    With s = |2 sin(ξ/2)|, their symbol is cos(πα/2) s^α (1 + α s²/24)
    + i (2·share − 1) sin(πα/2) sin ξ · s^(α−1) (1 + (α + 3) s²/24). Near order 1 they also damp,
    as a third-order upwind difference does. Those `of_flux` have that symbol over −s², and act on
    the differences of u.
    """

    def power(excess: int, count: int) -> Array:
        return -_centred(alpha + excess - 2, count) if of_flux else _centred(alpha + excess, count)

    even = (power(0, count) + alpha / 24 * power(2, count)) * -riesz_gain(alpha)
    if share == 0.5:
        return even, even
    if alpha < _NEARLY_ADVECTION:
        even -= abs(2 * share - 1) / 12 * power(3, count)
    series = power(-1, count + 1) + (alpha + 3) / 24 * power(1, count + 1)
    odd = np.append(0, series[:-2] - series[2:]) * (share - 0.5) * np.sin(np.pi * alpha / 2)
    return even - odd, even + odd


def monotone(alpha: float, share: float, count: int, of_flux: bool = False) -> tuple[Array, Array]:
    """Like `fourth_order`, but with shifted Grünwald weights for the one-sided part.

    That is only of first order, but diagonally dominant, so Jacobi sweeps can smooth it.
    """
    excess = abs(2 * share - 1)
    even = (1 - excess) * fourth_order(alpha, 0.5, count, of_flux)[0]
    ratios = 1 - (alpha + 1 - 2 * of_flux) / np.arange(1, count + 1)
    grunwald = excess * np.cumprod(np.append(1, ratios))[: count + 1 - of_flux]
    behind = grunwald[1 - of_flux :]
    behind, ahead = even + behind, even + np.pad(grunwald[1 - of_flux :: -1], (0, count))[:count]
    return (behind, ahead) if share >= 0.5 else (ahead, behind)


def _centred(power: float, count: int) -> Array:
    """The Fourier coefficients of s^power."""
    k = np.arange(count - 1)
    ratios = np.append(1, (k - power / 2) / (k + 1 + power / 2))
    return gamma(power + 1) / gamma(power / 2 + 1) ** 2 * np.cumprod(ratios)


class Toeplitz:
    """Applies the weights along the last axis of a real array of this width."""

    def __init__(self, weights: tuple[Array, Array], width: int, dtype: DTypeLike) -> None:
        self._left, self._right = (side[:width] for side in weights)
        self._width, self.centre = width, float(self._left[0])
        if width <= _WIDEST_MATRIX:
            self._transposed = np.ascontiguousarray(self.dense().T, dtype)
        else:
            self._length = fft.next_fast_len(2 * width - 1, real=True)
            padding = np.zeros(self._length - 2 * width + 1)
            spectrum = fft.rfft(np.concatenate([self._left, padding, self._right[:0:-1]]))
            self._spectrum = spectrum.astype(np.result_type(dtype, np.complex64))

    def dense(self) -> Array:
        return toeplitz(self._left, self._right)

    def __call__(self, rows: Array) -> Array:
        if self._width <= _WIDEST_MATRIX:
            return (rows.reshape(-1, self._width) @ self._transposed).reshape(rows.shape)
        spectra = fft.rfft(rows, self._length)
        spectra *= self._spectrum
        return fft.irfft(spectra, self._length, overwrite_x=True)[..., : self._width]
