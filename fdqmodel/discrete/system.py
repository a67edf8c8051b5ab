"""What every model becomes on any nodes, and all that a time scheme or a steady solve sees:

    Σᵣ Dᵣ S(u) + F(t, u) = 0,    F = transport(t, u) + reactions(t, u) − forcing(t).

u has one row a field and one column an unknown. Where u is fixed, the Dᵣ and the reactions are 0,
the transport is u itself and the forcing is its value.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fdqmodel.algebra.coupling import colours, in_order_of_feeding
from fdqmodel.algebra.factors import Inverse
from fdqmodel.discrete.signals import Signal
from fdqmodel.errors import FdqError
from fdqmodel.support.arrays import Array, Weight

OSCILLATING = 0.1  # a damping ratio below which the errors of many steps add up
_DIFFERENCE = 1e-7  # the relative step of difference quotients: about the root of the rounding
_HUGE = 2.0**200  # the step for a linear function, beside which its offset is rounded away


@dataclass(frozen=True, eq=False)
class TimeOperator:
    """factor · weight(t) · D^order. Terms with the same `weight` share their work."""

    order: float
    weight: Weight
    factor: complex = 1.0
    tempering: float = 0.0
    varying: Weight | None = None  # the order, if it is a function: one value, or one an unknown


@dataclass(frozen=True)
class Traits:
    """What a scheme may rely on. The defaults promise nothing that saves work."""

    moves: tuple[bool, ...]  # for each field, whether its transport is more than a diagonal
    reacts: bool = True
    has_linear_terms: bool = False  # the reactions aside
    has_linear_reactions: bool = False  # constant in time too, and with any offset
    takes_fields: bool = True  # whether a coefficient of the transport depends on u
    transport_varies: bool = True  # in time, as do the next three
    coefficients_vary: bool = True  # those of the transport or of the time derivatives
    forcing_varies: bool = True
    reactions_vary: bool = True
    is_nonlocal: bool = False
    is_stable: bool = True  # if not, the weights may have growing modes that the equation has not
    is_well_posed: bool = True

    @property
    def is_linear(self) -> bool:
        return self.has_linear_terms and (self.has_linear_reactions or not self.reacts)

    @property
    def is_constant(self) -> bool:
        """Whether the Jacobian is."""
        return self.is_linear and not self.coefficients_vary


@dataclass(frozen=True)
class Spectrum:
    """Bounds on the modes e^(st) of the linear terms, over the run."""

    damping: float = 0.0  # the least −Re s / |s|: 0 if they can oscillate for ever
    damping_at_rest: float = 0.0  # the same without currents
    decays: tuple[float, ...] = (0.0,)  # of the term in u itself at some instants; negative feeds u
    spurious: tuple[int, ...] = ()  # unknowns with an oscillation that the equation has not
    may_amplify: bool = True  # whether the reactions may; if not, the bounds above include them


class DiscreteSystem(ABC):
    def __init__(
        self,
        start: Array,
        is_fixed: Array,
        derivatives: Sequence[Sequence[TimeOperator]],
        start_rates: Sequence[Array | None] | None = None,
    ) -> None:
        """For each field its time derivatives by rising order, and ∂u/∂t if an order is above 1."""
        self.start = start
        self.is_fixed = is_fixed
        self.fixed = np.nonzero(is_fixed)
        # A steady field among the others is one whose time derivative has the weight 0.
        size = start.shape[1]
        none = [TimeOperator(1.0, lambda t: np.zeros(size))]
        self.derivatives = [terms or none for terms in derivatives]
        self.start_rates = start_rates or [None] * len(start)

    @abstractmethod
    def forcing(self, t: float) -> Array: ...

    @abstractmethod
    def transport(self, t: float, u: Array) -> Array:
        """The terms that couple the unknowns, within a field or across fields."""

    def reactions(self, t: float, u: Array) -> Array:
        """The terms that act at each unknown alone. At an iterate gone astray they may be NaN."""
        return np.zeros_like(u)

    @abstractmethod
    def invert(self, jacobian: Jacobian, shift: Array, uses: int) -> Inverse:
        """For shift · S′ + `jacobian`, about `uses` times. An approximation will do."""

    def stored(self, u: Array, change: Array) -> Array:
        """S(u + change) − S(u), where `change` may have further axes in front."""
        return change

    def residual(self, t: float, u: Array) -> Array:
        """F(t, u)."""
        residual = self.transport(t, u) - self.forcing(t)
        return residual + self.reactions(t, u) if self.traits.reacts else residual

    def linearise(self, t: float, u: Array, reacted: Array | None = None) -> Jacobian:
        """`reacted` are the reactions at u, if those are at hand."""
        if not self.traits.reacts:
            return Jacobian(self, t, u, None)
        if self.traits.has_linear_reactions:
            return Jacobian(self, t, u, self._constant_slopes)
        base = self.reactions(t, u) if reacted is None else reacted
        # A reaction such as √u is steep where u is small, so each unknown has a step of its size.
        sizes = np.abs(u)
        highest = sizes.max(axis=1, keepdims=True)
        steps = _DIFFERENCE * (sizes + 1e-3 * (highest + (highest == 0))) + 1e-200
        return Jacobian(self, t, u, self._slopes(t, u, base, steps))

    @cached_property
    def feeds(self) -> Array:
        """[i, j]: whether field i's reactions may depend on field j."""
        return np.ones((len(self.start),) * 2, bool)

    @cached_property
    def groups(self) -> list[Array]:
        """Of fields that feed each other in a circle, each after those that feed it."""
        return in_order_of_feeding(self.feeds)

    @cached_property
    def traits(self) -> Traits:
        return Traits(moves=(True,) * len(self.start))

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum()

    def exchange(self, t: float, u: Array) -> list[sparse.coo_array] | None:
        """For each field, a transport of first order between neighbours that conserves what the
        true one does, and drains each unknown at least as fast. With that, steps may be explicit.
        """
        return None

    def blur(self, t: float, u: Array) -> Array:
        """About how much a limiter changes the transport near each unknown: an error in space."""
        return np.zeros(u.shape)

    def signals(self) -> list[Signal]:
        """The data that vary in time, for a scan that finds their jumps and pulses."""
        return []

    @cached_property
    def invariants(self) -> list[tuple[Array, Array] | None]:
        """For each field whose transport conserves mass: the unknowns' volumes and regions."""
        return [None] * len(self.start)

    def volumes(self) -> Array:
        """About the share of the domain that each unknown stands for, up to a factor."""
        return np.ones(self.start.shape)

    def leads(self) -> Array:
        """The coefficients of a steady system's leading terms, relative to which signs count."""
        return 1.0 * ~self.is_fixed

    def conducts(self, u: Array) -> bool:
        """Whether the transport leaves no unknown cut off at this state."""
        return True

    def mend(self) -> str:
        """What a user should change if the weights are at fault."""
        return "Use more nodes."

    @cached_property
    def _constant_slopes(self) -> Array:
        zero = 0 * self.start
        return self._slopes(0.0, zero, self.reactions(0.0, zero), np.full(zero.shape, _HUGE))

    @cached_property
    def _colours(self) -> list[tuple[list[int], Array, Array]]:
        """Fields that are moved together, and the rows and columns of the slopes that show."""
        found = [(each, np.nonzero(self.feeds[:, each])) for each in colours(self.feeds)]
        return [(each, rows, np.take(each, columns)) for each, (rows, columns) in found]

    def _slopes(self, t: float, u: Array, base: Array, steps: Array) -> Array:
        """For complex fields, the part that is complex-linear."""

        def quotient(direction: complex, fields: list[int], rows: Array, columns: Array) -> Array:
            moved = u.copy()
            moved[fields] += direction * steps[fields]
            return np.asarray((self.reactions(t, moved) - base)[rows] / direction / steps[columns])

        slopes = np.zeros((len(u), *u.shape), u.dtype)
        with np.errstate(all="ignore"):
            for colour in self._colours:
                found = quotient(1, *colour)
                if np.iscomplexobj(u):
                    found = (found + quotient(1j, *colour)) / 2
                if not np.isfinite(found).all():  # u is at the upper end of the reaction's range
                    backward = np.nan_to_num(quotient(-1, *colour), posinf=0, neginf=0)
                    found = np.where(np.isfinite(found), found, backward)
                slopes[colour[1:]] = found
        return slopes.transpose(2, 0, 1)


