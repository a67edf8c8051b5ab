"""Space operators as matrices, for users' own analysis."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fdqmodel.compiler.lowering import lower
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain
from fdqmodel.operators.base import Operator
from fdqmodel.space.choice import checked_method, matrix_on
from fdqmodel.space.nodes import Method, place_nodes
from fdqmodel.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Discretization:
    """`matrix @ values` is the operator applied to nodal values, at the nodes."""

    points: Array
    is_boundary: Array
    matrix: Any


def discretize(operator: Operator, domain: Any, method: Method) -> Discretization:
    """The differential quadrature weights of a linear space operator, on the nodes of `method`.

    The result has `points`, `is_boundary` and `matrix`, and `matrix @ u` is the operator applied to
    the nodal values u. For `RBFDQ` it is an array. For `LineDQ` it is a SciPy `LinearOperator`,
    whose rows for boundary nodes are 0.

    The operator may have no time term, reaction, `Advection`, varying `k` or tempering.
    """
    region = Domain.of(domain)
    form = lower(operator, region.dim)
    if form.time or form.reactions or any(data.varies_in_time for data in form.functions()):
        raise FdqError(
            f"discretize takes linear space terms only, with no t, and {operator} has more. "
            "Remove the rest, or solve the equation with Model."
        )
    if form.inner_functions or any(term.tempering for term in form.paths):
        raise FdqError(
            "discretize takes neither k= nor Advection nor tempering, whose weights depend on the "
            "boundary conditions. Solve the equation with Model."
        )
    nodes = place_nodes(checked_method(method), region)
    return Discretization(nodes.points, nodes.is_boundary, matrix_on(nodes, form))
