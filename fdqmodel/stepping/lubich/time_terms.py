"""A field's time terms at each step, as shift · (u − the u before) + what is remembered."""

from __future__ import annotations

import numpy as np

from fdqmodel.compiler.normal_form import Coefficient
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.lubich.history import History
from fdqmodel.stepping.lubich.start import power_correction
from fdqmodel.stepping.lubich.weights import increment_weights
from fdqmodel.stepping.schedule import EqualSteps
from fdqmodel.support.arrays import Array

_ONE = Coefficient(((1.0, ()),))


class TimeTerms:
    def __init__(self, field: Field, schedule: EqualSteps, dtype: np.dtype) -> None:
        self._field = field
        terms, q, tau = field.form.time, schedule.order, schedule.step_size
        # Terms with constant weights share one sum over the past.
        mixtures: dict[Coefficient, Array] = {}
        for term, unit in zip(terms, np.eye(len(terms)), strict=True):
            weight = term.coefficient.constant
            key = term.coefficient if weight is None else _ONE
            mixtures[key] = mixtures.get(key, 0) + unit * (weight or 1) / tau**term.order
        self._coefficients, mixture = list(mixtures), np.array(list(mixtures.values()))
        orders = [term.order for term in terms]
        self.history = History(orders, mixture, q, schedule.steps, field.size, dtype)

        self._rate, self._ramp = None, np.empty(0)
        if field.equation.initial_rate is not None:
            # Orders above 1 act on u − u₀ − t·u₀′, and t needs the start correction too.
            self._rate = field.everywhere(field.equation.initial_rate, 0.0)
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
        total = self._field.coefficient(self._coefficients[0], t) * rows[0]
        for number in range(1, len(rows)):
            total = total + self._field.coefficient(self._coefficients[number], t) * rows[number]
        return total
