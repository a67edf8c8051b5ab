"""Derivatives in space."""

from __future__ import annotations

from typing import ClassVar

from fdqmodel.errors import FdqError
from fdqmodel.operators.base import Operator
from fdqmodel.operators.terms import (
    KINDS,
    FractionalDerivative,
    IntegerDerivative,
    Side,
    SumOfSecondDerivatives,
    Term,
)
from fdqmodel.support.checks import one_of, real_number, whole_number


class _Fractional(Operator):
    _axis: ClassVar[int]
    _side: ClassVar[Side]

    def __init__(self, alpha: float, kind: str = "flux") -> None:
        name = type(self).__name__
        alpha = real_number(alpha, f"The order alpha of {name}")
        if not 1 < alpha <= 2:
            raise FdqError(
                f"The order alpha of {name} must lie in (1, 2], not {alpha:g}. "
                f"For a first derivative use D{name[-1].lower()}()."
            )
        kind = one_of(kind, f"The kind of {name}", KINDS)
        super().__init__((Term(FractionalDerivative(self._axis, alpha, self._side, kind)),))


class _Integer(Operator):
    _axis: ClassVar[int]

    def __init__(self, order: int = 1) -> None:
        order = whole_number(order, f"The order of {type(self).__name__}", 1, 2)
        super().__init__((Term(IntegerDerivative(self._axis, order)),))


class LeftX(_Fractional):
    """The derivative of order 1 < alpha ≤ 2 along the path from the wall at x = a up to x.

    With d = x − a and J the fractional integral along the path, `kind` selects

        "caputo"             J^(2−α) u″
        "flux"               caputo + u′(a) d^(1−α) / Γ(2−α), which is d/dx J^(2−α) u′
        "riemann-liouville"  flux + u(a) d^(−α) / Γ(1−α)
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
    """−(LeftX + RightX) / (2 cos(πα/2)) for 1 < alpha ≤ 2, which is ∂²/∂x² at alpha = 2."""

    _axis, _side = 0, "riesz"


class RieszY(_Fractional):
    """`RieszX` along y."""

    _axis, _side = 1, "riesz"


class RieszZ(_Fractional):
    """`RieszX` along z."""

    _axis, _side = 2, "riesz"


class Dx(_Integer):
    """∂u/∂x, or ∂²u/∂x² with order=2."""

    _axis = 0


class Dy(_Integer):
    """∂u/∂y, or ∂²u/∂y² with order=2."""

    _axis = 1


class Dz(_Integer):
    """∂u/∂z, or ∂²u/∂z² with order=2."""

    _axis = 2


class Laplacian(Operator):
    """The sum of the second derivatives along the domain's axes."""

    def __init__(self) -> None:
        super().__init__((Term(SumOfSecondDerivatives()),))


class Identity(Operator):
    """u itself, for decay and growth terms."""

    def __init__(self) -> None:
        super().__init__((Term(IntegerDerivative(0, 0)),))