@dataclass(frozen=True)
class Jacobian:
    """∂F/∂u, across all fields. `slopes` is the reactions' part: (unknowns, fields, fields)."""

    system: DiscreteSystem
    t: float
    u: Array
    slopes: Array | None

    def apply(self, change: Array) -> Array:
        system = self.system
        if system.traits.is_linear:
            return self._with_slopes(system.transport(self.t, change), change)
        # No field is moved by more than a small share of its size.
        sizes, changes = (np.abs(each).max(axis=1) for each in (self.u, change))
        small = _DIFFERENCE / ((changes / np.where(sizes, sizes, 1.0)).max() or 1.0)
        moved = self.u + small * change
        if system.traits.has_linear_terms:
            carried = system.transport(self.t, change)
        else:
            carried = (system.transport(self.t, moved) - self._carried) / small
        if self.slopes is not None and np.iscomplexobj(self.u):
            # The slopes hold only the part that is complex-linear.
            return carried + (system.reactions(self.t, moved) - self._reacted) / small
        return self._with_slopes(carried, change)

    def inverse(self, shift: Array, uses: int) -> Inverse:
        """With `shift` as the symbol of the time derivatives."""
        return self.system.invert(self, shift, uses)

    def _with_slopes(self, carried: Array, change: Array) -> Array:
        return (
            carried
            if self.slopes is None
            else carried + np.einsum("nij,jn->in", self.slopes, change)
        )

    @cached_property
    def _carried(self) -> Array:
        return self.system.transport(self.t, self.u)

    @cached_property
    def _reacted(self) -> Array:
        return self.system.reactions(self.t, self.u)


def highest_order(terms: Iterable[TimeOperator], t_end: float) -> float:
    """Over a run. Once its tempering has acted, a term is of order 1."""
    orders = []
    for term in terms:
        if term.tempering * t_end > 1:
            orders.append(1.0)
        elif term.varying is None:
            orders.append(term.order)
        else:
            orders += [term.varying(t).max() for t in t_end * np.linspace(1e-3, 0.999, 12)]
    return float(max(orders))


def as_type_of(u: Array, values: Array | Sequence[Array], what: str) -> Array:
    """Refuses complex `values` in a run that began as a real one."""
    values = np.asarray(values)
    if values.dtype.kind == "c" and u.dtype.kind != "c":
        raise FdqError(
            f"{what} turned complex during a run that began real. To solve for a complex field, "
            "make initial complex, for example by adding 0j."
        )
    return values.astype(u.dtype, copy=False)
