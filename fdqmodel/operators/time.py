"""Derivatives in time."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from fdqmodel.data.table import is_labelled
from fdqmodel.errors import FdqError, warn
from fdqmodel.operators.base import Operator, terms_of
from fdqmodel.operators.functions import as_function
from fdqmodel.operators.terms import Term, TimeDerivative
from fdqmodel.support.calls import explained
from fdqmodel.support.checks import non_negative_number, real_number
from fdqmodel.support.signatures import as_constant, is_symbolic


class MultiTermCaputo(Operator):
    """A sum of Caputo derivatives in time, Σ aᵣ ᶜDₜ^θᵣ u.

    For 0 < θ < 1, ᶜDₜ^θ u = ∫₀ᵗ u′(s) (t − s)^(−θ) ds / Γ(1 − θ), and at θ = 1 it is ∂u/∂t. Above 1
    it is ᶜDₜ^(θ−1) of ∂u/∂t, and the model needs `initial_rate`.

    orders: the θᵣ, each in (0, 2]. An order may also be a function θ(x, y, z, t) with values in
        (0, 1], which the integral takes at the current t.
    weights: the aᵣ, numbers or functions; by default 1.
    tempering: a rate λ ≥ 0 that makes waits longer than 1/λ exponentially rare. Each term below
        order 1 then has the Laplace symbol (p + λ)^θ − λ^θ, acting on u − u(0).
    """

    @explained("Give the orders as one list, as in MultiTermCaputo([0.6, 0.9]).")
    def __init__(self, orders: Any, weights: Any = None, *, tempering: float = 0) -> None:
        tempering = non_negative_number(tempering, "The tempering of MultiTermCaputo")
        if not _is_list(orders) and isinstance(weights, float) and 0 < weights < 2:
            warn(
                f"MultiTermCaputo({orders}, {weights:g}) is one term, with the weight "
                f"{weights:g}. For two "
                "orders write one list; for a weight write two, as in MultiTermCaputo([0.6], "
                "[0.9])."
            )
        thetas = [_time_order(order) for order in _as_list(orders)]
        if not thetas:
            raise FdqError(
                "MultiTermCaputo needs at least one order, as in MultiTermCaputo([0.5])."
            )
        factors = [1.0] * len(thetas) if weights is None else _as_list(weights)
        if len(factors) != len(thetas):
            raise FdqError(
                f"MultiTermCaputo got {len(thetas)} orders and {len(factors)} weights. "
                "Give one weight for each order."
            )
        rates = [0.0 if isinstance(theta, float) and theta >= 1 else tempering for theta in thetas]
        if tempering and not any(rates) and max(thetas) > 1:
            raise FdqError("tempering acts on orders below 1, and there is none. Leave it out.")
        derivatives = [
            Operator((Term(TimeDerivative(*own)),)) for own in zip(thetas, rates, strict=True)
        ]
        super().__init__(terms_of(sum(d * a for d, a in zip(derivatives, factors, strict=True))))


class Dt(Operator):
    """∂u/∂t."""

    @explained("For another order write MultiTermCaputo([order]), and for a weight c * Dt().")
    def __init__(self) -> None:
        super().__init__((Term(TimeDerivative(1.0)),))


def _is_list(value: Any) -> bool:
    return (
        isinstance(value, Iterable)
        and not isinstance(value, str | bytes)
        and getattr(value, "ndim", 1) > 0
        and not is_labelled(value)
    )


def _as_list(values: Any) -> list[Any]:
    if isinstance(values, dict | set | frozenset):
        raise FdqError(
            f"MultiTermCaputo takes lists, not a {type(values).__name__}: "
            "MultiTermCaputo([0.6, 0.9], weights=[1, 2])."
        )
    return list(values) if _is_list(values) else [values]


def _time_order(order: Any) -> Any:
    if as_constant(order) is None and (is_symbolic(order) or callable(order) or is_labelled(order)):
        return as_function(order, "A time order")
    if _is_list(order):
        raise FdqError(
            "MultiTermCaputo does not take pairs, since either half could be the order. "
            "Write MultiTermCaputo([0.6, 0.9], weights=[1, 2])."
        )
    theta = real_number(order, "A time order")
    if not 0 < theta <= 2:
        raise FdqError(f"A time order must lie in (0, 2], not {theta:g}.")
    return theta
