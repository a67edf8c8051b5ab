"""Radial kernels as a space: collocated where u is given on the walls, and else in weak form."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fdqmodel.compiler.normal_form import NormalForm, single_derivatives
from fdqmodel.compiler.problem import Equation
from fdqmodel.geometry import Domain
from fdqmodel.space.base import Operators, Space
from fdqmodel.space.dense import DenseOperator
from fdqmodel.space.rbf.nodes import ScatteredNodes
from fdqmodel.space.rbf.weak import WeakForm
from fdqmodel.space.walls import Walls, mixed_walls
from fdqmodel.support.arrays import Array


class Kernels(Space):
    name = "RBF"
    nodes: ScatteredNodes

    @staticmethod
    def refusal(equation: Equation, domain: Domain) -> str:
        name = equation.needs_cells or equation.form.beyond_plain_paths
        return name and f"RBFDQ does not take {name}. Leave method out, and give nodes as a count."

    @cached_property
    def walls(self) -> Walls:
        if not self.equation.has_flux_walls:
            return super().walls
        return mixed_walls(self.nodes, self.equation.conditions)

    def operators(self, form: NormalForm, oscillates: bool) -> Operators:
        nodes = self.nodes
        walls = self.walls
        if walls.flux is not None:
            mesh = nodes.points, nodes.cells[0]
            return WeakForm(*mesh, walls.is_fixed, walls.flux, form.space, nodes.sample)
        free = ~walls.is_fixed
        singles = list(single_derivatives(form.space))
        points = self.free_points
        steady = [(c(points), derivative) for c, derivative in singles if not c.varies_in_time]
        fixed_part = [(None, nodes.weights(steady, free))] if steady else []
        varying = [
            (coefficient, nodes.weights([(np.ones(len(points)), derivative)], free))
            for coefficient, derivative in singles
            if coefficient.varies_in_time
        ]
        fixed = walls.is_fixed
        return lambda t: DenseOperator(fixed_part + [(c(points, t), m) for c, m in varying], fixed)

    def amounts(self, among: Array) -> Array | None:
        if self.walls.flux is None:
            return None
        return self.nodes.integrate(np.eye(len(self.points))[among], None)
