"""What the fields of a system give each other, below which their own errors do not matter."""

from __future__ import annotations

import numpy as np

from fdqmodel.algebra.coupling import diagonal_slopes, in_a_circle
from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.stepping.radau.tableau import REAL_RATE
from fdqmodel.support.arrays import Array


class Feeding:
    """The k-th member of a chain that starts from 0 grows like t^k, which no step of a fixed order
    follows to a relative accuracy. It counts by what it will hold at the next kept instant."""

    def __init__(self, system: DiscreteSystem) -> None:
        count = len(system.start)
        self._fed, self._feeders = np.nonzero(system.feeds & ~np.eye(count, dtype=bool))
        self._is_empty = ~system.start.any(axis=1)
        self._is_one_way = ~in_a_circle(system.feeds)[self._fed, self._feeders]
        self._orders = np.array([terms[-1].order for terms in system.derivatives])

    def in_a_step(self, slopes: Array, shift: Array, u: Array) -> Array:
        """The most that another field could add to each, whose rounding it takes over."""
        losses = (np.abs(shift) + np.abs(diagonal_slopes(slopes)))[self._fed]
        added = np.abs(slopes[:, self._fed, self._feeders].T * u[self._feeders])
        added = np.divide(added, losses, out=np.zeros(added.shape), where=losses != 0)
        most = np.zeros(len(u))
        np.maximum.at(most, self._fed, added.max(axis=1))
        return most

    def ahead(self, slopes: Array, shift: Array, moved: Array, steps: Array) -> Array:
        """About what the empty fields get in each count of `steps`, if each has `moved` so far.

        The k-th link has the k-th part of the time, which gives the 1 / k! of Taylor's series.
        """
        most = np.zeros((len(steps), len(moved)))
        if self._is_empty.sum() < 2:  # a single link is integrated exactly
            return most
        across = np.abs(slopes[:, self._fed, self._feeders]).max(axis=0)
        # In a circle only the links from larger to smaller fields count, or it would feed itself.
        across *= self._is_one_way | (moved[self._feeders] > moved[self._fed])
        own = np.abs(diagonal_slopes(slopes)).max(axis=1)
        shifts = np.abs(shift).max(axis=1)
        count = self._is_empty.sum()
        rates = np.arange(1, count + 1)[:, None, None] / (REAL_RATE * steps[:, None])
        shares = self._is_empty / (own + shifts * rates**self._orders + 1e-300)
        links = np.zeros((len(moved), len(moved)))
        links[self._feeders, self._fed] = across
        for share in shares:
            moved = moved @ links * share
            np.maximum(most, moved, out=most)
        return most
