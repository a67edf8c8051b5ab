"""A field's time terms as ordinary differential equations, whatever the lengths of the steps.

For an order 0 < φ < 1, the trapezoidal rule in ln λ gives

    ᶜDₜ^φ v = c v′ + Σ wⱼ zⱼ,    zⱼ′ = v′ − λⱼ zⱼ,    wⱼ = spacing · sin(πφ) / π · λⱼ^φ

(Guglielmi and Hairer, "A fast and memoryless numerical method for solving fractional differential
equations"). The rates that are too slow for the run are summed into one, and those too fast for
the step into c. An order above 1 is the order φ = θ − 1 of v = ∂u/∂t. The zⱼ are eliminated from
a step's equations, so those are no larger than for a first derivative.

Tempering by μ adds μ to each rate, and multiplies wⱼ by λⱼ / (λⱼ + μ). A variable order is
interpolated between fixed ones, which share their zⱼ.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from fdqmodel.discrete.system import DiscreteSystem, as_type_of
from fdqmodel.geometry.ragged import BATCH_SIZE
from fdqmodel.stepping.radau.tableau import BEND, DERIVATIVE, MODES, RATES, TO_MODES
from fdqmodel.support.arrays import Array, Weight

_ORDERS = (1 + chebpts1(24)) / 2  # between which a variable order is interpolated
_TO_SHARES = np.linalg.inv(chebvander(2 * _ORDERS - 1, len(_ORDERS) - 1)).T
_PLAIN = np.vstack([DERIVATIVE, np.zeros(3)])  # a first derivative adds no error of its own


@dataclass(frozen=True)
class _Weights:
    """A kernel's part in a step of one length. Axes: g coefficient, j rate, s stage.

    The matrices give four rows: the derivative at the stages, and its share of the error.
    """

    step: float
    rates: Array  # (j)
    symbols: Array  # (g, 3): the factors of Radau's three modes
    of_increments: Array  # (g, 4, s)
    of_memory: Array  # (g, 4, j)
    carried: Array  # (j, s): the increments' shares in the zⱼ at the step's end


class _Kernel:
    """Orders up to 1 of one quantity v. Row g of `mixture` weighs the orders for coefficient g."""

    def __init__(
        self,
        orders: Array,
        mixture: Array,
        t_end: float,
        accuracy: float,
        like: Array,
        tempering: float = 0.0,
    ) -> None:
        self._orders = orders[:, None]
        self._mixture = mixture
        self._tempering = tempering
        self._remembers = bool((orders < 1).any())
        self._spacing = math.pi**2 / math.log(3e4 / accuracy)  # a tail may be that far below a peak
        self._slowest = 0.03 * math.sqrt(accuracy) / t_end
        self._reach = 3 / accuracy  # the fastest rate that is kept, times the step
        self._weights: _Weights | None = None
        self.z = np.zeros((int(self._remembers), len(like)), like.dtype)
        self._no_past = np.zeros((len(mixture), 4, 1))
        self.slope = np.zeros_like(like)  # v′ at the last step's end

    def weights(self, step: float) -> _Weights:
        if self._weights is None or self._weights.step != step:
            self._weights = self._weights_for(step)
        return self._weights

    def recall(self, step: float) -> Array:
        """(g, 4, nodes): what the past adds."""
        weights = self.weights(step)
        if not self._remembers:
            return self._no_past
        count = min(len(self.z), len(weights.rates))
        past = weights.of_memory[..., :count] @ self.z[:count]
        if count < len(weights.rates):
            # A rate that was too fast for the last step has settled at v′ / λ.
            settled = weights.of_memory[..., count:] @ (1 / weights.rates[count:])
            past += settled[..., None] * self.slope
        return past

    def push(self, step: float, increments: Array) -> None:
        weights = self.weights(step)
        if not len(weights.rates):
            return
        z = self.z[: len(weights.rates)]
        if len(z) < len(weights.rates):
            z = np.vstack([z, np.outer(1 / weights.rates[len(z) :], self.slope)])
        decay = weights.carried.sum(axis=1, keepdims=True)
        columns = BATCH_SIZE // 32  # of some dozens of rates
        for start in range(0, z.shape[1], columns):
            part = z[:, start : start + columns]
            part *= decay
            part += weights.carried @ increments[:, start : start + columns]
        self.z = z
        self.slope = DERIVATIVE[-1] / step @ increments

    def _weights_for(self, step: float) -> _Weights:
        if not self._remembers:
            instant = self._mixture.sum(axis=1)[:, None] / step
            none = np.empty(0)
            return _Weights(step, none, instant * RATES, instant[:, None] * _PLAIN, none, none)
        rates, amounts, instant = self._exponentials(step)
        responses = RATES / (RATES + step * rates[:, None])
        symbols = instant[:, None] * RATES / step + amounts @ responses
        stages = np.einsum("sk,jk,kr->jsr", MODES, responses, TO_MODES).real
        # The bend of each zⱼ over the step, as far as an implicit step passes it on.
        bends = np.einsum("s,jsr->jr", BEND, stages)
        passed = amounts * responses[:, 0].real
        at_stages = np.einsum("g,sr->gsr", instant / step, DERIVATIVE)
        at_stages = at_stages + np.einsum("gj,jsr->gsr", amounts, stages)
        of_memory = np.einsum("gj,jsr->gsj", amounts, stages)
        return _Weights(
            step,
            rates,
            symbols,
            of_increments=np.concatenate([at_stages, (passed @ bends)[:, None]], axis=1),
            of_memory=np.concatenate([of_memory, (passed * (1 + bends.sum(1)))[:, None]], axis=1),
            carried=stages[:, -1],
        )

    def _exponentials(self, step: float) -> tuple[Array, Array, Array]:
        """The λⱼ, and for each coefficient the wⱼ and c."""
        phi = self._orders
        spacing = self._spacing
        fastest = self._reach * (1 / step + self._tempering)
        count = math.ceil(math.log(fastest / self._slowest) / spacing)
        rates = self._slowest * np.exp(spacing * np.arange(count))
        factor = spacing * np.sin(np.pi * np.minimum(phi, 1 - phi)) / np.pi
        amounts = factor * rates**phi
        # The slower ones go to the first rate and to 0, so that Σ w and Σ w λ stay what they are.
        moment = amounts[:, :1] / np.expm1((phi + 1) * spacing)
        frozen = amounts[:, :1] / np.expm1(phi * spacing) - moment
        amounts[:, :1] += moment
        with np.errstate(invalid="ignore"):
            faster = factor * rates[-1] ** (phi - 1) / np.expm1((1 - phi) * spacing)
        instant = np.where(phi == 1, 1.0, faster)[:, 0]
        rates, amounts = np.append(0.0, rates), self._mixture @ np.hstack([frozen, amounts])
        if self._tempering:
            rates, amounts = rates + self._tempering, amounts * rates / (rates + self._tempering)
        return rates, amounts, self._mixture @ instant


class Memory:
    """The time terms of one field. Terms with constant weights share one coefficient."""

    def __init__(self, system: DiscreteSystem, number: int, t_end: float, accuracy: float) -> None:
        terms = system.derivatives[number]
        like = system.start[number]
        self._like = like
        self._is_fixed = system.is_fixed[number]
        self._varies = system.traits.coefficients_vary or any(term.varying for term in terms)
        self._lasting: Array | None = None  # the coefficients, if they do not vary
        self._shifts = 0.0, like  # the last step, and its shifts
        # For each weight, the multiples of each order with each tempering.
        mixtures: dict[Weight, dict[tuple[float, float], complex]] = defaultdict(dict)
        for term in (term for term in terms if term.varying is None):
            mixtures[term.weight][term.order, term.tempering] = term.factor
        self._weights = list(mixtures)
        self._varying = [term for term in terms if term.varying is not None]
        rows = [*mixtures.values()]
        rows += [{(order, term.tempering): 1} for term in self._varying for order in _ORDERS]
        keys = sorted({key for row in rows for key in row})
        mixture = np.array([[row.get(key, 0.0) for key in keys] for row in rows])
        orders, temperings = np.transpose(keys)
        low = orders <= 1
        self._of_u = [
            _Kernel(orders[alike], mixture[:, alike], t_end, accuracy, like, tempering)
            for tempering in np.union1d(temperings, [0])
            for alike in [low & (temperings == tempering)]
        ]
        self._of_rate = _Kernel(orders[~low] - 1, mixture[:, ~low], t_end, accuracy, like)
        self.remembers = bool((orders != 1).any())
        rate = system.start_rates[number]
        # ∂u/∂t where u is free, for orders above 1.
        self.rate = None if rate is None else np.where(self._is_fixed, 0, rate.astype(like.dtype))

    def coefficients(self, step: float, t: float) -> Array:
        """(g, nodes)."""
        if self._lasting is not None:
            return self._lasting
        rows = [weight(t) for weight in self._weights]
        for term in self._varying:
            assert term.varying is not None
            # Over the ages that this step sees, age^−θ is about a polynomial times this to the θ.
            logarithm = 0.5 * math.log(step * max(t, step))
            orders = term.varying(t)
            shares = _TO_SHARES @ chebvander(2 * orders - 1, len(_ORDERS) - 1).T
            shares *= np.exp(logarithm * _ORDERS)[:, None] * np.exp(-logarithm * orders)
            rows += list(shares * term.factor * term.weight(t))
        values = as_type_of(self._like, rows, "A time term's weight")
        self._lasting = None if self._varies else values
        return values

    def shifts(self, step: float, t: float) -> Array:
        """(3, nodes): the factor of the increments in each of Radau's modes."""
        if self._varies or step != self._shifts[0]:
            symbols = reduce(np.add, [kernel.weights(step).symbols for kernel in self._of_u])
            if self.rate is not None:
                symbols = symbols + self._of_rate.weights(step).symbols * RATES / step
            self._shifts = step, symbols.T @ self.coefficients(step, t)
        return self._shifts[1]

    def linear_form(self, step: float) -> tuple[Array, Array]:
        """The derivatives at the stages, and their error, as matrix @ increments + past."""
        matrix = reduce(np.add, [kernel.weights(step).of_increments for kernel in self._of_u])
        past = reduce(np.add, [kernel.recall(step) for kernel in self._of_u])
        if self.rate is not None:
            of_rates = self._of_rate.weights(step).of_increments
            matrix = matrix + of_rates @ DERIVATIVE / step
            past = past + self._of_rate.recall(step) - of_rates.sum(2)[..., None] * self.rate
        return matrix, past

    def rate_increments(self, step: float, increments: Array) -> Array:
        changes = DERIVATIVE / step @ increments - self.rate
        changes[:, self._is_fixed] = 0
        return changes

    def rate_defect(self, step: float, t: float, rate_increments: Array) -> Array:
        """What the bend of ∂u/∂t over a step does to the equation."""
        inertia = self._of_rate.weights(step).symbols[:, 0] @ self.coefficients(step, t)
        inertia = inertia if np.iscomplexobj(rate_increments) else inertia.real
        return inertia * (BEND @ rate_increments)

    def push(self, step: float, increments: Array) -> None:
        for kernel in self._of_u:
            kernel.push(step, increments)
        if self.rate is not None:
            changes = self.rate_increments(step, increments)
            self._of_rate.push(step, changes)
            self.rate = self.rate + changes[-1]

    def state(self) -> dict[str, Array]:
        arrays = {} if self.rate is None else {"rate": self.rate}
        for name, kernel in self._named_kernels():
            arrays |= {f"z of {name}": kernel.z, f"slope of {name}": kernel.slope}
        return arrays

    def restore(self, arrays: Mapping[str, Array]) -> None:
        if self.rate is not None:
            self.rate = arrays["rate"].reshape(self.rate.shape)
        for name, kernel in self._named_kernels():
            kernel.z = arrays[f"z of {name}"].reshape(-1, len(kernel.slope)).copy()
            kernel.slope = arrays[f"slope of {name}"].reshape(kernel.slope.shape)

    def _named_kernels(self) -> list[tuple[str, _Kernel]]:
        names = ["u", *(f"u, tempering {number}" for number in range(1, len(self._of_u)))]
        return [*zip(names, self._of_u, strict=True), ("rate", self._of_rate)]
