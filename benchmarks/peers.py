"""Whole runs against other solvers, at a measured max-norm error of 1e-4."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from typing import Any

from rivals import differences, ladder, ours
from rivals.problems import SLOW_SQUARE, SQUARE, AllenCahn, ClosedHeat, DiscHeat, Layers

SIZES = [16, 24, 32, 48, 64, 96, 128, 160, 192, 256, 320, 384, 512, 768]


def contests() -> Iterator[tuple[Any, str, list[tuple[ladder.Solver, list[Any]]]]]:
    """Each problem, its rival, and that one's ladders, of which the best counts."""

    def solver(adapter: str) -> ladder.Solver:
        return import_module(f"rivals.with_{adapter}").solve

    yield AllenCahn(), "py-pde", [(solver("pypde"), [(n,) for n in SIZES[6:]])]
    yield ClosedHeat(), "FiPy", [(solver("fipy"), [(n, n // 4) for n in SIZES[4:]])]
    yield Layers(), "FiPy", [(solver("fipy"), [(n, n) for n in SIZES[3:]])]
    rungs = [[(degree, halvings, 10) for halvings in range(4, 8)] for degree in (2, 3, 4)]
    for disc in (
        DiscHeat("heat, disc, wide bump", 2e-3),
        DiscHeat("heat, disc, narrow bump", 2e-4),
    ):
        yield disc, "scikit-fem", [(solver("skfem"), own) for own in rungs]
    centred = partial(differences.solve, stencil=differences.centred, grading=2)
    yield SQUARE, "centred differences, L1 steps", [(centred, [(n, 64) for n in SIZES])]
    for name, is_tuned in (("pycaputo", False), ("pycaputo, tuned", True)):
        yield SLOW_SQUARE, name, [(solver("pycaputo"), [(n, n, is_tuned) for n in SIZES[:7]])]


def main() -> None:
    for problem, name, ladders in contests():
        own = ladder.climb(problem, ours.solve, [(n,) for n in SIZES])
        runs = [ladder.climb(problem, *each) for each in ladders]
        best = min(runs, key=lambda run: (max(run.error, ladder.TARGET), run.seconds))
        print(f"{problem.title}: {best.seconds / own.seconds:.2g} times our time")
        for who, run in (("fdqmodel", own), (name, best)):
            print(
                f"  {who:32}{run.seconds:7.2f} s, error {run.error:.1e} with {run.rung}", flush=True
            )
