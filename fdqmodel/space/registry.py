"""Choosing a space method, and rebuilding its nodes from a result file."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain, sample_points
from fdqmodel.space.base import Method, Nodes
from fdqmodel.space.line.method import LineDQ
from fdqmodel.space.line.nodes import LatticeNodes
from fdqmodel.space.line.parts import instability
from fdqmodel.space.rbf.method import RBFDQ
from fdqmodel.space.rbf.nodes import ScatteredNodes
from fdqmodel.support.arrays import Array

NODE_SETS: dict[str, Callable[[Domain, Array, Array, dict[str, Any]], Nodes]] = {
    "RBFDQ": ScatteredNodes,
    "LineDQ": LatticeNodes,
}


# Node counts by dimension: where refinement starts, and what a plain solve takes.
_COARSE_LATTICE = {1: 33, 2: 600, 3: 2200}
_COARSE_CLOUD = {1: 24, 2: 120, 3: 200}
_DEFAULT_CLOUD = {1: 200, 2: 600, 3: 600}


def choose_method(method: object, nodes: Any, problem: Problem, coarse: bool = False) -> Method:
    """The user's method; else LineDQ, which is more accurate for its cost, where it can serve."""
    if method is None:
        dim, own_points = problem.domain.dim, isinstance(nodes, list | tuple) or np.ndim(nodes) > 0
        if own_points or not _suits_a_lattice(problem):
            usual = (_COARSE_CLOUD if coarse else _DEFAULT_CLOUD)[dim]
            return RBFDQ(usual if nodes is None else nodes)
        return LineDQ(_COARSE_LATTICE[dim] if nodes is None and coarse else nodes)
    if nodes is not None:
        raise FdqError("Give either nodes or method, not both, as in method=RBFDQ(nodes=600).")
    return checked_method(method)


def checked_method(method: object) -> Method:
    if not isinstance(method, Method):
        raise FdqError(f"method must be an object such as LineDQ() or RBFDQ(600), not {method!r}.")
    return method


def _suits_a_lattice(problem: Problem) -> bool:
    points = sample_points(problem.domain, 200)
    # Coefficients may be singular at t = 0 itself.
    return not any(
        equation.has_flux_walls or instability(equation.form.space, points, t=1e-9)
        for equation in problem.equations.values()
    )
