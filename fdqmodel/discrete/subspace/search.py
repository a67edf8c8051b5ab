"""Reducing a linear system to a subspace that holds its whole run.

The residuals of cheap imitations of the run guide the growth of the basis.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fdqmodel.discrete.subspace.basis import Basis
from fdqmodel.discrete.subspace.reduced import DECAYED, ReducedSystem, Seeds
from fdqmodel.discrete.subspace.shapes import DoesNotPay, Shapes
from fdqmodel.discrete.system import DiscreteSystem, highest_order
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import memory_limit

# With fewer unknowns, a step of the whole system costs little more than one in a subspace.
_FEWEST = {"local": 1500, "nonlocal": 400}
_MOST_VECTORS = 110  # each costs a solve, and a run in steps about as many
_WELL_DAMPED = 0.3  # at 0.1, a wave of order 1.7 takes no less time than in steps
_SLACK = 0.03  # of the tolerance: what each of some thirty inexact solves may add
_RATE = 8.0  # σ is the time terms' symbol at this over a middle instant; 12 is a tenth slower
_IMITATED = 12  # implicit steps at order 1; fewer at lower orders save a sixth of the work
_MOST_GROWTH = 3.0  # the exponent, over the run; a seed that grows by 1e5 was lost altogether


def may_reduce(system: DiscreteSystem) -> bool:
    traits = system.traits
    return (
        any(traits.moves)
        and system.start.size >= _FEWEST["nonlocal" if traits.is_nonlocal else "local"]
        and traits.is_constant
        and traits.is_stable
        and traits.is_well_posed
        and all(term.varying is None for terms in system.derivatives for term in terms)
        and system.spectrum.damping_at_rest >= _WELL_DAMPED
        and not (traits.reacts and system.spectrum.may_amplify)
    )


def reduce(
    system: DiscreteSystem, lags: Array, instants: Sequence[float], tolerance: float
) -> ReducedSystem:
    """A smaller system that follows one field without reactions over the rising times `lags`.

    `instants` show the shapes of the forcing. Raises `DoesNotPay` if it would not be small.
    """
    return _Search(system, lags, instants, tolerance).reduced()


class _Search:
    def __init__(
        self, system: DiscreteSystem, lags: Array, instants: Sequence[float], tolerance: float
    ) -> None:
        self._system = system
        self._lags = lags
        self._tolerance = self._aim = tolerance
        self._terms = system.derivatives[0]
        self._orders = np.array([term.order for term in self._terms])
        free = ~system.is_fixed[0]
        weights = np.array([term.factor * term.weight(0.0)[free] for term in self._terms])
        multiples = weights / weights[-1]
        self._multiples = multiples[:, 0]
        if not np.abs(multiples - multiples[:, :1]).max() <= 1e-13 * np.abs(multiples).max():
            raise DoesNotPay  # the time terms share no weight that the rows could be divided by
        # A region that grows may be too faint at first for any basis to hold it.
        if -min(system.spectrum.decays) > abs(self._symbol(_MOST_GROWTH / lags[-1])):
            raise DoesNotPay
        self._shapes = Shapes(system, instants, 1e-3 * tolerance)
        most = int(min(_MOST_VECTORS, 0.2 * memory_limit() / system.start.nbytes))
        shift = self._symbol(_RATE / math.sqrt(lags[0] * lags[-1]))
        self._basis = Basis(system, weights[-1], shift, most)
        self._seeds = self._seeded(most)

    def reduced(self) -> ReducedSystem:
        """Each call gives a larger one, which aims at a tenth of the last one's error."""
        is_first = self._aim == self._tolerance
        smaller = self._grow(self._aim, 0 if is_first else math.ceil(1.2 * self._basis.size))
        self._grow(self._aim / 3, smaller + 2)
        self._aim /= 10
        parts = self._basis, smaller, self._seeds, self._shapes, self._multiples
        return ReducedSystem(self._system, *parts, self.reduced)

    def _seeded(self, most: int) -> Seeds:
        basis = self._basis
        tolerance = _SLACK * self._tolerance
        starts = self._system.start[0], self._system.start_rates[0]
        firsts = [basis.add(each[basis.free]) for each in starts if each is not None]
        responses = [basis.add_response(shape, tolerance) for shape in self._shapes.rows]
        if not basis.count:
            raise DoesNotPay
        for _ in range(basis.count):
            basis.expand(0, tolerance)
        return Seeds(np.transpose(firsts), np.reshape(responses, (-1, most)).T)

    def _symbol(self, rate: float) -> complex:
        shifts = np.array([term.tempering for term in self._terms])
        ratios = np.divide(rate, shifts, out=0 * shifts, where=shifts > 0)
        tempered = shifts**self._orders * np.expm1(self._orders * np.log1p(ratios))
        return self._multiples @ np.where(shifts > 0, tempered, rate**self._orders)

    def _grow(self, tolerance: float, least: int) -> int:
        """Until the residuals are within the tolerance, and the size is the `least` or more."""
        basis = self._basis
        while basis.count > basis.size:
            residuals = np.max([self._imitation(lag) for lag in self._lags], axis=0)
            if residuals.sum() <= tolerance and basis.size >= least:
                break
            slack = _SLACK * self._tolerance / min(residuals.max() + 1e-300, 1)
            basis.expand(int(residuals.argmax()), min(slack, _SLACK))
        return basis.size

    def _imitation(self, lag: float) -> Array:
        """Implicit steps without memory, from each start and under each shape alone: for each
        pending vector, its largest part in their last residual, over their sizes."""
        basis = self._basis
        size = basis.size
        firsts, responses = (each[:size] for each in self._seeds)
        shift = self._symbol(_IMITATED / lag)
        inverse = basis.inverse(size)
        step = np.linalg.inv(inverse + (shift - basis.shift) * np.eye(size))
        held = np.hstack([0 * firsts, responses])
        states = [np.hstack([firsts, 0 * responses])]
        for _ in range(math.ceil(_IMITATED ** min(highest_order(self._terms, lag), 1))):
            states.append(step @ (shift * states[-1] + inverse @ held))
        before, after = np.abs(basis.sampled(size) @ np.array([states[0], states[-1]])).max(axis=1)
        sizes = np.maximum(after, DECAYED * before) + 1e-250
        return np.max(basis.residuals(inverse @ (states[-1] - held)) / sizes, axis=1)
