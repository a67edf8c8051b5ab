"""Collocation as a space: of high order, for walls on which u is given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fdqmodel.compiler.normal_form import NormalForm, SpaceTerm
from fdqmodel.compiler.problem import Equation
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain, sample_points
from fdqmodel.space.base import Operators, Space, SpaceOperator
from fdqmodel.space.collocation.operator import LineOperator
from fdqmodel.space.lattice.nodes import LatticeNodes
from fdqmodel.space.lattice.parts import instability, parts_of
from fdqmodel.space.lattice.weights import LatticeWeights
from fdqmodel.support.arrays import Array


class Collocation(Space):
    name = "collocation"
    nodes: LatticeNodes

    @staticmethod
    def refusal(equation: Equation, domain: Domain) -> str:
        if equation.needs_cells or equation.has_flux_walls:
            return f"Collocation does not take {equation.needs_cells or 'flux walls'}."
        return _unstable(lattice_instability(equation, domain))

    def operators(self, form: NormalForm, oscillates: bool) -> Operators:
        # Plain polynomials among the end functions make some eigenvalues complex.
        weights = LatticeWeights(self.nodes.domain, self.nodes.lattice, enriched=not oscillates)
        points = self.free_points
        lead = self.lead(form)

        def at(t: float) -> SpaceOperator:
            if refusal := _unstable(instability(form.space, points, t)):
                raise FdqError(refusal)
            return LineOperator(weights, parts_of(form.space, points, t), lead(t))

        return at

    def stiff_unknowns(self) -> Array:
        return self.nodes.near_walls()


def lattice_instability(equation: Equation, domain: Domain) -> str:
    """Why a lattice would give this equation growing modes, or ""."""
    terms = [term for term in equation.form.paths if term.left != term.right or term.kind != "flux"]
    # Coefficients may be singular at t = 0 itself.
    return instability(terms, sample_points(domain, 200), t=1e-9) if terms else ""


def _unstable(cause: str) -> str:
    return cause and f"LineDQ is not stable for {cause}. Use method=RBFDQ(...)."


def lattice_matrix(nodes: LatticeNodes, terms: Sequence[SpaceTerm]) -> Any:
    """Rows of boundary nodes are 0: a lattice has no paths through most of them."""
    count = nodes.lattice.interior
    size = len(nodes.points)
    parts = parts_of(terms, nodes.points[:count])
    diffusion = [-part.coefficient for part in parts if part.kind or part.order > 1]
    lead = diffusion[0] if diffusion else np.ones(count)
    operator = LineOperator(LatticeWeights(nodes.domain, nodes.lattice), parts, lead)

    def apply(values: Array) -> Array:
        return np.pad(operator.inside(np.ravel(values) * 1.0), (0, size - count))

    dtype = np.result_type(float, *(part.coefficient for part in parts))
    return LinearOperator((size, size), apply, dtype=dtype)
