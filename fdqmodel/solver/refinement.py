"""Runs of one problem at rising resolutions."""

from __future__ import annotations

import math
from dataclasses import dataclass

from fdqmodel.algebra.anderson import TOLERANCE
from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqWarning, Halted, TooLarge, holding_warnings
from fdqmodel.results.nodal_values import ProbePoints, Solution
from fdqmodel.solver.run import solve_on
from fdqmodel.space.nodes import Method, Nodes, place_nodes, refine
from fdqmodel.stepping.scheme import Schedule

_SAME_TIME = 0.01  # a false blow-up moves by far more than this share on finer nodes


@dataclass(frozen=True)
class Run:
    level: int
    solution: Solution
    doubts: list[FdqWarning]


class Refinement:
    """Level 0 is the given method, and each further level refines the one before."""

    def __init__(self, problem: Problem, method: Method, probes: ProbePoints | None = None) -> None:
        self.problem = problem
        self._method = method
        self._probes = probes
        self._levels: list[tuple[Nodes, list[FdqWarning]]] = []

    def nodes(self, level: int) -> Nodes:
        while len(self._levels) <= level:
            method = self._method
            if self._levels:
                method = refine(method, self._levels[-1][0])
            with holding_warnings() as doubts:
                self._levels.append((place_nodes(method, self.problem.domain), doubts))
            self._method = method
        return self._levels[level][0]

    def run(self, level: int, schedule: Schedule | None) -> Run:
        """The exact solution is left out: it may be costly, and most runs are passed over."""
        nodes = self.nodes(level)
        problem = self.problem.without_exact()
        with holding_warnings() as doubts:
            solution = solve_on(problem, nodes, schedule, self._probes, tolerance=TOLERANCE)
        return Run(level, solution, self._levels[level][1] + doubts)

    def first_run(self, schedule: Schedule | None, max_nodes: int) -> Run:
        """The coarsest run that reaches its end.

        Ahead of a front that the nodes cannot resolve, u undershoots, and a reaction can blow that
        up. A true blow-up comes at the same time on finer nodes.
        """
        forms = [equation.form for equation in self.problem.equations.values()]
        may_be_false = any(form.reactions and form.has_space_derivatives for form in forms)
        level = 0
        earlier = math.inf
        while True:
            try:
                return self.run(level, schedule)
            except Halted as halt:
                is_settled = abs(halt.t - earlier) <= _SAME_TIME * halt.t
                if is_settled or not may_be_false or not self.fits(level + 1, max_nodes):
                    raise
                level += 1
                earlier = halt.t

    def fits(self, level: int, max_nodes: int) -> bool:
        """Whether the level, which follows one that is placed, has at most so many nodes."""
        # The count is at most that, and rarely under half of it.
        coarser = self.nodes(level - 1)
        count = len(coarser.points) * coarser.ratio**self.problem.domain.dim
        try:
            return count <= 3 * max_nodes and len(self.nodes(level).points) <= max_nodes
        except TooLarge:
            return False
