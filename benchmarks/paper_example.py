"""The paper's example 6.4 on 1,089 nodes with 1,000 steps, against a plain NumPy version."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.special import binom, gamma, roots_jacobi
from timing import peak_memory, timed

from fdqmodel import RBFDQ, Box, RieszX, RieszY, discretize

SIDE, STEPS, THETA, ALPHA, SHAPE = 33, 1000, 0.5, 1.6, 8 / 33


def plain_numpy() -> float:
    from example_6_4 import bump, grid, minus_riesz_of_bump

    points = grid(SIDE)
    offsets = points[:, None] - points
    zeta, weights = roots_jacobi(40, 0, 1 - ALPHA)
    derivatives = 0
    for axis in (0, 1):
        for wall in (0, 1):
            reach = wall - points[:, axis, None]
            for station, weight in zip((1 + zeta) / 2, weights, strict=True):
                along = (offsets[..., axis] + reach * station) ** 2
                s = along + offsets[..., 1 - axis] ** 2 + SHAPE**2
                derivatives += weight * np.abs(reach / 2) ** (2 - ALPHA) * (3 * along - s) / s**2.5
    derivatives /= -2 * np.cos(np.pi * ALPHA / 2) * gamma(2 - ALPHA)
    kernel = ((offsets**2).sum(axis=2) + SHAPE**2) ** -0.5
    inner = ((points > 0) & (points < 1)).all(axis=1)
    operator = np.linalg.solve(kernel, derivatives.T).T[np.ix_(inner, inner)]

    k = np.arange(STEPS + 1)
    series = binom(THETA, k) * (-1.0) ** k
    omega = (1.5 * STEPS) ** THETA * np.convolve(series, series / 3.0 ** np.minimum(k, 99))
    factors = lu_factor(omega[0] * np.eye(inner.sum()) - operator)
    x, y = points[inner].T
    start = bump(x) * bump(y)
    change = np.zeros((STEPS + 1, len(x)))
    for n in range(1, STEPS + 1):
        t = n / STEPS
        source = 2 * t ** (2 - THETA) / gamma(3 - THETA) * bump(x) * bump(y)
        source += (1 + t**2) * (bump(y) * minus_riesz_of_bump(x) + bump(x) * minus_riesz_of_bump(y))
        change[n] = (
            lu_solve(factors, source + omega[0] * start - omega[n:0:-1] @ change[:n]) - start
        )
    return np.linalg.norm(change[-1] - start) / SIDE


def ours() -> float:
    from example_6_4 import build, grid

    method = RBFDQ(grid(SIDE), "imq", SHAPE)
    return build(THETA).solve(1.0, STEPS, corrected=False, check=False, method=method).errors().rms


def main() -> None:
    (plain, plain_error), (fast, error) = timed(plain_numpy), timed(ours, 3)
    print(f"plain NumPy  {plain:.2f} s, rms error {plain_error:.4e}")
    print(f"fdqmodel     {fast:.2f} s, rms error {error:.4e}: {plain / fast:.1f} times faster")
    count, square = 2000, Box((0, 0), (1, 1))
    peak = peak_memory(lambda: discretize(RieszX(ALPHA) + RieszY(ALPHA), square, RBFDQ(count)))
    print(f"assembly on {count} nodes holds {peak / (8 * count**2):.1f} dense matrices at most")
