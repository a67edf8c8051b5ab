"""What a space provides: the only code that knows nodes, faces and walls."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from fdqmodel.algebra.factors import Inverse
from fdqmodel.compiler.data import Data
from fdqmodel.compiler.normal_form import NormalForm, SpaceTerm
from fdqmodel.compiler.problem import Equation
from fdqmodel.compiler.signs import leading_coefficient
from fdqmodel.geometry import Domain, piece_of
from fdqmodel.space.nodes import Nodes, Powers, inward_vectors
from fdqmodel.space.projection.averages import Rule, Samples, averaging_rule
from fdqmodel.space.walls import Walls, dirichlet_walls
from fdqmodel.support.arrays import Array, Weight, indices_of

State = Mapping[str, Array]  # the fields by the names that a user's functions know them by
Operators = Callable[[float], "SpaceOperator"]


class FaceFluxes(NamedTuple):
    """The rates at which a field passes the faces across one axis, in that axis's direction."""

    points: Array
    rates: Array


class SpaceOperator(ABC):
    """The space terms A of one field, at one time."""

    is_linear = True  # if not, `apply` and `inverse` approximate the terms that `at_state` gives

    @abstractmethod
    def apply(self, u: Array) -> Array:
        """A u at the free unknowns, and u itself where it is fixed."""

    @abstractmethod
    def inverse(self, shift: Array, uses: int) -> Inverse:
        """For shift · u + apply(u) = r, to be used about `uses` times. `shift` is 0 if fixed."""

    def matrix(self) -> sparse.csr_array | None:
        """That of `apply`, if the terms are local."""
        return None

    def at_state(self, u: Array, fields: State) -> Array:
        return self.apply(u)

    def linearised(self, u: Array, fields: State) -> SpaceOperator:
        return self

    def inflow(self, slopes: Array) -> Array:
        """The source that stands for the data of flux walls, given at their quadrature points."""
        raise NotImplementedError

    def fluxes(self, u: Array, fields: State) -> list[FaceFluxes]:
        """For each axis, if the space has faces."""
        return []

    def exchange(self, u: Array, fields: State) -> sparse.coo_array | None:
        """As `DiscreteSystem.exchange`, for this field."""
        return None

    def blur(self, u: Array, fields: State) -> Array:
        """As `DiscreteSystem.blur`, for this field."""
        return np.zeros(len(u))

    def with_real_spectrum(self, lead: Array) -> SpaceOperator:
        """Without the complex eigenvalues that the weights give A / lead, if they give any."""
        return self


class Readout:
    """How one field's unknowns give its values at the `nodes` of a result."""

    computed: Array | None = None  # boundary nodes at which u is not given

    def __init__(self, nodes: Nodes, powers: Powers, sources: Array | None = None) -> None:
        """`sources` are the unknowns that the nodes take their values from, if not themselves."""
        self.nodes = nodes
        self.powers = powers
        self.sources = slice(None) if sources is None else sources

    def values(self, frames: Array, is_start: Array) -> Array:
        return frames[:, self.sources]

    def weights(self, points: Array, size: int) -> Any:
        """The matrix that gives the values at `points` of the domain from the `size` unknowns."""
        weights = self.nodes.interpolation(points, self.powers)
        if isinstance(self.sources, slice):
            return weights
        return weights @ sparse.eye_array(size, format="csr")[self.sources]

    def totals(self, frames: Array) -> Array | None:
        """The integrals, if the unknowns know them better than the nodal values do."""
        return None


class Space(ABC):
    """One field's unknowns: by default the nodes themselves, with u given on the walls."""

    name: ClassVar[str]  # as the settings of a result give it
    is_conservative = False  # if so it limits currents, and keeps u within its bounds

    def __init__(self, nodes: Nodes, equation: Equation) -> None:
        self.nodes = nodes
        self.equation = equation
        self.points = nodes.points
        self.is_boundary = nodes.is_boundary

    @staticmethod
    @abstractmethod
    def refusal(equation: Equation, domain: Domain) -> str:
        """Why it cannot take this equation, and the mend; or ""."""

    @abstractmethod
    def operators(self, form: NormalForm, oscillates: bool) -> Operators:
        """The space terms of `form`, which is the equation's or its projection, at any time.

        If the equation `oscillates`, eigenvalues far off the real axis would be growing modes.
        """

    @cached_property
    def walls(self) -> Walls:
        return dirichlet_walls(self.points, self.is_boundary, self.equation.conditions)

    @cached_property
    def free(self) -> Array | slice:
        return indices_of(~self.walls.is_fixed)

    @cached_property
    def free_points(self) -> Array:
        return np.asfortranarray(self.points[self.free])

    @cached_property
    def inward(self) -> Array:
        return inward_vectors(self.points, self.is_boundary)

    @property
    def native(self) -> Space:
        """The space on which data are projected: this, unless it only renumbers another."""
        return self

    def lead(self, form: NormalForm) -> Weight:
        """The leading term's coefficient at the free unknowns, relative to which signs count."""
        return partial(leading_coefficient, form, self.free_points)

    def spread(self, values: Array) -> Array:
        """Values at the free unknowns, with 0 at the others."""
        full = np.zeros(len(self.points), values.dtype)
        full[self.free] = values
        return full

    def everywhere(self, data: Data, t: float) -> Array:
        return data(self.points, t, lambda: self.inward)

    def readout(self, terms: Sequence[SpaceTerm], t: float) -> Readout:
        return Readout(self.nodes, self.nodes.wall_powers(terms, t))

    def averaging_rule(self, samples: Samples, budget: int, is_costly: bool) -> Rule | None:
        """For one function at several instants, with about `budget` points; None if smooth."""
        return averaging_rule(self.nodes, samples, ~self.walls.is_fixed, budget, is_costly)

    def rough_cells(self, samples: Samples, is_costly: bool) -> Array:
        """A mask of those at whose faces a k or a velocity must be averaged."""
        raise NotImplementedError

    def densities(self, positions: Array) -> Any:
        """(unknowns, points): the density that a unit amount at each of them gives."""
        raise NotImplementedError

    def amounts(self, among: Array) -> Array | None:
        """What a unit value at each of these adds to the mass, if that is not its hat's volume."""
        return None

    def volumes(self) -> Array:
        """About the share of the domain that each unknown stands for, up to a factor."""
        return np.ones(len(self.points))

    def regions(self) -> Array:
        """A number for each unknown, shared by those that the equation connects."""
        return piece_of(self.nodes.domain, self.points)

    def closed_regions(self) -> tuple[Array, Array] | None:
        """If mass is conserved: each unknown's volume, and the number of its region."""
        return None

    def stiff_unknowns(self) -> Array:
        """Those so near a wall that each has a fast mode to itself."""
        return np.zeros(0, int)
