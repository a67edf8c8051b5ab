"""A problem's data and space operator on a set of nodes."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fdqmodel.arrays import Array
from fdqmodel.compiler.data import Data
from fdqmodel.compiler.normal_form import Coefficient, PathTerm, single_derivatives
from fdqmodel.compiler.problem import Problem
from fdqmodel.compiler.signs import check_signs, leading_coefficient
from fdqmodel.errors import warn
from fdqmodel.geometry import on_boundary
from fdqmodel.machine import require_memory
from fdqmodel.space.base import Nodes, SpaceOperator
from fdqmodel.stepping.resolution import check_resolved
from fdqmodel.stepping.schedule import Schedule


class Field:
    """Every array here has one value a node: the equation's inside, the condition's on the wall.

    Sources and coefficients are never evaluated on the boundary, where they may be singular.
    """

    def __init__(self, problem: Problem, nodes: Nodes) -> None:
        self.problem = problem
        self.nodes = nodes
        self.inner = np.flatnonzero(~nodes.is_boundary)
        self.outer = np.flatnonzero(nodes.is_boundary)
        self.inner_points = np.asfortranarray(nodes.points[self.inner])
        self.is_well_posed = True
        self._fixed: dict[str, Array] = {}

    def check(self, schedule: Schedule | None) -> None:
        """Evaluate every function once, so that a bad one is refused before any long work."""
        self.is_well_posed = check_signs(self.problem.form, self.inner_points)
        for term in self.problem.form.space:
            if not isinstance(term, PathTerm):
                term.coefficient(self.inner_points)
        times = [0.0]
        if schedule is not None:
            size, count = len(self.nodes.points), len(schedule.times)
            require_memory(
                16.0 * size * count,
                f"Keeping {count:,} instants of {size:,} nodes",
                "List fewer instants in times.",
            )
            initial = self.everywhere(self.problem.initial, 0.0)[self.inner]
            check_resolved(self.problem.initial, 0.0, initial, self.nodes)
            times = [schedule.time(1), schedule.t_end / 2, schedule.t_end]
        forcing = np.max([np.abs(self.forcing(t)) for t in times], axis=0)
        self._check_wall_values(forcing)
        check_resolved(self.problem.source, times[-1], self._fixed["source"], self.nodes)

    @cached_property
    def operator(self) -> SpaceOperator:
        form = self.problem.form
        return self.nodes.operator(form.space, leading_coefficient(form, self.inner_points))

    def everywhere(self, data: Data, t: float) -> Array:
        return data(self.nodes.points, t, lambda: self.nodes.inward)

    def coefficient(self, coefficient: Coefficient) -> Array:
        values = np.zeros(len(self.nodes.points))
        values[self.inner] = coefficient(self.inner_points)
        return values

    def least_decay(self, t: float) -> float:
        """The lowest rate at which the term in u itself damps u; negative if it feeds u."""
        form, points = self.problem.form, self.inner_points
        for coefficient, derivative in single_derivatives(form.space):
            if derivative.order == 0:
                with np.errstate(all="ignore"):
                    rates = coefficient(points, t) / leading_coefficient(form, points)
                return float(np.nan_to_num(rates.real).min())
        return 0.0

    def forcing(self, t: float) -> Array:
        """The source and the boundary data."""
        source, boundary = self.problem.source, self.problem.boundary
        if source.varies_in_time or "source" not in self._fixed:
            self._fixed["source"] = source(self.inner_points, t)
        if boundary.varies_in_time or "boundary" not in self._fixed:
            self._fixed["boundary"] = boundary(
                self.nodes.points[self.outer], t, lambda: self.nodes.inward[self.outer]
            )
        values = np.empty(len(self.nodes.points))
        values[self.inner] = self._fixed["source"]
        values[self.outer] = self._fixed["boundary"]
        return values

    def _check_wall_values(self, forcing: Array) -> None:
        points = self.nodes.points[self.outer]
        size = np.ptp(self.nodes.domain.bounds, axis=0).max()
        nonzero = np.abs(forcing[self.outer]) > 1e-7 * np.abs(forcing).max()
        for term in self.problem.form.space:
            if isinstance(term, PathTerm) and term.kind == "riemann-liouville" and nonzero.any():
                lo, hi = self.nodes.domain.chords(points[nonzero], term.axis)
                position = points[nonzero, term.axis]
                at_lo, at_hi = position - lo < 1e-9 * size, hi - position < 1e-9 * size
                through = _has_interior(self.nodes, points[nonzero], term.axis, lo, hi)
                if (through & ((at_lo & bool(term.left)) | (at_hi & bool(term.right)))).any():
                    warn(
                        "A Riemann-Liouville derivative is infinite at a wall where u is not 0, "
                        "and does not map a constant to 0, so the solution will not join these "
                        "boundary data smoothly. Use kind='flux' for the usual meaning."
                    )
                    return


def _has_interior(nodes: Nodes, points: Array, axis: int, lo: Array, hi: Array) -> Array:
    """Which chords pass through the domain, rather than along a wall."""

    middles = points.copy()
    middles[:, axis] = (lo + hi) / 2
    return ~on_boundary(nodes.domain, middles)
