"""Runs of one problem at rising resolutions."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqWarning, holding_warnings
from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.run import solve_on
from fdqmodel.space.base import Method, Nodes, place_nodes, refine
from fdqmodel.stepping.schedule import Schedule
from fdqmodel.support.arrays import Array

FIRST_STEPS = 16


@dataclass(frozen=True)
class Run:
    level: int
    steps: int
    solution: Solution
    doubts: list[FdqWarning]
    seconds: float


class Ladder:
    """Level 0 is the given method, and each further level refines the one before."""

    def __init__(
        self, problem: Problem, method: Method, plan: Callable[[int], Schedule | None]
    ) -> None:
        self.problem, self.plan = problem, plan
        self.ratio = 2.0  # of one level's spacing to the next's
        self._method = method
        self._levels: list[tuple[Nodes, list[FdqWarning]]] = []

    def nodes(self, level: int) -> Nodes:
        while len(self._levels) <= level:
            method = self._method
            if self._levels:
                method, self.ratio = refine(method, self._levels[-1][0])
            with holding_warnings() as doubts:
                self._levels.append((place_nodes(method, self.problem.domain), doubts))
            self._method = method
        return self._levels[level][0]

    def run(self, level: int, steps: int) -> Run:
        """The exact solution is left out: it may be costly, and most runs are passed over."""
        start, nodes = time.perf_counter(), self.nodes(level)
        with holding_warnings() as doubts:
            solution = solve_on(self.problem.without_exact(), nodes, self.plan(steps))
        doubts = self._levels[level][1] + doubts
        return Run(level, steps, solution, doubts, time.perf_counter() - start)


def difference(coarse: Run, fine: Run) -> Array:
    """|fine − coarse| at the coarse run's nodes, at the last instant."""
    nodes, u = coarse.solution.nodes, coarse.solution.last
    if fine.level == coarse.level:
        return np.abs(fine.solution.last - u)
    gap = np.zeros(u.shape)
    gap[:, ~nodes.is_boundary] = np.abs(
        at_inner_nodes(fine.solution, nodes) - u[:, ~nodes.is_boundary]
    )
    return gap


def at_inner_nodes(solution: Solution, nodes: Nodes) -> Array:
    """The last instant of `solution`, one row a field, at the interior nodes of another set."""
    points = nodes.points[~nodes.is_boundary]
    return np.array([solution.nodes.interpolate(row, points) for row in solution.last])
