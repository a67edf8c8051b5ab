"""The runs that check a solve: their nodes, their steps, and what they may cost."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError, OverBudget, TooLarge
from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.run import solve_on
from fdqmodel.solver.small_motion import tightening
from fdqmodel.space.base import Nodes, place_nodes
from fdqmodel.space.lattice.method import LineDQ, nested
from fdqmodel.space.lattice.nodes import LatticeNodes
from fdqmodel.space.rbf.method import RBFDQ
from fdqmodel.space.registry import choose_method
from fdqmodel.stepping.implicit import usual_tolerance
from fdqmodel.stepping.schedule import ControlledSteps, EqualSteps, Schedule
from fdqmodel.support.arrays import Array

# Work is steps times nodes. It is counted, not timed, so that every machine decides alike.
OVERHEAD = 2000  # the fixed cost of a step, in nodes
MOST_WORK = 3e7
_SET_UP = 8  # the fixed cost of a run, in steps
_EQUAL_STEPS = 4  # cost about as much as a controlled one
_BRIEF = 4e5  # about half a second
_AFFORDABLE = 0.27  # of a longer run's cost

_FEWEST_INTERVALS = 4  # along the longest side of a coarser lattice
_LONG_ROD = 4000  # nodes; in 1D, halving them saves too little
_MOST_NODES = 300_000  # of a finer lattice
_BRIEF_KERNELS, _MOST_KERNELS = 400, 2500
# By dimension: the least nodes of a lattice that checks kernels, and the factor between clouds.
_LATTICES = {1: 129, 2: 1500, 3: 4000}
_CLOUDS = {1: 2, 2: 3, 3: 3}

LOOSER = 4  # a companion's error control, so that the time error shows in the difference too
_ROUGH = 2e-3  # an accuracy that is enough to confirm an error of some per cent
_BUDGET = 1500  # controlled steps, for checking equal ones


class Companions:
    def __init__(self, problem: Problem, solution: Solution, schedule: Schedule | None) -> None:
        self.problem, self.schedule = problem.without_exact(), schedule
        self._nodes, self._probes = solution.nodes, solution.probes
        self._steps = solution.settings.get("steps", 0)
        if isinstance(schedule, EqualSteps):
            self._steps /= _EQUAL_STEPS
        self._tightening = tightening(solution)
        self._plans = list(self._time_plans())

    @property
    def finer_is_brief(self) -> bool:
        count, dim = self._nodes.points.shape
        if not isinstance(self._nodes, LatticeNodes):
            return bool(count <= _BRIEF_KERNELS)
        return bool((count * 2**dim + OVERHEAD) * (self._steps + _SET_UP) < 2 * _BRIEF)

    def coarser(self) -> Nodes:
        """A nested lattice for a lattice. Kernels get a lattice too if one serves: it is cheap."""
        nodes, domain, count = self._nodes, self.problem.domain, len(self._nodes.points)
        if isinstance(nodes, LatticeNodes):
            if max(nodes.settings["intervals"]) < 2 * _FEWEST_INTERVALS:
                raise TooLarge("There are too few nodes.")
            reacts = any(equation.form.reactions for equation in self.problem.equations.values())
            is_long = domain.dim == 1 and count > _LONG_ROD and not reacts
            return place_nodes(
                nested(nodes, 0.25 if is_long else 0.5, self.problem.periodic), domain
            )
        if self._suits_a_lattice():
            return place_nodes(LineDQ(max(_LATTICES[domain.dim], 3 * count)), domain)
        # A kernel with a shape may be wrong on any nodes, so the default kernel checks it.
        is_usual = nodes.settings["shape"] is None
        return place_nodes(RBFDQ(count // _CLOUDS[domain.dim] if is_usual else count), domain)

    def finer(self) -> Nodes:
        """Refuses what would take more than about a minute."""
        nodes, domain, count = self._nodes, self.problem.domain, len(self._nodes.points)
        if isinstance(nodes, LatticeNodes):
            method, wanted, most = nested(nodes, 2), count * 2**domain.dim, _MOST_NODES
        elif self._suits_a_lattice():
            wanted, most = 6 * max(_LATTICES[domain.dim], 3 * count), _MOST_NODES
            method = LineDQ(wanted)
        else:
            wanted, most = count * _CLOUDS[domain.dim], _MOST_KERNELS
            method = RBFDQ(wanted)
        if wanted > most or wanted * self._steps > MOST_WORK / 2:
            raise TooLarge("a run on fewer nodes failed, and one on more would take too long.")
        return place_nodes(method, domain)

    def controlled(self, nodes: Nodes, is_cheap: bool = False) -> Solution:
        """With controlled steps, unless those fail where the solve's equal ones did not."""
        plans = list(self._plans)
        # A steady iteration need not go further than the solve's own did.
        tolerance = usual_tolerance(max(len(self._nodes.points), len(nodes.points)))
        while True:
            plan = plans.pop(0)
            if is_cheap and isinstance(self.schedule, ControlledSteps):
                plan = self._affordable(self.schedule, nodes)
            try:
                return solve_on(self.problem, nodes, plan, self._probes, tolerance=tolerance)
            except FdqError as error:
                # More equal steps would damp away the same oscillation, and so agree.
                if not plans or (isinstance(error, OverBudget) and len(plans) == 1):
                    raise
                if isinstance(error, OverBudget):
                    self._plans = list(plans)

    def alike(self, nodes: Nodes) -> Solution:
        """A run that differs from the solve in its nodes alone."""
        plan = self.schedule if isinstance(self.schedule, EqualSteps) else self._plans[0]
        return solve_on(self.problem, nodes, plan, self._probes)

    def rough(self, nodes: Nodes, times: Array) -> Solution:
        """With few steps, and only as far as these instants."""
        plan = None
        if self.schedule is not None:
            breaks = self.schedule.breaks if isinstance(self.schedule, ControlledSteps) else ()
            breaks = tuple(t for t in breaks if t <= times[-1])
            accuracy = _ROUGH * self._tightening
            plan = ControlledSteps(float(times[-1]), times, breaks, accuracy, 2 * self._steps + 100)
        return solve_on(self.problem, nodes, plan, self._probes)

    def _suits_a_lattice(self) -> bool:
        return isinstance(choose_method(None, None, self.problem), LineDQ)

    def _time_plans(self) -> Iterator[Schedule | None]:
        """Each stands in if the one before fails."""
        schedule = self.schedule
        if not isinstance(schedule, EqualSteps):
            yield schedule and replace(schedule, accuracy=LOOSER * schedule.accuracy)
            return
        accuracy = float(np.clip(80 / schedule.steps**schedule.order, 3e-7, 2e-3))
        budget = max(_BUDGET, schedule.steps)
        for own in (accuracy, 2e-2):
            tightened = own * self._tightening
            yield ControlledSteps(schedule.t_end, schedule.times, (), tightened, budget)
        yield replace(schedule, steps=2 * schedule.steps)

    def _affordable(self, schedule: ControlledSteps, nodes: Nodes) -> ControlledSteps:
        """Where fewer nodes save little, a long run's companion takes fewer steps too."""
        own, other = (len(each.points) + OVERHEAD for each in (self._nodes, nodes))
        looser = np.clip((other / own / _AFFORDABLE) ** 4, LOOSER, 160)
        is_brief = own * self._steps < _BRIEF
        return replace(schedule, accuracy=schedule.accuracy * (LOOSER if is_brief else looser))
