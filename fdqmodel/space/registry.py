"""Choosing a space method, and rebuilding its nodes from a result file."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fdqmodel.arrays import Array
from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain, sample_points
from fdqmodel.space.base import Method, Nodes
from fdqmodel.space.line.method import LineDQ
from fdqmodel.space.line.nodes import LatticeNodes
from fdqmodel.space.line.parts import instability
from fdqmodel.space.rbf.method import RBFDQ
from fdqmodel.space.rbf.nodes import ScatteredNodes

NODE_SETS: dict[str, Callable[[Domain, Array, Array, dict[str, Any]], Nodes]] = {
    "RBFDQ": ScatteredNodes,
    "LineDQ": LatticeNodes,
}


# Where refinement starts, by dimension.
_COARSE_LATTICE = {1: 33, 2: 600, 3: 2200}
_COARSE_CLOUD = {1: 24, 2: 120, 3: 200}


def choose_method(method: object, nodes: Any, problem: Problem, coarse: bool = False) -> Method:
    """The user's method; else LineDQ, which is more accurate for its cost, where it can serve."""
    if method is None:
        form, domain = problem.form, problem.domain
        own_points = isinstance(nodes, list | tuple) or np.ndim(nodes) > 0
        scattered = own_points or instability(form.space, sample_points(domain, 200))
        if nodes is None and coarse:
            nodes = (_COARSE_CLOUD if scattered else _COARSE_LATTICE)[domain.dim]
        if scattered:
            return RBFDQ() if nodes is None else RBFDQ(nodes)
        return LineDQ(nodes)
    if nodes is not None:
        raise FdqError("Give either nodes or method, not both, as in method=RBFDQ(nodes=600).")
    return checked_method(method)


def checked_method(method: object) -> Method:
    if not isinstance(method, Method):
        raise FdqError(f"method must be an object such as LineDQ() or RBFDQ(600), not {method!r}.")
    return method
