"""Steps under error control: their error on random problems, and their cost."""

import warnings

import numpy as np
from timing import on_all_cores, peak_memory, timed

from fdqmodel import Dx, FdqWarning, Identity, Interval, Model, MultiTermCaputo

SEEDS = range(1000, 1200)


def accuracy() -> None:
    from time_problems import trial

    rows = []
    for seed in SEEDS:
        problem = trial(seed)
        result = problem.model.solve(**problem.settings, check=False)
        errors, sizes = problem.errors(result)
        rows.append(((errors / sizes).max(), result.settings["steps"]))
    names = ("error over the size at its instant", "steps")
    for name, column in zip(names, np.transpose(rows), strict=True):
        print(f"{name}: median {np.median(column):.3g}, most {column.max():.3g}")


def share_of_tolerance(seed: int) -> float:
    """NaN if the solve warns."""
    from time_problems import trial

    problem = trial(seed, in_one_mode=True)
    tol = max(np.abs(problem.exact).max(), 1e-3 * problem.largest) * 10.0 ** -(2 + seed % 4)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FdqWarning)
        result = problem.model.solve(**problem.settings, tol=tol)
    return np.nan if caught else problem.errors(result)[0].max() / tol


def tolerances() -> None:
    shares = on_all_cores(share_of_tolerance, SEEDS)
    print(f"tol, 1e-2 to 1e-5: up to {np.nanmax(shares):.2g} tol; {np.isnan(shares).sum()} warn")


def tails() -> None:
    from references import mittag_leffler

    times = np.logspace(0, 8, 33)
    for theta in (0.1, 0.5, 0.9):
        model = Model(MultiTermCaputo([theta]) + Identity(), Interval(0, 1), initial=1)
        result = model.solve(1e8, times=times, nodes=3)
        error = np.abs(result.history[:, 1] / mittag_leffler(theta, -(times**theta)) - 1).max()
        print(
            f"the tail of θ = {theta}: {error:.1e} of its value, {result.settings['steps']} steps"
        )


def cost() -> None:
    equation = MultiTermCaputo([0.4, 0.8]) - Dx(2)
    model = Model(equation, Interval(0, 1), source=lambda t: np.sin(20 * t), boundary=0)
    costs = []
    for t_end in (6, 60):
        seconds, result = timed(lambda end=t_end: model.solve(end, nodes=3000, check=False), 2)
        peak = peak_memory(lambda t_end=t_end: model.solve(t_end, nodes=3000, check=False))
        costs.append((result.settings["steps"], seconds, peak / 1e6))
        print("{:7,} steps on 3,000 nodes: {:.2f} s, {:.1f} MB".format(*costs[-1]))
    ratios = np.divide(*costs[::-1])
    print("{:.1f} times the steps: {:.1f} times the time, {:.2f} times the memory".format(*ratios))


def main() -> None:
    accuracy()
    tolerances()
    tails()
    cost()
