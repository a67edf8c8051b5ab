"""What a space method provides. The time loop and the result see nothing else of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.algebra.factors import Inverse
from fdqmodel.compiler.boundary import Condition
from fdqmodel.compiler.normal_form import SpaceTerm
from fdqmodel.geometry import Domain, piece_of
from fdqmodel.space.walls import Walls, dirichlet_walls
from fdqmodel.support.arrays import Array

# For each axis, the μ and ν with which a solution goes like d^μ and d^ν at the two ends of a chord.
Powers = tuple[tuple[float, float], ...] | None


class SpaceOperator(ABC):
    """The space terms A on a set of nodes, at one time."""

    @abstractmethod
    def apply(self, u: Array) -> Array:
        """A u at the free nodes, and u itself at the nodes where it is fixed."""

    def inflow(self, slopes: Array) -> Array:
        """The source that stands for the data of flux walls, given at their quadrature points."""
        raise NotImplementedError

    @property
    def is_linear(self) -> bool:
        """If not, `apply` and `inverse` only approximate the terms, and `at_state` gives them."""
        return True

    def at_state(self, fields: Mapping[str, Array]) -> Array:
        """The terms, given all fields by name; "u" is their own."""
        return self.apply(fields["u"])

    def linearised(self, fields: Mapping[str, Array]) -> SpaceOperator:
        return self

    def volumes(self, size: int) -> Array:
        """About the share of the domain that each node stands for, up to a factor."""
        return np.ones(size)

    def conserved(self) -> tuple[Array, Array] | None:
        """Inside closed walls: each node's volume, and the number of the region that it is in."""
        return None

    def with_real_spectrum(self, lead: Array) -> SpaceOperator:
        """Without the complex eigenvalues that the weights give A / lead, if they give any."""
        return self

    @abstractmethod
    def inverse(self, shift: Array, uses: int) -> Inverse:
        """For shift · u + apply(u) = r, to be used about `uses` times. `shift` is 0 if fixed."""


class Readout:
    """How one field's unknowns give its values at the `nodes` of a result: here, as they are."""

    def __init__(self, nodes: Nodes, powers: Powers) -> None:
        self.nodes, self.powers = nodes, powers
        self.computed: Array | None = None  # boundary nodes at which u is not given

    def values(self, frames: Array, is_start: Array) -> Array:
        return frames

    def weights(self, points: Array) -> Any:
        """The matrix that gives the values at `points` of the domain."""
        return self.nodes.interpolation(points, self.powers)

    def totals(self, frames: Array) -> Array | None:
        """The integrals, if the unknowns know them better than the nodal values do."""
        return None


class Unknowns(ABC):
    """The points at which a run holds its fields."""

    is_stable = True  # by construction, whatever the settings; if not, runs are guarded

    def __init__(
        self, domain: Domain, points: Array, is_boundary: Array, settings: dict[str, Any]
    ) -> None:
        self.domain = domain
        self.points = points
        self.is_boundary = is_boundary
        self.settings = settings  # JSON: enough to rebuild this object beside the arrays
        points.flags.writeable = is_boundary.flags.writeable = False

    def walls(self, conditions: Sequence[Condition]) -> Walls:
        return dirichlet_walls(self.points, self.is_boundary, conditions)

    @abstractmethod
    def operators(
        self, terms: Sequence[SpaceTerm], walls: Walls, lead: Callable[[float], Array], rings: bool
    ) -> Callable[[float], SpaceOperator]:
        """The sum of `terms` at any time. The sign of `lead` at each free node tells upwind.

        If the equation `rings`, eigenvalues far off the real axis would be growing modes.
        """

    @abstractmethod
    def readout(self, walls: Walls, terms: Sequence[SpaceTerm], t: float) -> Readout: ...

    def regions(self, walls: Walls) -> Array:
        """A number for each point, shared by those that the equation connects."""
        return piece_of(self.domain, self.points)

    def clinging(self) -> Array:
        """Interior nodes so near a wall that each has a fast mode of its own."""
        return np.zeros(0, int)

    def mend(self, enough: int | None = None) -> str:
        """What to change when a result is poor, given about how many nodes would be `enough`."""
        return "Use more nodes." if enough is None else f"Use about nodes={enough}, or tol=."

    @property
    def spacing(self) -> float:
        """About how far apart the interior nodes are."""
        return (self.domain.measure / np.count_nonzero(~self.is_boundary)) ** (1 / self.domain.dim)

    @property
    def cell_size(self) -> Array:
        """That distance along each axis."""
        return np.array(self.settings.get("spacing", [self.spacing] * self.domain.dim))

    @cached_property
    def inward(self) -> Array:
        """For each boundary node the vector to the nearest interior node, and 0 elsewhere."""
        vectors = np.zeros_like(self.points)
        inner, outer = self.points[~self.is_boundary], self.points[self.is_boundary]
        tree = KDTree(inner, balanced_tree=False, compact_nodes=False)
        vectors[self.is_boundary] = inner[tree.query(outer)[1]] - outer
        return vectors


class Nodes(Unknowns):
    """The nodes of a method on a domain, and the functions that values on them stand for."""

    trusted_order = 3.0  # when errors are estimated, a faster fall is taken as luck
    takes_averages = True  # of data that are rough between the nodes
    slowness = 1.0  # the most that the error may be of its change from a coarser set
    most_for_tolerance = 2_500_000  # nodes, unless the user says otherwise

    def readout(self, walls: Walls, terms: Sequence[SpaceTerm], t: float) -> Readout:
        return Readout(self, self.wall_powers(terms, t))

    @abstractmethod
    def matrix(self, terms: Sequence[SpaceTerm]) -> Any:
        """The sum of `terms` as an (n, n) object that supports `@`, with no boundary condition."""

    def wall_powers(self, terms: Sequence[SpaceTerm], t: float) -> Powers:
        """How solutions of these terms behave at a wall, if the interpolant can use that."""
        return None

    def telling(self, values: Array) -> Array:
        """Some interior nodes, among them those near which rows of `values` are roughest."""
        inner = np.flatnonzero(~self.is_boundary)
        return inner[:: 1 + len(inner) // 1500]

    @abstractmethod
    def interpolation(self, points: Array, powers: Powers) -> Any:
        """The matrix that gives the values at `points` of the domain from the nodal ones."""

    @abstractmethod
    def interpolate(self, values: Array, points: Array, powers: Powers) -> Array:
        """Each row of nodal `values` at `points` of the domain."""

    @abstractmethod
    def integrate(self, values: Array, powers: Powers) -> Array:
        """The integral of each row of nodal `values` over the domain."""

    @abstractmethod
    def _make_cells(self) -> list[Array]: ...

    @cached_property
    def cells(self) -> list[Array]:
        """Blocks of node numbers, one row a cell: simplices, quadrilaterals or hexahedra."""
        return self._make_cells()


class Method(ABC):
    """A user's choice of space method and its settings."""

    @abstractmethod
    def _place(self, domain: Domain) -> Nodes: ...

    @abstractmethod
    def _refine(self, placed: Nodes) -> tuple[Method, float]: ...


def place_nodes(method: Method, domain: Domain) -> Nodes:
    return method._place(domain)


def refine(method: Method, placed: Nodes) -> tuple[Method, float]:
    """The next finer method after the one that `placed` these nodes, and the ratio of spacings."""
    return method._refine(placed)
