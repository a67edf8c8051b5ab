"""Choosing a space method, and rebuilding its nodes from a result file."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fdqmodel.arrays import Array
from fdqmodel.compiler.normal_form import NormalForm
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


def choose_method(method: object, nodes: Any, form: NormalForm, domain: Domain) -> Method:
    """The user's method; else LineDQ, which is more accurate for its cost, where it can serve."""
    if method is None:
        own_points = isinstance(nodes, list | tuple) or np.ndim(nodes) > 0
        if own_points or instability(form.space, sample_points(domain, 200)):
            return RBFDQ() if nodes is None else RBFDQ(nodes)
        return LineDQ(nodes)
    if not isinstance(method, Method):
        raise FdqError(
            f"method must be an object such as LineDQ(10_000) or RBFDQ(600), not {method!r}."
        )
    if nodes is not None:
        raise FdqError(
            f"Give either nodes or method, not both: method={type(method).__name__}(nodes=...)."
        )
    return method
