"""The classical heat equation on the square with py-pde's compiled explicit stepper."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import pde

from rivals.contender import Contender
from rivals.problems import Array, Problem


@cache
def compiled(problem: Problem, intervals: int) -> tuple[pde.CartesianGrid, Callable[..., float]]:
    """py-pde compiles anew for each grid and each `solve`, so the stepper is kept and reused."""
    grid = pde.CartesianGrid([(-1, 1)] * 2, intervals)
    solver = pde.EulerSolver(pde.DiffusionPDE(bc={"value": 0}), backend="numba", adaptive=False)
    # A step of h²/12, against the stable limit of h²/4, cancels the slowest mode's leading error.
    dt = problem.t_end / round(12 * problem.t_end * (intervals / 2) ** 2)
    state = pde.ScalarField(grid)
    stepper = solver.make_stepper(state, dt)
    stepper(state, 0.0, dt)
    return grid, stepper


def solve(problem: Problem, intervals: int, steps: int) -> tuple[Array, Array]:
    grid, stepper = compiled(problem, intervals)
    points = grid.cell_coords.reshape(-1, 2)
    state = pde.ScalarField(grid, problem.initial(*points.T).reshape(grid.shape))
    stepper(state, 0.0, problem.t_end)
    return points, state.data.ravel()


# Few grids, because each takes seconds to compile. The grid sets the steps.
CONTENDERS = [
    Contender("py-pde", {"Euler, dt = h²/12": solve}, [8, 16, 32, 64, 128], [0], compiled)
]
