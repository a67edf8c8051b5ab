"""A method, and the nodes that it places. A result needs nothing else of a space."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.compiler.normal_form import SpaceTerm
from fdqmodel.geometry import Domain
from fdqmodel.support.arrays import Array

# For each axis, the μ and ν with which a solution goes like d^μ and d^ν at the two ends of a chord.
Powers = tuple[tuple[float, float], ...] | None


class Nodes(ABC):
    """The nodes of a method on a domain, and the functions that values on them stand for."""

    is_stable = True  # by construction, whatever the settings; if not, runs are guarded
    is_dense = False  # whether the cost of a run grows like the cube of the count
    takes_averages = True  # of data that are rough between the nodes
    ratio = 2.0  # of this spacing to the next finer one
    trusted_order = 3.0  # when errors are estimated, a faster fall is taken as luck
    most_for_tolerance = 2_500_000  # nodes, unless the user says otherwise

    def __init__(
        self, domain: Domain, points: Array, is_boundary: Array, settings: dict[str, Any]
    ) -> None:
        """`settings` are JSON, have the method's `name`, and rebuild this from a file."""
        self.domain = domain
        self.points = points
        self.is_boundary = is_boundary
        self.settings: dict[str, Any] = settings | {"nodes": len(points)}
        points.flags.writeable = is_boundary.flags.writeable = False

    @abstractmethod
    def scaled(self, levels: float, periodic: Sequence[int] = ()) -> Method:
        """The method for nodes that are so many levels finer, or coarser if that is negative."""

    @abstractmethod
    def interpolation(self, points: Array, powers: Powers) -> Any:
        """The matrix that gives the values at `points` of the domain from the nodal ones."""

    def interpolate(self, values: Array, points: Array, powers: Powers) -> Array:
        """Each row of nodal `values` at `points` of the domain."""
        return (self.interpolation(points, powers) @ values.T).T

    @abstractmethod
    def integrate(self, values: Array, powers: Powers) -> Array:
        """The integral of each row of nodal `values` over the domain."""

    @abstractmethod
    def _make_cells(self) -> list[Array]: ...

    @cached_property
    def cells(self) -> list[Array]:
        """Blocks of node numbers, one row a cell: simplices, quadrilaterals or hexahedra."""
        return self._make_cells()

    def wall_powers(self, terms: Sequence[SpaceTerm], t: float) -> Powers:
        """How solutions of these terms behave at a wall, if the interpolant can use that."""
        return None

    def roughest(self, values: Array) -> Array:
        """Some interior nodes, among them those near which rows of `values` are roughest."""
        inner = np.flatnonzero(~self.is_boundary)
        return inner[:: 1 + len(inner) // 1500]

    def mend(self, enough: int | None = None) -> str:
        """What to change when a result is poor, given about how many nodes would be `enough`."""
        return "Use more nodes." if enough is None else f"Use about nodes={enough}, or tol=."

    @cached_property
    def cell_size(self) -> Array:
        """About how far apart the interior nodes are along each axis."""
        dim = self.domain.dim
        mean = (self.domain.measure / np.count_nonzero(~self.is_boundary)) ** (1 / dim)
        return np.array(self.settings.get("spacing", [mean] * dim))


class Method(ABC):
    """A user's choice of space method and its settings."""

    @abstractmethod
    def _place(self, domain: Domain) -> Nodes: ...

    def _refine(self, placed: Nodes) -> Method:
        return placed.scaled(1)

    def _with_count(self, count: int) -> Method:
        return self


def place_nodes(method: Method, domain: Domain) -> Nodes:
    return method._place(domain)


def refine(method: Method, placed: Nodes) -> Method:
    """The next finer method after the one that `placed` these nodes, with the user's settings."""
    return method._refine(placed)


def with_count(method: Method, count: int) -> Method:
    """The same method for about so many nodes on any domain, if its count is free."""
    return method._with_count(count)


def inward_vectors(points: Array, is_boundary: Array) -> Array:
    """For each boundary point the vector to the nearest interior one, and 0 elsewhere."""
    vectors = np.zeros_like(points)
    inner = points[~is_boundary]
    tree = KDTree(inner, balanced_tree=False, compact_nodes=False)
    vectors[is_boundary] = inner[tree.query(points[is_boundary])[1]] - points[is_boundary]
    return vectors
