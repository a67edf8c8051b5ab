"""Space terms as parts that a lattice can carry, with their coefficients at the nodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdqmodel.compiler.normal_form import ISOTROPIC, PathTerm, SpaceTerm
from fdqmodel.operators.terms import AXES, riesz_gain
from fdqmodel.support.arrays import Array

# Where the ratio of left to right varies, weights are interpolated between these shares.
_SHARES = np.round((1 - np.cos(np.linspace(0, np.pi, 5))) / 2, 12)


@dataclass(frozen=True)
class Part:
    """coefficient · D^order along an axis; for a path term, D is share·Left + (1 − share)·Right."""

    axis: int
    order: float
    coefficient: Array
    kind: str = ""  # empty for whole orders
    share: Array | float = 0.5

    def strength(self, spacing: float) -> Array:
        """About what the part adds to the diagonal, in modulus."""
        gain = 2 * riesz_gain(self.order) if self.order > 1 else 1
        return np.abs(self.coefficient) * (gain / spacing**self.order)

    def at(self, nodes: Array) -> Part:
        share = self.share if isinstance(self.share, float) else self.share[nodes]
        return replace(self, coefficient=self.coefficient[nodes], share=share)

    def pieces(self) -> list[tuple[float, Array]]:
        """Fixed shares with their coefficients, whose sum stands for this part."""
        if isinstance(self.share, float):
            return [(self.share, self.coefficient)]
        pieces = []
        for share in _SHARES:
            others = _SHARES[share != _SHARES]
            factors = [(self.share - other) / (share - other) for other in others]
            pieces.append((float(share), self.coefficient * np.prod(factors, axis=0)))
        return pieces


def parts_of(terms: Sequence[SpaceTerm], points: Array, t: float = 0.0) -> list[Part]:
    parts = []
    for term in terms:
        if not isinstance(term, PathTerm):
            parts.append(Part(term.axis, term.order, term.coefficient(points, t)))
            continue
        left, right = term.left(points, t), term.right(points, t)
        shares = left_share(left, right)
        if term.kind == ISOTROPIC:
            # One part for each axis, since the multigrid takes it for their Riesz derivatives.
            kind = ISOTROPIC if points.shape[1] > 1 else "flux"
            parts += [Part(axis, term.alpha, left + right, kind) for axis in range(points.shape[1])]
        elif shares is None:
            parts.append(Part(term.axis, term.alpha, left, term.kind, 1.0))
            parts.append(Part(term.axis, term.alpha, right, term.kind, 0.0))
        else:
            if (term.left + term.right).varies_in_time and not keeps_its_share(term):
                shares = np.broadcast_to(shares, len(points))  # so the same weights serve always
            parts.append(Part(term.axis, term.alpha, left + right, term.kind, shares))
    return parts


def instability(terms: Sequence[SpaceTerm], points: Array, t: float = 0.0) -> str:
    """Why the lattice would give these terms growing modes, or "" if it would not."""
    for term in terms:
        if not isinstance(term, PathTerm):
            continue
        left, right = term.left(points, t), term.right(points, t)
        if not (left.any() or right.any()):
            continue
        share = left_share(left, right)
        along = f"along {AXES[term.axis]}"
        if share is None:
            return f"left and right derivatives {along} whose coefficients differ in sign"
        even, one_sided = np.all(share == 0.5), isinstance(share, float) and share in (0, 1)
        lowest = 1.2 if even or one_sided else 1.5
        if term.kind == "caputo" and term.alpha < lowest:
            sides = "" if even else "one-sided " if one_sided else "unequally two-sided "
            return f"the {sides}{term.kind} derivative {along} below order {lowest}"
    return ""


def keeps_its_share(term: PathTerm) -> bool:
    """Whether left and right are multiples of one function."""
    factors = {factors for side in (term.left, term.right) for _, factors in side.products}
    return len(factors) == 1 or term.left == term.right or not (term.left and term.right)


def left_share(left: Array, right: Array) -> Array | float | None:
    """left / (left + right): a float if it is uniform, and None if it leaves [0, 1]."""
    if np.array_equal(left, right):
        return 0.5
    size = np.abs(left) + np.abs(right)
    if (np.abs(left + right) < (1 - 1e-12) * size).any():
        return None
    active = size > 0
    share = np.round(np.abs(left) / np.where(active, size, 1), 12)
    return float(share[active][0]) if np.ptp(share[active]) < 1e-11 else share
