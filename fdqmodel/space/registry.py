"""Choosing a space method, and rebuilding its nodes from a result file."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from fdqmodel.arrays import Array
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain
from fdqmodel.space.base import Method, Nodes
from fdqmodel.space.rbf.method import RBFDQ
from fdqmodel.space.rbf.nodes import ScatteredNodes

NODE_SETS: dict[str, Callable[[Domain, Array, Array, dict[str, Any]], Nodes]] = {
    "RBFDQ": ScatteredNodes,
}


def choose_method(method: object, nodes: Any) -> Method:
    if method is None:
        return RBFDQ() if nodes is None else RBFDQ(nodes)
    if not isinstance(method, Method):
        raise FdqError(f"method must be an object such as RBFDQ(nodes=600), not {method!r}.")
    if nodes is not None:
        raise FdqError(
            f"Give either nodes or method, not both: method={type(method).__name__}(nodes=...)."
        )
    return method
