"""Closed heat and layered transport with FiPy, in steps of second order."""

from __future__ import annotations

import fipy
import numpy as np

from rivals.problems import Array, ClosedHeat, Layers


def solve(problem: ClosedHeat | Layers, intervals: int, steps: int) -> tuple[Array, Array]:
    mesh = fipy.Grid2D(nx=intervals, ny=intervals, dx=1 / intervals, dy=1 / intervals)
    points = np.array(mesh.cellCenters).T
    if isinstance(problem, ClosedHeat):
        u = fipy.CellVariable(mesh, value=problem.initial(*points.T))
        right = fipy.DiffusionTerm(1.0)
    else:
        u = fipy.CellVariable(mesh, value=0.0)
        u.constrain(problem.inlet(np.array(mesh.faceCenters[1])), mesh.facesLeft)
        u.constrain(0.0, mesh.facesRight)
        k = fipy.CellVariable(mesh, value=problem.k(points[:, 0])).harmonicFaceValue
        right = fipy.DiffusionTerm(k) - fipy.CentralDifferenceConvectionTerm((problem.velocity, 0))
    equation, solver = fipy.TransientTerm() == right, fipy.LinearLUSolver(tolerance=1e-12)
    # FiPy has implicit Euler steps. BDF2 is one of 2/3 the length, from a blend of two states.
    before, dt = None, problem.t_end / steps
    for _ in range(steps):
        now = u.value.copy()
        if before is not None:
            u.value = (4 * now - before) / 3
        equation.solve(var=u, dt=dt if before is None else 2 * dt / 3, solver=solver)
        before = now
    return points, np.array(u.value)
