"""Derivatives in time."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from fdqmodel.errors import FdqError
from fdqmodel.operators.base import Operator, terms_of
from fdqmodel.operators.terms import Term, TimeDerivative
from fdqmodel.support.checks import real_number


class MultiTermCaputo(Operator):
    """Σ aᵣ ᶜDₜ^θᵣ u, with `orders` θᵣ in (0, 2] and `weights` aᵣ, which default to 1.

    ᶜDₜ^θ u = ∫₀ᵗ u′(s) (t − s)^(−θ) ds / Γ(1 − θ), and ∂u/∂t at θ = 1. Above 1 it is
    ᶜDₜ^(θ−1) of ∂u/∂t, and the model needs `initial_rate`.
    """

    def __init__(self, orders: Iterable[float] | float, weights: Any = None) -> None:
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
        derivatives = [Operator((Term(TimeDerivative(theta)),)) for theta in thetas]
        super().__init__(terms_of(sum(d * a for d, a in zip(derivatives, factors, strict=True))))


class Dt(Operator):
    """∂u/∂t."""

    def __init__(self) -> None:
        super().__init__((Term(TimeDerivative(1.0)),))


def _is_list(value: Any) -> bool:
    return (
        isinstance(value, Iterable)
        and not isinstance(value, str | bytes)
        and getattr(value, "ndim", 1) > 0
    )


def _as_list(values: Any) -> list[Any]:
    if isinstance(values, dict | set | frozenset):
        raise FdqError(
            f"MultiTermCaputo takes lists, not a {type(values).__name__}: "
            "MultiTermCaputo([0.6, 0.9], weights=[1, 2])."
        )
    return list(values) if _is_list(values) else [values]


def _time_order(order: Any) -> float:
    if _is_list(order):
        raise FdqError(
            "MultiTermCaputo does not take pairs, since either half could be the order. "
            "Write MultiTermCaputo([0.6, 0.9], weights=[1, 2])."
        )
    theta = real_number(order, "A time order")
    if not 0 < theta <= 2:
        raise FdqError(f"A time order must lie in (0, 2], not {theta:g}.")
    return theta
