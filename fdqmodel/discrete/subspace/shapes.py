"""A system's forcing as a few shapes in space, each times a signal in time."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.support.arrays import Array, indices_of

_MOST = 8  # shapes of the source or of the wall values; each needs about ten vectors
_REMEMBERED = 2000  # instants, so that memory does not grow with the steps


class DoesNotPay(Exception):
    """The run is better stepped."""


class NewShape(Exception):
    """The forcing at the time `args[0]` is no sum of the known shapes."""


class Shapes:
    """`rows` has those of the source, then the `held` ones of the boundary values."""

    def __init__(self, system: DiscreteSystem, times: Iterable[float], tolerance: float) -> None:
        self._system = system
        self._tolerance = tolerance
        self._parts = [indices_of(~system.is_fixed[0]), indices_of(system.is_fixed[0])]
        self._shapes = [system.start[:0, part] for part in self._parts]
        self._known: dict[float, Array] = {}
        self._varies = system.traits.forcing_varies
        for t in times if self._varies else [0.0]:
            self.learn(t)

    @property
    def held(self) -> int:
        return len(self._shapes[1])

    @property
    def rows(self) -> Array:
        """Each has 1 as its largest value."""
        start = self._system.start
        rows = np.zeros((len(self._heights), start.shape[1]), start.dtype)
        sources = len(self._shapes[0])
        rows[:sources, self._parts[0]], rows[sources:, self._parts[1]] = self._shapes
        return rows / self._heights[:, None]

    def learn(self, t: float) -> None:
        for number, (_, rest) in enumerate(self._split(t)):
            if rest is None:
                continue
            shapes = self._shapes[number]
            if len(shapes) == _MOST:
                raise DoesNotPay
            rest = rest / np.abs(rest).max()
            rest -= shapes.conj() @ rest @ shapes
            self._shapes[number] = np.vstack([shapes, rest / np.linalg.norm(rest)])
        self._heights = np.hstack([np.abs(each).max(axis=1, initial=0) for each in self._shapes])
        self._known.clear()

    def signals(self, t: float) -> Array:
        t *= self._varies
        if t not in self._known:
            amounts, rests = zip(*self._split(t), strict=True)
            if any(rest is not None for rest in rests):
                raise NewShape(t)
            if len(self._known) == _REMEMBERED:
                self._known.clear()
            self._known[t] = np.concatenate(amounts) * self._heights
        return self._known[t]

    def _split(self, t: float) -> list[tuple[Array, Array | None]]:
        """For the source and the boundary values: the amounts of the shapes, and what is left."""
        forcing = self._system.forcing(t)[0]
        found = []
        for part, shapes in zip(self._parts, self._shapes, strict=True):
            amounts = shapes.conj() @ forcing[part]
            rest = forcing[part] - amounts @ shapes
            allowed = self._tolerance * np.abs(forcing[part]).max(initial=0) + 1e-250
            found.append((amounts, rest if np.abs(rest).max(initial=0) > allowed else None))
        return found
