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
    """The left derivative along x, of order 1 < alpha ≤ 2; ∂²u/∂x² at alpha = 2.

    It integrates from a, the first wall to the left of the point. With the fractional integral

        J f(x) = ∫ₐˣ f(s) (x − s)^(1−α) ds / Γ(2 − α),

    `kind` selects one of three definitions, which agree if u and u′ vanish at the wall:

        "flux"               d/dx J u′
        "caputo"             J u″
        "riemann-liouville"  d²/dx² J u

    Only the flux kind takes the other two arguments, and walls that are not Dirichlet or periodic.

    k: a diffusivity inside the derivative, d/dx (k J u′); see `Laplacian` for what it may be.
    tempering: a rate λ ≥ 0 that makes jumps longer than 1/λ exponentially rare. The Fourier symbol
        (iξ)^α becomes (λ + iξ)^α − λ^α − iξ α λ^(α−1).
    """

    _axis, _side = 0, "left"


class LeftY(_Fractional):
    """The left derivative along y, of order 1 < alpha ≤ 2. See `LeftX`."""

    _axis, _side = 1, "left"


class LeftZ(_Fractional):
    """The left derivative along z, of order 1 < alpha ≤ 2. See `LeftX`."""

    _axis, _side = 2, "left"


class RightX(_Fractional):
    """The right derivative along x, of order 1 < alpha ≤ 2: the mirror image of `LeftX`.

    It has the same kinds and arguments, with b the first wall to the right of the point and

        J f(x) = ∫ₓᵇ f(s) (s − x)^(1−α) ds / Γ(2 − α).
    """

    _axis, _side = 0, "right"


class RightY(_Fractional):
    """The right derivative along y, of order 1 < alpha ≤ 2. See `RightX`."""

    _axis, _side = 1, "right"


class RightZ(_Fractional):
    """The right derivative along z, of order 1 < alpha ≤ 2. See `RightX`."""

    _axis, _side = 2, "right"


class RieszX(_Fractional):
    """The Riesz derivative along x, with the Fourier symbol −|ξ|^α, for 0 < alpha ≤ 2.

    It is ∂²u/∂x² at alpha = 2, and is subtracted like it: `Dt() - RieszX(1.5)`. Above order 1 it is
    −(LeftX + RightX) / (2 cos(πα/2)), and takes their `kind`, `k` and `tempering`. Below order 2,

        Γ(1 + α) sin(πα/2) / π · ∫₀^∞ (u(x + s) − 2 u(x) + u(x − s)) s^(−1−α) ds

    is the "flux" kind if u keeps its value beyond the first wall on either side, and the
    "riemann-liouville" kind if it is 0 there. From order 1 down there is no "caputo" kind, no
    tempering, and no `k` that varies.
    """

    _axis, _side = 0, "riesz"


class RieszY(_Fractional):
    """The Riesz derivative along y, of order 0 < alpha ≤ 2. See `RieszX`."""

    _axis, _side = 1, "riesz"


class RieszZ(_Fractional):
    """The Riesz derivative along z, of order 0 < alpha ≤ 2. See `RieszX`."""

    _axis, _side = 2, "riesz"


class Dx(_Integer):
    """∂u/∂x, or ∂²u/∂x² with order=2.

    With order=2, `k` makes it ∂/∂x (k ∂u/∂x); see `Laplacian` for what `k` may be.
    """

    _axis = 0


class Dy(_Integer):
    """∂u/∂y, or ∂²u/∂y² with order=2.

    With order=2, `k` makes it ∂/∂y (k ∂u/∂y); see `Laplacian` for what `k` may be.
    """

    _axis = 1


class Dz(_Integer):
    """∂u/∂z, or ∂²u/∂z² with order=2.

    With order=2, `k` makes it ∂/∂z (k ∂u/∂z); see `Laplacian` for what `k` may be.
    """

    _axis = 2


class Laplacian(Operator):
    """Δu, the sum of the second derivatives along the domain's axes; with `k`, ∇·(k ∇u).

    `k` must be real and not negative. It may depend on x, y, z, t, u and a system's other fields,
    and may jump in space and time.
    """

    @explained("For a fractional order write FractionalLaplacian(alpha), and for a diffusivity k=.")
    def __init__(self, *, k: Any = None) -> None:
        inner, scale = _inside(k, "Laplacian")
        super().__init__((Term(SumOfSecondDerivatives(inner), scale),))


class FractionalLaplacian(Operator):
    """−(−Δ)^(α/2), with the symbol −|ξ|^α, for 0 < alpha ≤ 2. It is subtracted, like `Laplacian`.

    In n dimensions it is the principal value, over all of space, of

        C ∫ (u(y) − u(x)) / |x − y|^(n+α) dy,   C = 2^α Γ((n + α)/2) / (π^(n/2) |Γ(−α/2)|).

    So jumps cross holes and reach other pieces. Outside the domain u has the boundary value, which
    must be the same all round. The walls must be Dirichlet, or periodic on all axes.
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
