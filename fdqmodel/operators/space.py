"""Derivatives in space."""

from __future__ import annotations

import cmath
from typing import Any, ClassVar

from fdqmodel.errors import FdqError
from fdqmodel.operators.base import Operator
from fdqmodel.operators.functions import as_function
from fdqmodel.operators.terms import (
    KINDS,
    Carried,
    FractionalDerivative,
    IntegerDerivative,
    IsotropicDerivative,
    Side,
    SumOfSecondDerivatives,
    Term,
)
from fdqmodel.support.calls import explained
from fdqmodel.support.checks import non_negative_number, one_of, real_number, whole_number
from fdqmodel.support.signatures import as_constant


class _Fractional(Operator):
    _axis: ClassVar[int]
    _side: ClassVar[Side]

    @explained("Give the order, as in RieszX(1.5).")
    def __init__(
        self, alpha: float, kind: str = "flux", *, k: Any = None, tempering: float = 0
    ) -> None:
        name = type(self).__name__
        alpha = real_number(alpha, f"The order alpha of {name}")
        if self._side == "riesz":
            _check_order(alpha, name)
        elif not 1 < alpha <= 2:
            raise FdqError(
                f"The order alpha of {name} must lie in (1, 2], not {alpha:g}. "
                f"For a first derivative use D{name[-1].lower()}()."
            )
        kind = one_of(kind, f"The kind of {name}", KINDS)
        tempering = non_negative_number(tempering, f"The tempering of {name}")
        if k is not None and kind != "flux":
            raise FdqError(f"k multiplies a flux, so {name} takes it only with kind='flux'.")
        if tempering and kind != "flux":
            raise FdqError(f"{name} takes tempering only with kind='flux'.")
        if alpha <= 1 and (
            tempering or kind == "caputo" or as_constant(1 if k is None else k) is None
        ):
            raise FdqError(
                f"From order 1 down, {name} has no flux, and takes no tempering, no k that varies "
                "and no kind='caputo'. Use an order above 1, or put the coefficient outside."
            )
        inner, scale = _inside(k, name)
        atom = FractionalDerivative(
            self._axis, alpha, self._side, kind, inner, tempering * (alpha < 2)
        )
        super().__init__((Term(atom, scale),))


class _Integer(Operator):
    _axis: ClassVar[int]

    def __init__(self, order: int = 1, *, k: Any = None) -> None:
        name = type(self).__name__
        if isinstance(order, float) and order % 1:
            axis = name[-1].upper()
            raise FdqError(
                f"The order of {name} must be a whole number. For {order:g} write "
                f"Riesz{axis}({order:g}), or Left{axis}."
            )
        order = whole_number(order, f"The order of {name}", 1, 2)
        if k is not None and order == 1:
            raise FdqError(
                f"k is a diffusivity, as in {name}(2, k=k). For the derivative of a velocity "
                "times u, use Advection(velocity)."
            )
        inner, scale = _inside(k, name)
        super().__init__((Term(IntegerDerivative(self._axis, order, inner), scale),))


def _check_order(alpha: float, name: str) -> None:
    if not 0 < alpha <= 2:
        raise FdqError(f"The order alpha of {name} must lie in (0, 2], not {alpha:g}.")


def _inside(k: Any, name: str) -> tuple[Any, complex]:
    """k and a factor; a constant k is the same outside the derivative."""
    if k is None:
        return None, 1.0
    k = _checked(k, f"k of {name}")
    return (k, 1.0) if (number := as_constant(k)) is None else (None, number)


def _checked(value: Any, label: str) -> Any:
    if (number := as_constant(value)) is not None and not cmath.isfinite(number):
        raise FdqError(f"{label} must be finite, not {number}.")
    return as_function(value, label)


class LeftX(_Fractional):
    """The derivative of order 1 < alpha ≤ 2 along the path from the wall at x = a up to x.

    With d = x − a and J the fractional integral along the path, `kind` selects

        "caputo"             J^(2−α) u″
        "flux"               caputo + u′(a) d^(1−α) / Γ(2−α), which is d/dx J^(2−α) u′
        "riemann-liouville"  flux + u(a) d^(−α) / Γ(1−α)

    `k` stands inside the flux kind, d/dx (k J^(2−α) u′), and may depend on x, y, z, t and fields.
    `tempering` λ cuts long jumps off: the symbol is (λ + iξ)^α − λ^α − iξ α λ^(α−1).
    """

    _axis, _side = 0, "left"


