"""result.accuracy against the errors of random models, and what it costs."""

from functools import partial
from importlib import import_module

import numpy as np
from timing import on_all_cores, timed

from fdqmodel import Ball, Dx, Interval, Model, MultiTermCaputo, RieszX, RieszY

FIRST_SEED = 5000  # the estimate was tuned on seeds below 1,000
COUNT = 300
FAMILIES = ("random_models", "wide_models")


def outcomes(seeds: range, tol: float | None = None, family: str = FAMILIES[0]) -> list:
    return on_all_cores(partial(import_module(family).measure, tol=tol), seeds)


def reliability(first: int = FIRST_SEED, count: int = COUNT, family: str = FAMILIES[0]) -> list:
    runs = outcomes(range(first, first + count), family=family)
    nodal, between, estimates, warned = np.transpose(
        [(run.error, run.between, run.estimate, bool(run.warnings)) for run in runs]
    )
    for name, errors in (("at the nodes", nodal), ("between them too", np.maximum(nodal, between))):
        bad, good, ratios = errors > 0.1, errors < 0.005, estimates / errors
        print(
            f"{name}: of {bad.sum()} errors above 10 %, {warned[bad].sum():.0f} warn; of "
            f"{good.sum()} within 0.5 %, {warned[good].sum():.0f} warn; the estimate is 0.5 to 20 "
            f"times the error in {np.mean((ratios >= 0.5) & (ratios <= 20)):.1%}, below that in "
            f"{np.mean(ratios < 0.5):.1%}, median {np.median(ratios):.1f}"
        )
    return runs


def tolerances(first: int = FIRST_SEED, count: int = COUNT, family: str = FAMILIES[0]) -> list:
    runs = outcomes(range(first, first + count, 2), 1e-2, family)
    runs += outcomes(range(first + 1, first + count, 2), 1e-3, family)
    errors = [run.error for run in runs if not run.warnings]
    print(f"tol: {len(runs) - len(errors)} warn; the rest err by at most {max(errors):.2f} tol")
    return runs


def cost() -> None:
    from fdqmodel.cli.demos import DEMOS

    disc = Model(
        -RieszX(1.6) - RieszY(1.6), Ball((0, 0), 1), source=lambda x: np.exp(x), boundary=0
    )
    string = Model(
        MultiTermCaputo([2]) - Dx(2),
        Interval(0, 1),
        initial=lambda x: np.sin(np.pi * x),
        initial_rate=0,
        boundary=0,
    )
    runs = {
        "steady disc": (disc, {"nodes": 800_000}),
        "steady ball": (DEMOS["ball"]()[0], {"nodes": 400_000}),
        "triangle": (DEMOS["triangle"]()[0], {"t_end": 1, "nodes": 200_000}),
        "equal steps": (
            DEMOS["triangle"]()[0],
            {"t_end": 1, "steps": 200, "nodes": 30_000},
        ),
        "plume": (DEMOS["plume"]()[0], {"t_end": 3, "nodes": 100_000}),
        "rod": (DEMOS["rod"]()[0], {"t_end": 0.2, "nodes": 200_000}),
        "string": (string, {"t_end": 60}),
    }
    for name, (model, settings) in runs.items():
        # In turns, so that a slow spell of the machine falls on both.
        pair = [partial(model.solve, **settings, check=check) for check in (False, True)]
        plain, checked = np.min([[timed(run, 1)[0] for run in pair] for _ in range(6)], axis=0)
        print(f"{name:20}{plain:6.2f} s, and {checked / plain - 1:4.0%} more with the estimate")


def main() -> None:
    for family in FAMILIES:
        print(f"tests/{family}.py")
        reliability(family=family)
        tolerances(family=family)
    cost()
