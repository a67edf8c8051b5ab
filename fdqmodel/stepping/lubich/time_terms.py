"""A field's time terms at each step, as shift · (u − the u before) + what is remembered."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.stepping.lubich.history import History
from fdqmodel.stepping.lubich.schedule import EqualSteps
from fdqmodel.stepping.lubich.start import power_correction
from fdqmodel.stepping.lubich.weights import increment_weights
from fdqmodel.support.arrays import Array, Weight


class TimeTerms:
    def __init__(self, system: DiscreteSystem, number: int, schedule: EqualSteps) -> None:
        terms = system.derivatives[number]
        q = schedule.order
        tau = schedule.step_size
        # Terms with the same weight share one sum over the past.
        mixtures: dict[Weight, Any] = defaultdict(float)
        for term, unit in zip(terms, np.eye(len(terms)), strict=True):
            mixtures[term.weight] = mixtures[term.weight] + unit * term.factor / tau**term.order
        self._weights = list(mixtures)
        mixture = np.array(list(mixtures.values()))
        orders = [term.order for term in terms]
        like = system.start[number]
        self.history = History(orders, mixture, q, schedule.steps, len(like), like.dtype)
        self._rate = system.start_rates[number]
        if self._rate is not None:
            # Orders above 1 act on u − u₀ − t·u₀′, and t needs the start correction too.
            extra = power_correction(q - 1 if schedule.corrected else 0, 1)
            kinks = np.diff(np.concatenate([[0], extra, [0]]))
            ramps = np.zeros((len(terms), schedule.steps))
            for ramp, order in zip(ramps, orders, strict=True):
                if order > 1:
                    weights = increment_weights(order, q, schedule.steps)
                    ramp[:] = np.cumsum(weights) + np.convolve(weights, kinks)[: schedule.steps]
            self._ramp = tau * mixture @ ramps

    def shift(self, t: float) -> Array:
        return self._weighted(self.history.leading, t)

    def remembered(self, t: float) -> Array:
        past = self.history.recall()
        if self._rate is not None:
            past = past - np.outer(self._ramp[:, self.history.count], self._rate)
        return self._weighted(past, t)

    def _weighted(self, rows: Array, t: float) -> Array:
        total = self._weights[0](t) * rows[0]
        for number in range(1, len(rows)):
            total = total + self._weights[number](t) * rows[number]
        return total
