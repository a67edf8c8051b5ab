"""Which method serves a problem, and which space takes each of its fields."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fdqmodel.compiler.normal_form import NormalForm
from fdqmodel.compiler.problem import Equation, Problem
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain
from fdqmodel.space.base import Space
from fdqmodel.space.collocation.space import Collocation, lattice_matrix
from fdqmodel.space.lattice.method import LineDQ
from fdqmodel.space.lattice.nodes import LatticeNodes
from fdqmodel.space.nodes import Method, Nodes
from fdqmodel.space.rbf.method import RBFDQ
from fdqmodel.space.rbf.nodes import ScatteredNodes
from fdqmodel.space.rbf.space import Kernels
from fdqmodel.space.volumes.space import Volumes, spaces_on_cells
from fdqmodel.support.arrays import Array

# By the name in their settings: a method's nodes, and its spaces from the most accurate on.
NODE_SETS: dict[str, Callable[[Domain, Array, Array, dict[str, Any]], Nodes]] = {
    "LineDQ": LatticeNodes,
    "RBFDQ": ScatteredNodes,
}
SPACES: dict[str, list[type[Space]]] = {"LineDQ": [Collocation, Volumes], "RBFDQ": [Kernels]}

# Node counts by dimension, as the manual gives them: where refinement starts, and a plain solve's.
_COARSE_LATTICE = {1: 33, 2: 600, 3: 2200}
_COARSE_CLOUD = {1: 24, 2: 120, 3: 200}
DEFAULT_CLOUD = {1: 200, 2: 600, 3: 600}


def choose_method(method: object, nodes: Any, *problems: Problem, coarse: bool = False) -> Method:
    """The user's method; else LineDQ, which is more accurate for its cost, where it can serve."""
    if method is not None:
        if nodes is not None:
            raise FdqError("Give either nodes or method, not both, as in method=RBFDQ(nodes=600).")
        return checked_method(method)
    dim = problems[0].domain.dim
    are_points = isinstance(nodes, list | tuple) or np.ndim(nodes) > 0
    if are_points or any(map(needs_kernels, problems)):
        usual = (_COARSE_CLOUD if coarse else DEFAULT_CLOUD)[dim]
        return RBFDQ(usual if nodes is None else nodes)
    return LineDQ(_COARSE_LATTICE[dim] if nodes is None and coarse else nodes)


def checked_method(method: object) -> Method:
    if not isinstance(method, Method):
        raise FdqError(f"method must be an object such as LineDQ() or RBFDQ(600), not {method!r}.")
    return method


def needs_kernels(problem: Problem) -> bool:
    def serves(name: str) -> bool:
        return all(
            any(not kind.refusal(equation, problem.domain) for kind in SPACES[name])
            for equation in problem.equations.values()
        )

    return not serves("LineDQ") and serves("RBFDQ")


def spaces_on(nodes: Nodes, problem: Problem) -> dict[str, Space]:
    """For fields that are solved together. Each gets the space that it would have alone."""
    kinds = {name: _kind_for(nodes, equation) for name, equation in problem.equations.items()}
    if Volumes not in kinds.values():
        return {name: kinds[name](nodes, each) for name, each in problem.equations.items()}
    # A field that stays in place follows the cells, so that an exchange with it conserves mass.
    collocated = {
        name: Collocation(nodes, equation)
        for name, equation in problem.equations.items()
        if kinds[name] is Collocation and equation.form.has_space_derivatives
    }
    return spaces_on_cells(nodes, problem, collocated)


def _kind_for(nodes: Nodes, equation: Equation) -> type[Space]:
    for kind in SPACES[nodes.settings["name"]]:
        if not (refusal := kind.refusal(equation, nodes.domain)):
            return kind
    raise FdqError(refusal)


def matrix_on(nodes: Nodes, form: NormalForm) -> Any:
    """The space terms as an (n, n) object that supports `@`, with no boundary condition."""
    if isinstance(nodes, LatticeNodes):
        return lattice_matrix(nodes, form.space)
    if form.beyond_plain_paths or not isinstance(nodes, ScatteredNodes):
        raise FdqError(f"RBFDQ does not take {form.beyond_plain_paths}. Use LineDQ().")
    return nodes.matrix(form.space)
