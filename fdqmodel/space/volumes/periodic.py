"""Fluxes and jumps along periodic axes, by Fourier transforms."""

from __future__ import annotations

import numpy as np
from scipy import fft, sparse
from scipy.linalg import circulant

from fdqmodel.operators.terms import riesz_gain
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.support.arrays import Array


def _waves(count: int) -> tuple[Array, Array]:
    """For each of the FFT's modes: 2 sin(ξ/2), and from that ξ to fourth order, as a difference
    sees it. The exact ξ would make rough data oscillate."""
    sines = 2 * np.sin(np.pi * fft.fftfreq(count))
    return sines, sines * (1 + sines**2 / 24)


def left_symbol(alpha: float, rate: float, waves: Array) -> Array:
    """Of the left derivative, with the tempering `rate`."""
    if alpha <= 1:
        return -(np.abs(waves) ** alpha) + 0j
    if not rate:
        return (1j * waves) ** alpha
    z = 1j * waves / rate
    series = alpha * (alpha - 1) / 2 * z**2 * (1 + (alpha - 2) / 3 * z * (1 + (alpha - 3) / 4 * z))
    if rate < 1:
        return (rate + 1j * waves) ** alpha - rate**alpha - 1j * waves * alpha * rate ** (alpha - 1)
    return rate**alpha * np.where(np.abs(z) < 1e-3, series, (1 + z) ** alpha - 1 - alpha * z)


class PeriodicFlux:
    """As `FractionalFlux`, for the faces along a periodic axis."""

    def __init__(self, faces: Faces, alpha: float, share: float, rate: float) -> None:
        index = faces.cells.index[faces.lower]
        order = np.lexsort((index[:, faces.axis], *np.delete(index, faces.axis, axis=1).T))
        count = int(faces.cells.lattice.intervals[faces.axis])
        self._runs = order.reshape(-1, count)
        self._areas = faces.areas
        self.entries = float(count * len(order))
        sines, waves = _waves(count)
        left = left_symbol(alpha, rate, waves)
        # The odd part must vanish on the shortest wave, which has no direction.
        cosines = np.sqrt(np.maximum(1 - sines**2 / 4, 0))
        odd = (2 * share - 1) * left.imag * cosines * (1 + sines**2 / 8)
        # Differences have no constant part, so any value serves there.
        self._symbol = -(left.real + 1j * odd) / np.where(sines == 0, 1, sines**2)

    def __call__(self, differences: Array) -> Array:
        runs = fft.ifft(self._symbol * fft.fft(differences[self._runs]))
        flux = np.empty_like(differences)
        flux[self._runs] = runs if np.iscomplexobj(flux) else runs.real
        return flux * self._areas

    def matrix(self) -> sparse.csr_array:
        block = circulant(fft.ifft(self._symbol).real)
        blocks = sparse.block_diag([self._areas[run, None] * block for run in self._runs], "csr")
        back = np.argsort(self._runs.ravel())
        return sparse.csr_array(blocks)[back][:, back]


def isotropic_symbol(alpha: float, shape: Array, spacing: Array) -> Array:
    """The fractional Laplacian's on a periodic box, scaled as a path term is."""
    axes = np.ix_(*(_waves(count)[1] / h for count, h in zip(shape, spacing, strict=True)))
    return -riesz_gain(alpha) * sum((axis**2 for axis in axes), np.zeros(())) ** (alpha / 2)
