"""The usual research code: shifted Grünwald or fractional centred differences, with L1 steps."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce

import numpy as np
from scipy.fft import dst, irfft, rfft
from scipy.linalg import eigh, toeplitz
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import gamma

from rivals.problems import Array, Problem

Stencil = Callable[[float, int], Array]  # the first column of -h^alpha Riesz(alpha)
Resolvent = Callable[[float, Array, Array], Array]  # solves (shift - Riesz) u = r from a guess

_MOST_DIAGONALISED = 400  # in 1D; beyond it, iterating is faster


def centred(alpha: float, size: int) -> Array:
    k = np.arange(size - 1)
    first = gamma(alpha + 1) / gamma(alpha / 2 + 1) ** 2
    return np.cumprod(np.r_[first, (k - alpha / 2) / (k + 1 + alpha / 2)])


def shifted_grunwald(alpha: float, size: int) -> Array:
    weights = np.cumprod(np.r_[1, 1 - (alpha + 1) / np.arange(1, size + 1)])
    column = weights[1:].copy()
    column[:2] += weights[1::-1]
    return column / (2 * np.cos(np.pi * alpha / 2))


def solve(
    problem: Problem, intervals: int, steps: int, *, stencil: Stencil, grading: float
) -> tuple[Array, Array]:
    x = np.linspace(-1, 1, intervals + 1)[1:-1]
    grid = np.meshgrid(*[x] * problem.dim, indexing="ij")
    start = problem.initial(*grid)
    column = stencil(problem.alpha, len(x)) * (intervals / 2) ** problem.alpha
    times = problem.t_end * np.linspace(0, 1, steps + 1) ** grading
    march = partial(_march_l1, problem.theta, times)
    if problem.dim == 1 and intervals > _MOST_DIAGONALISED:
        u = march(start, _toeplitz_resolvent(column, problem.alpha))
    else:
        line_rates, vectors = eigh(toeplitz(column), driver="evd")
        rates = reduce(np.add.outer, [line_rates] * problem.dim).ravel()
        modal = march(_transform(vectors.T, start).ravel(), lambda shift, r, _: r / (shift + rates))
        u = _transform(vectors, modal.reshape(start.shape))
    return np.column_stack([axis.ravel() for axis in grid]), u.ravel()


def _transform(matrix: Array, values: Array) -> Array:
    return matrix @ values if values.ndim == 1 else matrix @ values @ matrix.T


def _march_l1(theta: float, times: Array, u: Array, resolvent: Resolvent) -> Array:
    scales = -1 / (gamma(2 - theta) * np.diff(times))
    changes = np.empty((len(scales), len(u)))
    for n, t in enumerate(times[1:]):
        weights = np.diff((t - times[: n + 2]) ** (1 - theta)) * scales[: n + 1]
        new = resolvent(weights[n], weights[n] * u - weights[:n] @ changes[:n], u)
        changes[n], u = new - u, new
    return u


def _toeplitz_resolvent(column: Array, alpha: float) -> Resolvent:
    """Conjugate gradients with FFT products and a sine-transform preconditioner."""
    size, period = len(column), 2 * len(column) + 2
    spectrum = rfft(np.r_[column, 0, 0, 0, column[:0:-1]]).real
    rates = (period / 2 * np.sin(np.pi * np.arange(1, size + 1) / period)) ** alpha
    sine = partial(dst, type=1, norm="ortho")
    operator = partial(LinearOperator, (size, size), dtype=float)

    def resolvent(shift: float, r: Array, guess: Array) -> Array:
        matrix = operator(lambda v: shift * v + irfft(spectrum * rfft(v, period))[:size])
        inverse = operator(lambda v: sine(sine(v) / (shift + rates)))
        return cg(matrix, r, guess, rtol=1e-5, maxiter=50, M=inverse)[0]

    return resolvent
