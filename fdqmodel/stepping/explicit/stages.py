"""One step of Ketcheson's Runge-Kutta method of order 4 (SIAM J. Sci. Comput. 30, 2008).

Its ten stages are means of Euler steps a sixth as long, so it keeps any bound that those keep.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.support.arrays import Array

PARTS = 6  # Euler steps in a step's length
_INSTANTS = (0, 1, 2, 3, 4, 2, 3, 4, 5, 6)  # of the stages, in Euler steps
# The stages' weights, less those of a method of order 3.
_ERROR = np.array([-1, 1, 1, -2, 1, 1, -1, 1, -2, 1]) / 10
# The slope at the start of the cubic through the values after 0, 2, 4 and 6 Euler steps.
_SLOPE = np.array([-5.5, 9, -4.5, 1])


class Step(NamedTuple):
    u: Array  # at its end
    error: Array
    shift: Array  # of the values in small cells: an error that does not add up
    cubic: Array  # u at the start, and the slopes at either end times the length


def weights_at(system: DiscreteSystem, t: float) -> Array:
    """Of the time derivatives, with 1 where u is fixed."""
    weights = [term.factor * term.weight(t) for (term,) in system.derivatives]
    return np.where(system.is_fixed, 1.0, weights)


class Drainage:
    """How fast the transport empties each unknown, which bounds the length of an Euler step.

    Cells that a wall has cut small, or lies close to, would need far shorter steps than the
    others. So what they pass on is taken from a value that is shifted, just so that they follow
    their neighbours as in an implicit step. That conserves mass, and changes no steady state.
    """

    def __init__(
        self, system: DiscreteSystem, exchange: Sequence[sparse.coo_array], weights: Array
    ) -> None:
        self.exchange = exchange
        self.weights = weights
        self._rates = np.abs([each.diagonal() for each in exchange] / weights) * ~system.is_fixed
        self.fastest = 0.0
        for matrix, rates, volumes, is_fixed in zip(
            exchange, self._rates, system.volumes(), system.is_fixed, strict=True
        ):
            is_inner = (matrix @ is_fixed == 0) & (rates > 0)
            whole = (rates * volumes / volumes.max())[is_inner if is_inner.any() else ...]
            self.fastest = max(self.fastest, float(whole.max()))
        self._length = math.nan
        self._small: list[tuple[int, Array, sparse.csr_array, sparse.csc_array, Any]] = []

    def ease(self, rates: Array, length: float, shifts: Array) -> None:
        """Change the `rates` of an Euler step of this `length`, and note the `shifts`."""
        if length != self._length:
            self._prepare(length)
        for number, cells, rows, columns, solve in self._small:
            shifts[number, cells] = shift = solve(rows @ rates[number])
            rates[number] -= columns @ shift

    def _prepare(self, length: float) -> None:
        small = []
        for number, rates in enumerate(self._rates):
            is_small = rates * length > 1 + 1e-9
            if len(cells := np.flatnonzero(is_small)):
                matrix = self._about(number, is_small)
                rows = sparse.diags_array(length - 1 / rates[cells]) @ matrix[cells]
                # A pond of small cells alone would make it singular.
                among = matrix[cells][:, cells] + sparse.diags_array(1e-6 * rates[cells])
                factors = splu(sparse.csc_array(among + rows[:, cells] @ among))
                small.append((number, cells, rows, matrix[:, cells].tocsc(), factors.solve))
        self._small = small
        self._length = length

    def _about(self, number: int, is_small: Array) -> sparse.csr_array:
        """A field's exchange over its weights, in the rows and columns of the small cells."""
        whole = self.exchange[number]
        kept = np.flatnonzero(is_small.take(whole.row) | is_small.take(whole.col))
        rows = whole.row[kept]
        entries = whole.data[kept] / self.weights[number, rows]
        return sparse.csr_array((entries, (rows, whole.col[kept])), whole.shape)


def take_step(
    system: DiscreteSystem, drainage: Drainage, u: Array, length: float, times: Sequence[float]
) -> Step:
    """`times` are those of the start and of each Euler step's end."""
    traits = system.traits
    fixed = system.fixed
    part = length / PARTS
    forcings = [system.forcing(times[0])]
    inverse = 1 / drainage.weights
    rates = np.empty((len(_INSTANTS), *u.shape))
    shifts = np.zeros(u.shape)
    stage = u.copy()
    for number, instant in enumerate(_INSTANTS):
        t = times[instant]
        following = min(instant + 1, PARTS)
        if following == len(forcings):
            varies = traits.forcing_varies or traits.transport_varies
            forcings.append(system.forcing(times[following]) if varies else forcings[0])
        if number == 5:
            stage = u + 0.4 * (stage - u)
        stage[fixed] = forcings[instant][fixed]
        rate = np.subtract(forcings[instant], system.transport(t, stage), out=rates[number])
        if traits.reacts:
            rate -= system.reactions(t, stage)
        rate *= 1 / weights_at(system, t) if traits.coefficients_vary else inverse
        rate[fixed] = (forcings[following][fixed] - forcings[following - 1][fixed]) / part
        drainage.ease(rate, part, shifts)
        stage += part * rate
    error = (length * _ERROR @ rates.reshape(len(rates), -1)).reshape(u.shape)
    error[fixed] = 0
    end = u + length / len(rates) * rates.sum(axis=0)
    cubic = np.array([u, length * rates[0], length * rates[-1]])
    walls = np.array([forcing[fixed] for forcing in forcings[::2]])
    end[fixed] = walls[-1]
    cubic[:, fixed[0], fixed[1]] = walls[0], _SLOPE @ walls, -_SLOPE @ walls[::-1]
    return Step(end, error, np.abs(shifts), cubic)
