"""The runs that check a solve: their nodes, their steps, and what they may cost."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fdqmodel.compiler.normal_form import ISOTROPIC
from fdqmodel.compiler.problem import Problem
from fdqmodel.discrete.field import Field
from fdqmodel.discrete.steady import usual_tolerance
from fdqmodel.errors import FdqError, OverBudget, TooLarge
from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.run import solve_on
from fdqmodel.space.choice import needs_kernels, spaces_on
from fdqmodel.space.lattice.method import LineDQ
from fdqmodel.space.nodes import Nodes, place_nodes
from fdqmodel.stepping.lubich.schedule import EqualSteps
from fdqmodel.stepping.radau.schedule import ControlledSteps
from fdqmodel.stepping.scheme import Schedule
from fdqmodel.support.arrays import Array

# Work is steps times nodes. It is counted, not timed, so that every machine decides alike.
OVERHEAD = 2000  # the fixed cost of a step, in nodes
MOST_WORK = 3e7  # about a minute
_BRIEF = 4e5  # about half a second
_SET_UP = 8  # the fixed cost of a run, in steps
_OF_A_NODE = 0.07  # the cost of an empty cell to FractionalLaplacian, measured on thin rivers
_AFFORDABLE = 0.27  # of a longer run's cost; looser steps to keep to it save 15 % of the tries
_MOST_NODES = {False: 300_000, True: 2500}  # of a finer run, by whether its matrices are dense
_LATTICES = {1: 129, 2: 1500, 3: 4000}  # the least nodes that check kernels within a factor 2
_LOOSER = 4  # a companion's error control, so that the time error shows in the difference too
_ROUGH = 2e-3  # an accuracy that is enough to confirm an error of some per cent
_ROUGH_ITERATION = 1e-4  # likewise a steady tolerance; it takes half the usual iterations
_BUDGET = 1500  # controlled steps, for checking equal ones; more means that they miss something

# Steps are controlled by the size of u, which would lose a small motion on a large datum.
# These are shares of that size.
_SMALL = 0.01  # above it, the default accuracy still leaves the motion right to 3e-4
_LEAST = 1e-5  # a smaller one is controlled as this is, to stay clear of rounding
_STILL = 1e-8  # a smaller one is the iteration's error, and the field is at rest


def tightening(solution: Solution) -> float:
    """The factor on an accuracy that makes it relative to the motion."""
    share = min((f.motion for f in solution.fields.values() if f.motion > _STILL), default=1.0)
    return 1.0 if share > _SMALL else 3 * max(share, _LEAST)


class Companions:
    def __init__(self, problem: Problem, solution: Solution, schedule: Schedule | None) -> None:
        self.problem = problem.without_exact()
        self.schedule = schedule
        self._nodes = solution.nodes
        self._probes = solution.probes
        self._steps = solution.settings.get("steps", 0)
        self._is_superposed = "poles" in solution.settings
        self.is_explicit = solution.settings.get("scheme") == "RungeKutta"
        # Kernels are checked on a lattice of so many nodes if one serves, since that is cheap.
        self._lattice = 0
        if self._nodes.is_dense and not needs_kernels(problem):
            self._lattice = max(_LATTICES[problem.domain.dim], 3 * len(self._nodes.points))
        self._tightening = tightening(solution)
        self._plans = list(self._time_plans())

    @property
    def finer_is_brief(self) -> bool:
        count, dim = self._nodes.points.shape
        if self._nodes.is_dense:
            return bool(count <= 400)  # three times as many take about a second
        forms = [equation.form for equation in self.problem.equations.values()]
        if any(term.kind == ISOTROPIC for form in forms for term in form.paths):
            # It works on the whole bounding box, of which a river fills little.
            count += _OF_A_NODE * np.prod(self._nodes.settings["intervals"])
        return bool((count * 2**dim + OVERHEAD) * (self._steps + _SET_UP) < 2 * _BRIEF)

    def coarser(self) -> Nodes:
        nodes = self._nodes
        domain = self.problem.domain
        if self._lattice:
            return place_nodes(LineDQ(self._lattice), domain)
        coarser = place_nodes(nodes.scaled(-1, self.problem.periodic), domain)
        if self._is_superposed and self._is_limited(coarser):
            raise TooLarge("fewer nodes would have to be stepped through the whole record.")
        return coarser

    def finer(self, levels: float = 1) -> Nodes:
        """Refuses what would take more than about a minute."""
        nodes = self._nodes
        domain = self.problem.domain
        wanted = 6 * self._lattice or len(nodes.points) * nodes.ratio ** (levels * domain.dim)
        most = _MOST_NODES[nodes.is_dense and not self._lattice]
        if wanted > most or wanted * self._steps > MOST_WORK / 2:
            raise TooLarge("a run on fewer nodes failed, and one on more would take too long.")
        if self._lattice:
            return place_nodes(LineDQ(int(wanted)), domain)
        return place_nodes(nodes.scaled(levels, self.problem.periodic), domain)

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
        """With few steps or iterations, and only as far as these instants."""
        plan = None
        if self.schedule is not None:
            breaks = self.schedule.breaks if isinstance(self.schedule, ControlledSteps) else ()
            breaks = tuple(t for t in breaks if t <= times[-1])
            accuracy = _ROUGH * self._tightening
            plan = ControlledSteps(float(times[-1]), times, breaks, accuracy, 2 * self._steps + 100)
        return solve_on(self.problem, nodes, plan, self._probes, tolerance=_ROUGH_ITERATION)

    def _is_limited(self, nodes: Nodes) -> bool:
        """Whether a current is too fast for these nodes to keep the model linear."""
        groups = self.problem.uncoupled()
        return any(
            Field(name, space, space.equation, None).is_nonlinear
            for group in groups
            if any(each.form.drifts for each in group.equations.values())
            for name, space in spaces_on(nodes, group).items()
        )

    def _time_plans(self) -> Iterator[Schedule | None]:
        """Each stands in if the one before fails."""
        schedule = self.schedule
        if isinstance(schedule, ControlledSteps):
            schedule = replace(schedule, accuracy=_LOOSER * schedule.accuracy)
        if not isinstance(schedule, EqualSteps):
            yield schedule
            return
        # About the error of the equal steps: a fixed accuracy takes 40 % more tries.
        accuracy = float(np.clip(80 / schedule.steps**schedule.order, 3e-7, _ROUGH))
        budget = max(_BUDGET, schedule.steps)
        for tightened in self._tightening * np.array([accuracy, 10 * _ROUGH]):
            yield ControlledSteps(schedule.t_end, schedule.times, (), tightened, budget)
        yield replace(schedule, steps=2 * schedule.steps)

    def _affordable(self, schedule: ControlledSteps, nodes: Nodes) -> ControlledSteps:
        """Where fewer nodes save little, a long run's companion takes fewer steps too."""
        cost, other = (len(each.points) + OVERHEAD for each in (self._nodes, nodes))
        looser = np.clip((other / cost / _AFFORDABLE) ** 4, _LOOSER, 160)
        is_brief = cost * self._steps < _BRIEF
        return replace(schedule, accuracy=schedule.accuracy * (_LOOSER if is_brief else looser))
