"""The projected equation as a field of its own, which the usual steps can take."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from fdqmodel.compiler.data import Data
from fdqmodel.compiler.normal_form import Coefficient
from fdqmodel.space.base import SpaceOperator
from fdqmodel.space.dense import DenseOperator
from fdqmodel.space.walls import Walls
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.subspace.basis import Basis
from fdqmodel.stepping.subspace.shapes import Shapes
from fdqmodel.support.arrays import Array


class Seeds(NamedTuple):
    """Columns of coordinates."""

    firsts: Array  # of u at the start, and for a wave of ∂u/∂t
    responses: Array  # of K b, for each shape of the forcing


class ReducedField(Field):
    """The equation on a smaller and a larger part of the basis, side by side.

    Its values are u at some nodes, so that error control sees the max norm; and then, as fixed
    values, the amounts of the boundary's shapes.
    """

    def __init__(
        self,
        whole: Field,
        basis: Basis,
        sizes: tuple[int, int],
        seeds: Seeds,
        shapes: Shapes,
        weights: Array,
    ) -> None:
        """`weights` are those of the time terms, over the one that the basis divides by."""
        vars(self).update(vars(whole))
        self._whole, self._shapes, count = whole, shapes, sum(sizes)
        terms = zip(whole.form.time, weights.tolist(), strict=True)
        time = tuple(
            replace(term, coefficient=Coefficient(((weight, ()),))) for term, weight in terms
        )
        self.form = replace(whole.form, time=time)
        self.size = count + shapes.held
        self.free, self.fixed = slice(count), slice(count, None)
        self.walls = Walls(np.arange(self.size) >= count, [])

        to_nodal = block_diag(*map(basis.to_nodal, sizes))
        to_coordinates = np.linalg.inv(to_nodal)
        self.smaller, self.larger = np.split(
            np.pad(to_coordinates, ((0, 0), (0, shapes.held))), sizes[:1]
        )
        inverse = block_diag(*map(basis.inverse, sizes))
        self.matrix = inverse - basis.shift * np.eye(count)
        firsts, responses = (np.vstack([each[:size] for size in sizes]) for each in seeds)
        self._firsts, loads = to_nodal @ firsts, to_nodal @ inverse @ responses
        self._loads, lifts = np.split(loads, [loads.shape[1] - shapes.held], axis=1)
        rows = np.hstack([to_nodal @ self.matrix @ to_coordinates, -lifts])
        self._operator = DenseOperator([(None, rows)], self.walls.is_fixed)

    def start(self) -> Array:
        return self.spread(self._firsts[:, 0])

    def everywhere(self, data: Data, t: float) -> Array:
        """Only ∂u/∂t at the start is asked for."""
        return self.spread(self._firsts[:, 1])

    def operator(self, t: float) -> SpaceOperator:
        return self._operator

    def forcing(self, t: float) -> Array:
        signals, sources = self._shapes.signals(t), self._loads.shape[1]
        return np.concatenate([self._loads @ signals[:sources], signals[sources:]])

    def coefficient(self, coefficient: Coefficient, t: float) -> Array:
        return ~self.walls.is_fixed * np.array(coefficient.constant)

    def clinging(self) -> Array:
        return np.zeros(0, int)

    def least_decay(self, t: float) -> float:
        return self._whole.least_decay(t)

    def damping_ratio(self, t: float, drifts: bool) -> float:
        return self._whole.damping_ratio(t, drifts)
