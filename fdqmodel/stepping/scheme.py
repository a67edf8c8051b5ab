"""What every time scheme is to its callers. Values have one row a field."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from fdqmodel.stepping.field import Field
from fdqmodel.stepping.schedule import Schedule
from fdqmodel.support.arrays import Array
from fdqmodel.support.progress import following


class Curves:
    """The values at the probes, which each field's `weights` give of its own, at many instants."""

    def __init__(self, weights: Any, start: Array) -> None:
        self._weights, self._count = weights, 0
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
        self._times[self._count : end], self._values[self._count : end] = times, values
        self._count = end

    def restore(self, times: Array, values: Array) -> None:
        self._count = 0
        self.add(times, values)


class Scheme(ABC):
    """A run in time, one step after another."""

    def __init__(
        self, fields: Sequence[Field], start: Array, schedule: Schedule, probes: Any
    ) -> None:
        """`probes` has for each field the matrix that interpolates to them, or is None."""
        self._fields, self._t_end = fields, schedule.t_end
        self.step, self.t, self.u = 0, 0.0, start
        self.reach = np.zeros(len(fields))  # how far from the start controlled steps have been
        self.is_whole = True  # not halfway through taking a step over
        self.frames = np.zeros((len(fields), len(schedule.times), start.shape[1]), start.dtype)
        self.curves = None if probes is None else Curves(probes, start)

    def steps(self) -> Iterator[None]:
        """Take the remaining steps, pausing after each."""
        with following("Time steps", self._t_end, self.t) as show:
            while self.t < self._t_end:
                self._advance()
                show(self.t)
                yield

    def state(self) -> dict[str, Array]:
        """All that `restore` needs to go on exactly as this run would."""
        if self.curves is None:
            return {"u": self.u}
        return {"u": self.u, "probes/t": self.curves.times, "probes/u": self.curves.values}

    def restore(self, step: int, arrays: Mapping[str, Array]) -> None:
        self.step, self.u = step, arrays["u"].reshape(self.u.shape)
        self.frames[:, : arrays["frames"].shape[1]] = arrays["frames"]
        if self.curves is not None:
            self.curves.restore(arrays["probes/t"], arrays["probes/u"])

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """What a result says of its steps."""

    @abstractmethod
    def _advance(self) -> None:
        """Take or try one step. If the user's functions raise, the state is as it was."""
