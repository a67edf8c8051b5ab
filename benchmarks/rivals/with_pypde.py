"""Allen-Cahn with py-pde's compiled explicit steps. It compiles anew for each grid."""

from __future__ import annotations

import pde

from rivals.problems import AllenCahn, Array


def solve(problem: AllenCahn, intervals: int) -> tuple[Array, Array]:
    grid = pde.CartesianGrid([(0, 1)] * 2, intervals)
    points = grid.cell_coords.reshape(-1, 2)
    state = pde.ScalarField(grid, problem.initial(*points.T).reshape(grid.shape))
    equation = pde.AllenCahnPDE(problem.diffusivity, bc={"derivative": 0})
    # Runge-Kutta steps at their stable limit; Euler's would need to be far shorter.
    dt = problem.t_end / round(problem.t_end * problem.diffusivity * 3 * intervals**2 + 30)
    end = equation.solve(
        state, problem.t_end, dt, solver="runge-kutta", adaptive=False, tracker=None
    )
    return points, end.data.ravel()