class LeftY(_Fractional):
    """`LeftX` along y."""

    _axis, _side = 1, "left"


class LeftZ(_Fractional):
    """`LeftX` along z."""

    _axis, _side = 2, "left"


class RightX(_Fractional):
    """The mirror image of `LeftX`: its path runs from x up to the next wall."""

    _axis, _side = 0, "right"


class RightY(_Fractional):
    """`RightX` along y."""

    _axis, _side = 1, "right"


class RightZ(_Fractional):
    """`RightX` along z."""

    _axis, _side = 2, "right"


class RieszX(_Fractional):
    """The derivative with the symbol −|ξ|^α, for 0 < alpha ≤ 2; ∂²/∂x² at alpha = 2.

    Above order 1 it is −(LeftX + RightX) / (2 cos(πα/2)), with their `kind`, `k` and `tempering`.
    """

    _axis, _side = 0, "riesz"


class RieszY(_Fractional):
    """`RieszX` along y."""

    _axis, _side = 1, "riesz"


class RieszZ(_Fractional):
    """`RieszX` along z."""

    _axis, _side = 2, "riesz"


class Dx(_Integer):
    """∂u/∂x, or ∂²u/∂x² with order=2, which `k` makes ∂/∂x (k ∂u/∂x)."""

    _axis = 0


class Dy(_Integer):
    """∂u/∂y, or ∂²u/∂y² with order=2, which `k` makes ∂/∂y (k ∂u/∂y)."""

    _axis = 1


class Dz(_Integer):
    """∂u/∂z, or ∂²u/∂z² with order=2, which `k` makes ∂/∂z (k ∂u/∂z)."""

    _axis = 2


class Laplacian(Operator):
    """The sum of the second derivatives along the domain's axes; with `k`, ∇·(k ∇u).

    `k` may jump, and may depend on x, y, z, t, u and a system's other fields.
    """

    @explained("For a fractional order write FractionalLaplacian(alpha), and for a diffusivity k=.")
    def __init__(self, *, k: Any = None) -> None:
        inner, scale = _inside(k, "Laplacian")
        super().__init__((Term(SumOfSecondDerivatives(inner), scale),))


class FractionalLaplacian(Operator):
    """−(−Δ)^(α/2), with the symbol −|ξ|^α, for 0 < alpha ≤ 2. It is subtracted, like `Laplacian`.

    Outside the domain u has the boundary value, which must be the same all round. Jumps cross
    holes and reach other pieces.
    """

    def __init__(self, alpha: float) -> None:
        alpha = real_number(alpha, "The order alpha of FractionalLaplacian")
        _check_order(alpha, "FractionalLaplacian")
        super().__init__(
            (Term(SumOfSecondDerivatives() if alpha == 2 else IsotropicDerivative(alpha)),)
        )


class Advection(Operator):
    """∇·(v u), which is added: `Dt() + Advection((0.5, 0)) - Laplacian()`.

    `velocity` is one coefficient in 1D, and else a tuple with one for each axis. Each may jump,
    and may depend on x, y, z, t, u and a system's other fields. Burgers' equation has
    `Advection(lambda u: u / 2)`.
    """

    def __init__(self, velocity: Any) -> None:
        is_tuple = isinstance(velocity, tuple | list) or (
            type(velocity).__name__ == "ndarray" and velocity.shape in ((1,), (2,), (3,))
        )
        parts = tuple(
            _checked(part, "Each part of Advection's velocity")
            for part in (velocity if is_tuple else [velocity])
        )
        super().__init__((Term(Carried(parts)),))


class Identity(Operator):
    """u itself, for decay and growth terms."""

    @explained("For a multiple of u write c * Identity().")
    def __init__(self) -> None:
        super().__init__((Term(IntegerDerivative(0, 0)),))
