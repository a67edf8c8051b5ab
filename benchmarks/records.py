"""Long tables beside a plain Crank-Nicolson loop, and many scheduled wells beside one."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from side_by_side import compare

from fdqmodel import (
    Box,
    Delta,
    Dirichlet,
    Dt,
    Dx,
    Interval,
    Laplacian,
    Model,
    MultiTermCaputo,
    Neumann,
    Table,
)
from fdqmodel.support.arrays import Array

LENGTH = 1000.0
DIFFUSIVITY = 2000.0
PROBE = 125.0
GAPS = 512


def exact(levels: Array, memory: float, speed: float) -> Array:
    """At the probe and the table's rows: the levels, convolved with the response to one hat.

    That is the inverse of its Laplace transform, by the trapezoidal rule along a vertical line.
    """
    count = 4 * len(levels)
    shift = 20 / count
    harmonics = np.arange(-40 * count, 40 * count)
    s = shift + 2j * np.pi * harmonics / count
    root = np.sqrt(speed**2 + 4 * DIFFUSIVITY * (s + memory * s**0.6))
    slow, fast = ((speed + sign * root) / (2 * DIFFUSIVITY) for sign in (-1, 1))
    echo = slow / fast * np.exp((slow - fast) * (LENGTH - np.array([[PROBE], [0]])))
    spectrum = np.exp(slow * PROBE) * (1 - echo[0]) / (1 - echo[1]) * (2 * np.sinh(s / 2) / s) ** 2
    damping = np.exp(-shift * np.arange(len(levels)))
    folded = spectrum.reshape(-1, count).sum(axis=0) * np.fft.fft(levels * damping, count)
    return np.fft.ifft(folded).real[: len(levels)] / damping


def ours(levels: Array, memory: float, speed: float) -> Array:
    rows = np.arange(len(levels), dtype=float)
    equation = Dt() + memory * MultiTermCaputo([0.6]) + speed * Dx() - DIFFUSIVITY * Dx(2)
    walls = [Dirichlet(Table(levels, t=rows), where=lambda x: x < 1), Neumann(0)]
    result = Model(equation, Interval(0, LENGTH), boundary=walls).solve(rows[-1], probes=[PROBE])
    return np.interp(rows, result.probes.times, result.probes[0])


def crank_nicolson(levels: Array, speed: float) -> Array:
    """Four steps a row, on the nodes that we take by default."""
    h = LENGTH / GAPS
    below, above = DIFFUSIVITY / h**2 + np.array([1, -1]) * speed / (2 * h)
    operator = sparse.diags([below, -below - above, above], [-1, 0, 1], (GAPS, GAPS), "lil")
    operator[-1, -2] = below + above
    implicit = splu((sparse.eye(GAPS) - operator / 8).tocsc())
    explicit = (sparse.eye(GAPS) + operator / 8).tocsr()
    wall = np.interp(np.arange(4 * len(levels) - 3) / 4, range(len(levels)), levels)
    u = np.zeros(GAPS)
    curve = np.zeros(len(wall))
    for step in range(1, len(wall)):
        right = explicit @ u
        right[0] += below * (wall[step - 1] + wall[step]) / 8
        u = implicit.solve(right)
        curve[step] = u[round(PROBE / h) - 1]
    return curve[::4]


def record(name: str, rows: int, memory: float = 0.0, speed: float = 0.0) -> None:
    levels = np.append(0, np.cumsum(np.random.default_rng(0).normal(0, 0.1, rows)))
    with_memory, without = (exact(levels, each, speed) for each in (memory, 0.0))
    compare(
        name,
        lambda: np.abs(ours(levels, memory, speed) - with_memory).max(),
        lambda: np.abs(crank_nicolson(levels, speed) - without).max(),
        target=3,
    )


def wells(count: int, months: int) -> float:
    rng = np.random.default_rng(0)
    dates = 30.0 * np.arange(months + 1)
    rates = [
        Table(-100 * rng.random(months + 1), t=dates, between="previous") for _ in range(count)
    ]
    source = [Delta(tuple(rng.uniform(100, 900, 2)), rate) for rate in rates]
    model = Model(
        0.1 * Dt() - 100 * Laplacian(), Box((0, 0), (1e3, 1e3)), source=source, boundary=0
    )
    model.solve(dates[-1], probes=[(430, 520)])
    return np.nan


def main() -> None:
    record("30 years of daily levels, with a Caputo term", 11_000, memory=0.3)
    record("1,000 daily levels", 1000)
    record("a year of hourly inflow, with a current", 8760, speed=100.0)
    for months in (12, 24, 120):
        many, one = (partial(wells, count, months) for count in (200, 1))
        compare(f"200 wells beside one, over {months} months", many, one, target=5)


if __name__ == "__main__":
    main()
