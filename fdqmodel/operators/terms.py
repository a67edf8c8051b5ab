"""The terms that an operator is a sum of, and how each is written."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, Literal

AXES = "xyz"
KINDS = ("flux", "riemann-liouville", "caputo")

Side = Literal["left", "right", "riesz"]


def riesz_gain(alpha: float) -> float:
    """The multiple of the Riesz derivative that (Left + Right) / 2 is.

    From order 1 down only the two together exist, and they are scaled to make this 1.
    """
    return -math.cos(math.pi * alpha / 2) if alpha > 1 else 1.0


@dataclass(frozen=True)
class TimeDerivative:
    order: Any  # a number, or a function of place and time
    tempering: float = 0.0

    def text(self) -> str:
        order = self._written("θ", "λ")
        return {"1": "∂u/∂t", "2": "∂²u/∂t²"}.get(order, f"ᶜDₜ^{order} u")

    def latex(self) -> str:
        if self.order == 1:
            return r"\frac{\partial u}{\partial t}"
        if self.order == 2:
            return r"\frac{\partial^2 u}{\partial t^2}"
        order = self._written(r"\theta", r"\lambda")
        return rf"{{}}^{{C}}\!D_t^{{{order}}} u"

    def _written(self, varying: str, rate: str) -> str:
        order = f"{self.order:g}" if isinstance(self.order, float) else varying
        return f"({order}, {rate}={self.tempering:g})" if self.tempering else order


@dataclass(frozen=True)
class FractionalDerivative:
    axis: int
    alpha: float
    side: Side
    kind: str
    k: Any = None
    tempering: float = 0.0

    def text(self) -> str:
        return self._text() + (f" [λ={self.tempering:g}]" if self.tempering else "")

    def latex(self) -> str:
        return self._latex() + (rf"\,|_{{\lambda={self.tempering:g}}}" if self.tempering else "")

    def _text(self) -> str:
        x, alpha = AXES[self.axis], f"{self.alpha:g}"
        below = {"left": f"{x}₊", "right": f"{x}₋", "riesz": f"|{x}|"}[self.side]
        if self.k is not None:
            return f"∂/∂{x}(k ∂^{self.alpha - 1:g}u/∂{below}^{self.alpha - 1:g})"
        note = "" if self.kind == "flux" else f" [{self.kind}]"
        return f"∂^{alpha}u/∂{below}^{alpha}{note}"

    def _latex(self) -> str:
        x, alpha = AXES[self.axis], f"{self.alpha:g}"
        below = {"left": f"{x}_+", "right": f"{x}_-", "riesz": f"|{x}|"}[self.side]
        if self.k is not None:
            order = f"{{{self.alpha - 1:g}}}"
            return rf"\partial_{x}(k\,\partial_{{{below}}}^{order} u)"
        ratio = rf"\frac{{\partial^{{{alpha}}} u}}{{\partial {below}^{{{alpha}}}}}"
        return ratio if self.kind == "flux" else rf"{ratio}\,|_{{\mathrm{{{self.kind}}}}}"


@dataclass(frozen=True)
class IntegerDerivative:
    """A derivative of order 1 or 2, or u itself at order 0."""

    axis: int
    order: int
    k: Any = None

    def text(self) -> str:
        x = AXES[self.axis]
        if self.k is not None:
            return f"∂/∂{x}(k ∂u/∂{x})"
        return ("u", f"∂u/∂{x}", f"∂²u/∂{x}²")[self.order]

    def latex(self) -> str:
        if self.order == 0:
            return "u"
        if self.k is not None:
            return rf"\partial_{AXES[self.axis]}(k\,\partial_{AXES[self.axis]} u)"
        power = "^2" if self.order == 2 else ""
        return rf"\frac{{\partial{power} u}}{{\partial {AXES[self.axis]}{power}}}"


@dataclass(frozen=True)
class SumOfSecondDerivatives:
    k: Any = None

    def text(self) -> str:
        return "Δu" if self.k is None else "∇·(k ∇u)"

    def latex(self) -> str:
        return r"\Delta u" if self.k is None else r"\nabla\cdot(k\,\nabla u)"


@dataclass(frozen=True)
class IsotropicDerivative:
    alpha: float

    def text(self) -> str:
        return f"Δ^{self.alpha / 2:g} u"

    def latex(self) -> str:
        return rf"\Delta^{{{self.alpha / 2:g}}} u"


@dataclass(frozen=True)
class Carried:
    velocity: tuple[Any, ...]

    def text(self) -> str:
        return "∇·(v u)"

    def latex(self) -> str:
        return r"\nabla\cdot(\mathbf{v}\,u)"


@dataclass(frozen=True)
class Pointwise:
    function: Any
    parameters: tuple[str, ...]

    def text(self) -> str:
        return f"R({', '.join(self.parameters)})"

    def latex(self) -> str:
        return self.text().replace("_", r"\_")


Atom = (
    TimeDerivative
    | FractionalDerivative
    | IntegerDerivative
    | SumOfSecondDerivatives
    | IsotropicDerivative
    | Carried
    | Pointwise
)


@dataclass(frozen=True)
class Term:
    """`scale` times every function or SymPy expression in `factors` times `atom`."""

    atom: Atom
    scale: complex = 1.0
    factors: tuple[Any, ...] = ()
    trailing: tuple[Any, ...] = field(default=(), compare=False)  # factors written to its right
