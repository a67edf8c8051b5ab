"""Fitting a river's storage zone, beside least squares on its solution by Laplace's transform."""

from functools import partial

import numpy as np
from scipy.optimize import least_squares
from side_by_side import compare

from fdqmodel import Dirichlet, Dt, Dx, Interval, Model, Neumann, Reaction, System, fit

TRUTH = {"speed": 0.3, "dispersion": 1.0, "exchange": 5e-4, "share": 0.3}
RANGES = {"speed": (0.1, 1), "dispersion": (0.2, 5), "exchange": (1e-4, 5e-3), "share": (0.05, 1)}
PLACE = 500.0
PULSE = 600.0
TIMES = np.linspace(60, 6000, 100)


def river(speed: float, dispersion: float, exchange: float, share: float) -> System:
    reach = Interval(0, 800)
    inlet = Dirichlet(lambda t: 100.0 * (t < PULSE), where=lambda x: x < 1e-9)
    transport = speed * Dx() - dispersion * Dx(2)
    channel = Dt() + transport - Reaction(lambda c, s: exchange * (s - c))
    storage = Dt() - Reaction(lambda c, s: exchange / share * (c - s))
    return System(
        {"c": Model(channel, reach, boundary=[inlet, Neumann(0)]), "s": Model(storage, reach)}
    )


def curve(speed: float, dispersion: float, exchange: float, share: float) -> np.ndarray:
    """By the trapezoidal rule on a Bromwich line, since Talbot's contour fails on a delay."""
    period = 2 * TIMES[-1]
    s = (12 + 2j * np.pi * np.arange(400)) / period
    symbol = s + exchange * s / (s + exchange / share)
    rate = (speed - np.sqrt(speed**2 + 4 * dispersion * symbol)) / (2 * dispersion)
    image = 100 * -np.expm1(-s * PULSE) / s * np.exp(rate * PLACE)
    image[0] /= 2
    return 2 / period * (np.exp(np.outer(TIMES, s)) @ image).real


OBSERVED = curve(**TRUTH) + np.random.default_rng(0).normal(0, 0.3, len(TIMES))


def error_of(values: list[float]) -> float:
    return np.abs(np.divide(values, list(TRUTH.values())) - 1).max()


def our_fit() -> float:
    found = fit(river, {"x": PLACE, "t": TIMES, "c": OBSERVED}, RANGES)
    return error_of([found.parameters[name] for name in TRUTH])


def plain_fit(starts: int) -> float:
    """From the middle of the ranges; with more `starts`, from random points in them too."""
    bounds = np.log(list(RANGES.values())).T
    guesses = [bounds.mean(axis=0), *np.random.default_rng(0).uniform(*bounds, (starts - 1, 4))]
    fits = [
        least_squares(lambda p: curve(*np.exp(p)) - OBSERVED, p, bounds=bounds) for p in guesses
    ]
    return error_of(np.exp(min(fits, key=lambda each: each.cost).x))


def main() -> None:
    compare("a storage zone's four parameters", our_fit, partial(plain_fit, 1), 20)
