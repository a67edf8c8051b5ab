"""Choosing a space method, and rebuilding its nodes from a result file."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fdqmodel.compiler.normal_form import ISOTROPIC, PathTerm
from fdqmodel.compiler.problem import Problem
from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain, sample_points
from fdqmodel.space.base import Method, Nodes, Unknowns
from fdqmodel.space.lattice.method import LineDQ
from fdqmodel.space.lattice.nodes import LatticeNodes
from fdqmodel.space.lattice.parts import instability
from fdqmodel.space.rbf.method import RBFDQ
from fdqmodel.space.rbf.nodes import ScatteredNodes
from fdqmodel.space.volumes.nodes import CellUnknowns
from fdqmodel.support.arrays import Array

NODE_SETS: dict[str, Callable[[Domain, Array, Array, dict[str, Any]], Nodes]] = {
    "RBFDQ": ScatteredNodes,
    "LineDQ": LatticeNodes,
}


# Node counts by dimension: where refinement starts, and what a plain solve takes.
_COARSE_LATTICE = {1: 33, 2: 600, 3: 2200}
_COARSE_CLOUD = {1: 24, 2: 120, 3: 200}
_DEFAULT_CLOUD = {1: 200, 2: 600, 3: 600}


def choose_method(
    method: object, nodes: Any, problem: Problem, coarse: bool = False, as_in_format_1: bool = False
) -> Method:
    """The user's method; else LineDQ, which is more accurate for its cost, where it can serve.

    A run that began `as_in_format_1` of the checkpoints goes on with the default of that time.
    """
    if method is None:
        dim, own_points = problem.domain.dim, isinstance(nodes, list | tuple) or np.ndim(nodes) > 0
        wants_kernels = _obstacle(problem) or (as_in_format_1 and _had_kernels(problem))
        if own_points or (wants_kernels and not _lattice_feature(problem)):
            usual = (_COARSE_CLOUD if coarse else _DEFAULT_CLOUD)[dim]
            return RBFDQ(usual if nodes is None else nodes)
        return LineDQ(_COARSE_LATTICE[dim] if nodes is None and coarse else nodes)
    if nodes is not None:
        raise FdqError("Give either nodes or method, not both, as in method=RBFDQ(nodes=600).")
    return checked_method(method)


def unknowns_on(nodes: Nodes, problem: Problem) -> Unknowns:
    """The nodes themselves, or the lattice's cells if the conservation form is needed."""
    feature = _lattice_feature(problem)
    if not isinstance(nodes, LatticeNodes):
        if feature:
            raise FdqError(
                f"RBFDQ does not take {feature}. Leave method out, and give nodes as a count."
            )
        return nodes
    if not _needs_cells(problem):
        return nodes
    if cause := _obstacle(problem):
        mend = "Use kind='flux' with one sign." if feature else "Use method=RBFDQ(...)."
        raise FdqError(f"LineDQ does not combine {feature or 'flux walls'} with {cause}. {mend}")
    return CellUnknowns(nodes, problem)


def checked_method(method: object) -> Method:
    if not isinstance(method, Method):
        raise FdqError(f"method must be an object such as LineDQ() or RBFDQ(600), not {method!r}.")
    return method


def _lattice_feature(problem: Problem) -> str:
    return max(
        each.needs_cells or each.form.beyond_plain_paths for each in problem.equations.values()
    )


def _needs_cells(problem: Problem) -> bool:
    return any(each.needs_cells or each.has_flux_walls for each in problem.equations.values())


def _obstacle(problem: Problem) -> str:
    """What keeps this problem off the lattice, or ""."""
    points, needs_cells = sample_points(problem.domain, 200), _needs_cells(problem)
    for equation in problem.equations.values():
        # With u = 0 on the wall, the Riemann-Liouville derivative is the flux kind.
        absorbs = all(condition.g.constant == 0 for condition in equation.conditions)
        for term in equation.form.space:
            kind = term.kind if isinstance(term, PathTerm) and needs_cells else "flux"
            if kind == ISOTROPIC or (isinstance(term, PathTerm) and term.axis in equation.periodic):
                continue
            if kind == "caputo" or (kind != "flux" and not absorbs):
                return f"kind={kind!r}" + " and boundary values other than 0" * (kind != "caputo")
        # Coefficients may be singular at t = 0 itself.
        if cause := instability(equation.form.space, points, t=1e-9):
            return cause
    return ""


def _had_kernels(problem: Problem) -> bool:
    return any(
        equation.has_flux_walls
        or any(
            isinstance(t, PathTerm) and t.alpha < 1.1 and t.left != t.right
            for t in equation.form.space
        )
        for equation in problem.equations.values()
    )
