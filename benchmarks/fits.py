"""How often a fit's 95 % intervals hold the truth, and a fit to three wells in a polygon."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import shapely
from references import breakthrough
from timing import on_all_cores, timed

from fdqmodel import Dt, Dx, Interval, Model, MultiTermCaputo, RieszX, RieszY, fit

FIELD = shapely.Polygon([(0, 0), (100, 0), (120, 50), (60, 90), (0, 60)])
WELLS = np.array([(60, 45), (35, 25), (80, 30)])


def column(theta: float, dispersion: float) -> Model:
    equation = MultiTermCaputo([theta]) + Dx() - dispersion * Dx(2)
    return Model(equation, Interval(0, 5), boundary=lambda x: 1.0 * (x < 1))


def covered(seed: int) -> list[bool]:
    """For each parameter whether its interval holds the truth, and whether the fit warned."""
    random = np.random.default_rng(seed)
    truth = {"theta": random.uniform(0.55, 0.9), "dispersion": random.uniform(0.08, 0.3)}
    times = np.geomspace(0.1, 10, 40)
    noisy = breakthrough(*truth.values(), 1, times) + random.normal(0, 0.015, len(times))
    ranges = {"theta": (0.2, 1), "dispersion": (0.01, 1)}
    with warnings.catch_warnings(record=True) as doubts, ThreadPoolExecutor(1) as executor:
        warnings.simplefilter("always")
        found = fit(column, {"x": 1, "t": times, "u": noisy}, ranges, executor=executor)
    return [*(low <= truth[n] <= high for n, (low, high) in found.intervals.items()), bool(doubts)]


def aquifer(alpha: float, diffusivity: float) -> Model:
    return Model(
        Dt() - diffusivity * (RieszX(alpha) + RieszY(alpha)),
        FIELD,
        initial=lambda x, y: np.exp(-((x - 50) ** 2 + (y - 40) ** 2) / 50),
        boundary=0,
    )


def main() -> None:
    times, (x, y) = np.linspace(2, 60, 30), np.tile(WELLS.T, 30)
    clean = aquifer(1.6, 2).solve(60, times=times, nodes=100_000)(WELLS, t=times).ravel()
    noisy = clean * np.random.default_rng(0).normal(1, 0.01, len(clean))
    observed = {"x": x, "y": y, "t": times.repeat(3), "u": noisy, "sigma": 0.01 * clean}
    ranges = {"alpha": (1.1, 2), "diffusivity": (0.1, 20)}
    seconds, found = timed(partial(fit, aquifer, observed, ranges))
    print(
        f"Three wells, from alpha = 1.6 and diffusivity = 2, in {seconds:.0f} s:\n{found}",
        flush=True,
    )
    theta, dispersion, warned = np.sum(on_all_cores(covered, range(100)), axis=0)
    print(
        f"Of 100 intervals, {theta} hold theta and {dispersion} the dispersion; {warned} fits warn"
    )
