"""The space operator of a field that has no space derivative, whatever the method."""

from __future__ import annotations

from fdqmodel.algebra.factors import SINGULAR, Inverse
from fdqmodel.errors import Singular
from fdqmodel.space.base import SpaceOperator
from fdqmodel.support.arrays import Array


class PointwiseOperator(SpaceOperator):
    def __init__(self, diagonal: Array) -> None:
        self._diagonal = diagonal

    def apply(self, u: Array) -> Array:
        return self._diagonal * u

    def inverse(self, shift: Array, uses: int) -> Inverse:
        total = shift + self._diagonal
        if not total.all():
            raise Singular(SINGULAR)
        return Inverse(lambda right: right / total, is_exact=True)
