"""What every time scheme is to its callers. Values have one row a field."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.support.arrays import Array
from fdqmodel.support.progress import following


class Curves:
    """The values at the probes, from each field's `weights`, at many instants."""

    def __init__(self, weights: Any, start: Array) -> None:
        self._weights = weights
        self._count = 0
        self._times = np.empty(64)
        self._values = np.empty((64, len(start), weights[0].shape[0]), start.dtype)
        self.add([0.0], self.at_probes(start)[None])

    @property
    def times(self) -> Array:
        return self._times[: self._count]

    @property
    def values(self) -> Array:
        """(instants, fields, probes)."""
        return self._values[: self._count]

    def at_probes(self, u: Array) -> Array:
        rows = u.reshape(-1, u.shape[-1])
        return np.array(
            [weights @ row for weights, row in zip(cycle(self._weights), rows)]
        ).reshape(*u.shape[:-1], -1)

    def add(self, times: Sequence[float] | Array, values: Array) -> None:
        end = self._count + len(times)
        if end > len(self._times):
            self._times = np.resize(self._times, 2 * end)
            self._values = np.resize(self._values, (2 * end, *self._values.shape[1:]))
        self._times[self._count : end] = times
        self._values[self._count : end] = values
        self._count = end

    def restore(self, times: Array, values: Array) -> None:
        self._count = 0
        self.add(times, values)


class Trajectory(NamedTuple):
    frames: Array  # (fields, kept instants, unknowns)
    curves: tuple[Array, Array] | None  # the probes' instants, and (instants, fields, probes)
    settings: dict[str, Any]  # what a result says of its steps
    reach: Array  # for each field, how far from its start it has been between the kept instants


class Scheme(ABC):
    """A run in time, one step after another."""

    def __init__(self, system: DiscreteSystem, times: Array, probes: Any) -> None:
        """`probes` has for each field the matrix that interpolates to them, or is None."""
        self.system = system
        self.times = times
        self.t_end = float(times[-1])
        self.step = 0
        self.t = 0.0
        self.u = start = system.start
        self.reach = np.zeros(len(start))
        self.is_whole = True  # not halfway through taking a step over
        self.frames = np.zeros((len(start), len(times), start.shape[1]), start.dtype)
        self.curves = None if probes is None else Curves(probes, start)

    def run(self) -> Trajectory:
        deque(self.steps(), maxlen=0)
        return self.trajectory()

    def trajectory(self) -> Trajectory:
        curves = None if self.curves is None else (self.curves.times, self.curves.values)
        return Trajectory(self.frames, curves, self.settings(), self.reach)

    def steps(self) -> Iterator[None]:
        """Take the remaining steps, pausing after each."""
        with following("Time steps", self.t_end, self.t) as show:
            while self.t < self.t_end:
                self.advance()
                show(self.t)
                yield

    def state(self) -> dict[str, Array]:
        """All that `restore` needs to go on exactly as this run would."""
        if self.curves is None:
            return {"u": self.u}
        return {"u": self.u, "probes/t": self.curves.times, "probes/u": self.curves.values}

    def restore(self, step: int, arrays: Mapping[str, Array]) -> None:
        self.step = step
        self.u = arrays["u"].reshape(self.u.shape)
        self.frames[:, : arrays["frames"].shape[1]] = arrays["frames"]
        if self.curves is not None:
            self.curves.restore(arrays["probes/t"], arrays["probes/u"])

    def settings(self) -> dict[str, Any]:
        return {"scheme": type(self).__name__, "t_end": self.t_end, "steps": self.step}

    @abstractmethod
    def advance(self) -> None:
        """Take or try one step. If the user's functions raise, the state is as it was."""
