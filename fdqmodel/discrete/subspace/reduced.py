"""A linear system projected on a subspace: a small system, which any time scheme can take."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from fdqmodel.algebra.coupling import coupled_inverse
from fdqmodel.algebra.factors import Inverse
from fdqmodel.discrete.subspace.basis import Basis
from fdqmodel.discrete.subspace.shapes import Shapes
from fdqmodel.discrete.system import DiscreteSystem, Jacobian
from fdqmodel.space.dense import DenseOperator
from fdqmodel.support.arrays import Array

_PROBES = 3.0  # times the tolerance: what they may err, of their heights; it saves 15 %
_FAINT = 1e-3  # of the solution's size: the least that a probe or a motion is measured against
DECAYED = 1e-10  # of the peak: the least size that errors are measured against


class Seeds(NamedTuple):
    """Columns of coordinates."""

    firsts: Array  # of u at the start, and for a wave of ∂u/∂t
    responses: Array  # of K b, for each shape of the forcing


class ReducedSystem(DiscreteSystem):
    """The system on a smaller and on a larger part of the basis, side by side.

    Its unknowns are u at some nodes, so that error control sees the max norm; and then, as fixed
    ones, the amounts of the boundary's shapes.
    """

    def __init__(
        self,
        whole: DiscreteSystem,
        basis: Basis,
        smaller: int,
        seeds: Seeds,
        shapes: Shapes,
        multiples: Array,
        enlarged: Callable[[], ReducedSystem],
    ) -> None:
        """`multiples` are the time terms' weights, over the one that the basis divides by."""
        self._whole = whole
        self._basis = basis
        self._shapes = shapes
        self.enlarged = enlarged
        sizes = smaller, basis.size
        count = sum(sizes)
        is_fixed = np.arange(count + shapes.held) >= count
        to_nodal = block_diag(*map(basis.to_nodal, sizes))
        to_coordinates = np.linalg.inv(to_nodal)
        self._coordinates = np.split(np.pad(to_coordinates, ((0, 0), (0, shapes.held))), [smaller])
        inverse = block_diag(*map(basis.inverse, sizes))
        matrix = inverse - basis.shift * np.eye(count)
        firsts, responses = (np.vstack([each[:size] for size in sizes]) for each in seeds)
        loads = to_nodal @ inverse @ responses
        self._loads, lifts = np.split(loads, [loads.shape[1] - shapes.held], axis=1)
        rows = np.hstack([to_nodal @ matrix @ to_coordinates, -lifts])
        self._operator = DenseOperator([(None, rows)], is_fixed)
        start, *rate = np.pad((to_nodal @ firsts).T, ((0, 0), (0, shapes.held)))
        ones = 1.0 * ~is_fixed

        def weight(t: float) -> Array:
            return ones

        terms = zip(whole.derivatives[0], multiples.tolist(), strict=True)
        derivatives = [replace(term, weight=weight, factor=multiple) for term, multiple in terms]
        super().__init__(start[None], is_fixed[None], [derivatives], rate)
        self.traits = whole.traits
        self.spectrum = whole.spectrum

    def forcing(self, t: float) -> Array:
        sources, held = np.split(self._shapes.signals(t), [self._loads.shape[1]])
        return np.concatenate([self._loads @ sources, held])[None]

    def transport(self, t: float, u: Array) -> Array:
        return self._operator.apply(u[0])[None]

    def invert(self, jacobian: Jacobian, shift: Array, uses: int) -> Inverse:
        return coupled_inverse(
            [partial(self._operator.inverse, uses=uses)], shift, None, self.is_fixed
        )

    @property
    def settings(self) -> dict[str, int]:
        return {"subspace": self._basis.size, "iterations": self._basis.iterations}

    def probes(self, weights: Any) -> Array:
        """From the whole system's matrix for some probes: their rows on each of the two parts."""
        basis = self._basis
        inside = np.transpose([weights @ basis.spread(v)[0] for v in basis.vectors(basis.size)])
        rows = np.vstack([inside[:, : len(part)] @ part for part in self._coordinates])
        rows[:, self.is_fixed[0]] = np.tile(weights @ self._held_shapes().T, (2, 1))
        return rows

    def lifted(self, frames: Array) -> Array:
        """The whole system's (instants, unknowns), from the larger part."""
        basis = self._basis
        is_fixed = self._whole.is_fixed[0]
        whole = np.zeros((len(frames), len(is_fixed)), frames.dtype)
        whole[:, is_fixed] = frames[:, self.is_fixed[0]] @ self._held_shapes()[:, is_fixed]
        whole[:, basis.free] = frames @ self._coordinates[1].T @ basis.vectors(basis.size)
        return whole

    def disagreement(self, frames: Array, curves: Array | None) -> float:
        """Of the two parts, relative to u: in `frames` after the start, and along the probes."""
        start = self._whole.start
        sampled = self._basis.sampled(self._basis.size)
        smaller, larger = (sampled[:, : len(part)] @ part @ frames.T for part in self._coordinates)
        sizes = np.abs(larger).max(axis=0)
        # A constant background must not hide the errors of what moves on it.
        moving = max(np.ptp(start.real), np.abs(larger - larger[:1, :1]).max())
        sizes = np.minimum(sizes, max(2 * moving, _FAINT * sizes.max()))
        least = DECAYED * max(sizes.max(), np.abs(start).max())
        worst = (np.abs(larger - smaller).max(axis=0) / (np.maximum(sizes, least) + 1e-250)).max()
        if curves is not None:
            smaller, larger = np.split(curves, 2, axis=1)
            heights = np.maximum(np.abs(larger).max(axis=0), _FAINT * sizes[-1] + 1e-250)
            worst = max(worst, (np.abs(larger - smaller) / heights).max() / _PROBES)
        return float(worst) if np.isfinite(worst) else math.inf

    def _held_shapes(self) -> Array:
        rows = self._shapes.rows
        return rows[len(rows) - self._shapes.held :]
