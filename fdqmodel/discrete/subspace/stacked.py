"""A system with linear reactions, as one long field without any."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from fdqmodel.algebra.factors import Inverse
from fdqmodel.discrete.subspace.shapes import DoesNotPay
from fdqmodel.discrete.system import DiscreteSystem, Jacobian, TimeOperator
from fdqmodel.support.arrays import Array

_FAINTEST = 0.03  # of the largest field, in their units: the error of a fainter one may be too high


class Stacked(DiscreteSystem):
    """Each field is in units of what an implicit step over `lag` makes of it, under the forcing
    at these `instants`. The subspace has one norm for all, so they must stay of a size."""

    def __init__(self, whole: DiscreteSystem, lag: float, instants: list[float]) -> None:
        kinds = {
            tuple((d.order, d.tempering, d.varying) for d in each) for each in whole.derivatives
        }
        is_several = len(whole.start) > 1
        # Along a chain the sizes drift apart, and a mass that fields share would not be kept.
        if len(kinds) > 1 or (is_several and (len(whole.groups) > 1 or any(whole.invariants))):
            raise DoesNotPay
        self._whole = whole
        self._jacobian = whole.linearise(0.0, whole.start)
        self._offset = whole.reactions(0.0, 0 * whole.start)
        self._units = self._sizes(lag, instants) if is_several else np.ones((1, 1))
        rates = [each for each in whole.start_rates if each is not None]
        super().__init__(
            self._flat(whole.start),
            whole.is_fixed.reshape(1, -1),
            [[_joined(terms) for terms in zip(*whole.derivatives, strict=True)]],
            [self._flat(np.array(rates))[0] if rates else None],
        )
        moves = (any(whole.traits.moves),)
        self.traits = replace(whole.traits, moves=moves, reacts=False, has_linear_reactions=False)
        self.spectrum = whole.spectrum
        self.invariants = whole.invariants[:1]

    def forcing(self, t: float) -> Array:
        return self._flat(self._whole.forcing(t) - self._offset)

    def transport(self, t: float, u: Array) -> Array:
        return self._flat(self._jacobian.apply(self._by_field(u)))

    def invert(self, jacobian: Jacobian, shift: Array, uses: int) -> Inverse:
        inverse = self._jacobian.inverse(shift.reshape(len(self._units), -1), uses)
        return inverse._replace(solve=lambda r: self._flat(inverse.solve(self._by_field(r))))

    def volumes(self) -> Array:
        return self._whole.volumes().reshape(1, -1)

    def probes(self, weights: Any) -> Any:
        return [sparse.block_diag(weights, "csr")]

    def unstacked(self, frames: Array, curves: Array | None) -> tuple[Array, Array | None]:
        """From (instants, unknowns) and (instants, 1, probes), as a trajectory has them."""
        count = len(self._units)
        frames = frames.reshape(len(frames), count, -1)
        is_later = (frames.reshape(len(frames), -1) != self.start).any(axis=1)
        sizes = np.abs(frames[is_later]).max(axis=2)
        if (sizes.min(axis=1) < _FAINTEST * sizes.max(axis=1)).any():
            raise DoesNotPay
        curves = None if curves is None else curves.reshape(len(curves), count, -1) * self._units
        return (frames * self._units).swapaxes(0, 1), curves

    def _flat(self, values: Array) -> Array:
        return (values / self._units).reshape(1, -1)

    def _by_field(self, values: Array) -> Array:
        return values.reshape(len(self._units), -1) * self._units

    def _sizes(self, lag: float, instants: list[float]) -> Array:
        whole = self._whole
        terms = whole.derivatives
        shift = np.array(
            [sum(d.factor * d.weight(0.0) / lag**d.order for d in each) for each in terms]
        )
        solve = self._jacobian.inverse(shift, 1).solve
        driven = np.max([np.abs(whole.forcing(t) - self._offset) for t in instants], axis=0)
        sizes = np.maximum(np.abs(solve(shift * whole.start)), np.abs(solve(driven)))
        # Powers of 2 change no digit.
        return np.asarray(np.exp2(np.frexp(sizes.max(axis=1, keepdims=True))[1]))


def _joined(terms: tuple[TimeOperator, ...]) -> TimeOperator:
    weights = np.concatenate([term.factor * term.weight(0.0) for term in terms])
    return replace(terms[0], weight=lambda t: weights, factor=1.0)
