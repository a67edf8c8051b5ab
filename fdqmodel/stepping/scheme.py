"""What a time scheme is to its callers, and the schedule that begins one.

Values have one row a field.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import one_blas_thread
from fdqmodel.support.progress import following

MOST_STEPS = 10**8  # more would take days
LARGEST = 1e150  # of |u|: its square would soon overflow
# Times the accuracy, a step's estimate may be this multiple of its error in space. By default a
# plume's longest stable steps then pass, and its true error in time is a tenth of that in space.
# With 3e5, a plume under a Caputo term takes four to seven times the steps.
_BLURRED = 1e6


class Curves:
    """The values at the probes, from each field's `weights`, at many instants."""

    def __init__(self, weights: Any, start: Array) -> None:
        self._weights = weights
        self.pieces = [(np.zeros(1), self.at_probes(start)[None])]

    def whole(self) -> tuple[Array, Array]:
        """The instants, and (instants, fields, probes)."""
        times, values = zip(*self.pieces, strict=True)
        self.pieces = [(np.concatenate(times), np.concatenate(values))]
        return self.pieces[0]

    def at_probes(self, u: Array) -> Array:
        rows = u.reshape(-1, u.shape[-1])
        values = [weights @ row for weights, row in zip(cycle(self._weights), rows)]
        return np.array(values).reshape(*u.shape[:-1], -1)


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
        curves = None if self.curves is None else self.curves.whole()
        return Trajectory(self.frames, curves, self.settings(), self.reach)

    def steps(self) -> Iterator[None]:
        """Take the remaining steps, pausing after each."""
        with following("Time steps", self.t_end, self.t) as show, self.blas_threads():
            while self.t < self.t_end:
                self.advance()
                show(self.t)
                yield

    def blas_threads(self) -> AbstractContextManager[object]:
        return one_blas_thread()

    def state(self) -> dict[str, Array]:
        """All that `restore` needs to go on exactly as this run would."""
        if self.curves is None:
            return {"u": self.u}
        times, values = self.curves.whole()
        return {"u": self.u, "probes/t": times, "probes/u": values}

    def restore(self, step: int, arrays: Mapping[str, Array]) -> None:
        self.step = step
        self.u = arrays["u"].reshape(self.u.shape)
        self.frames[:, : arrays["frames"].shape[1]] = arrays["frames"]
        if self.curves is not None:
            self.curves.pieces = [(arrays["probes/t"], arrays["probes/u"])]

    def take_over(self, other: Scheme) -> None:
        """Go on from where another scheme has got to, in a run that has no memory."""
        self.step = other.step
        self.t = other.t
        self.u = other.u
        self.reach = other.reach
        self.is_whole = other.is_whole
        self.frames = other.frames
        self.curves = other.curves

    def settings(self) -> dict[str, Any]:
        return {"scheme": type(self).__name__, "t_end": self.t_end, "steps": self.step}

    @abstractmethod
    def advance(self) -> None:
        """Take or try one step. If the user's functions raise, the state is as it was."""


@dataclass(frozen=True)
class Schedule(ABC):
    t_end: float
    times: Array  # the instants to keep; the last is t_end

    @property
    def is_undamped(self) -> bool:
        """Whether the steps follow every mode, a spurious one too."""
        return True

    @abstractmethod
    def begin(self, system: DiscreteSystem, probes: Any) -> Scheme:
        """`probes` has for each field the matrix that interpolates to them, or is None."""

    def at_once(self, system: DiscreteSystem, probes: Any) -> Trajectory | None:
        """The whole run, if there is a quicker way to it than the scheme's steps."""
        return None

    def scanned(self, system: DiscreteSystem) -> Schedule:
        """With what the steps need to know of the system's data."""
        return self

    def warn_of_data(self) -> None:  # noqa: B027
        """Of anything doubtful that the scan found."""

    def highlights(self, data: object) -> list[float]:
        """Instants at which the scan found that these data do something."""
        return []

    def extremes(self, data: object) -> list[float]:
        """Likewise, those at which they are lowest and highest."""
        return []

    def first_step(self) -> float:
        """About its length: the data must be finite from then on."""
        return self.t_end / 200

    def settings(self) -> dict[str, Any]:
        return {"t_end": self.t_end}


def leeway(system: DiscreteSystem, t: float, u: Array, shift: Array, sizes: Array) -> Array:
    """What to add to the fields' `sizes` in judging a step, where a limited current blurs u anyway.

    `shift` is the time terms' symbol. A field that stays in place is as blurred as the others.
    """
    errors = system.blur(t, u) / np.where(shift == 0, np.inf, np.abs(shift))
    is_still = ~np.array(system.traits.moves)
    errors[is_still] = sizes[is_still] * (errors / sizes).max(axis=0)
    return _BLURRED * errors


def integrate(system: DiscreteSystem, schedule: Schedule, probes: Any = None) -> Trajectory:
    if (trajectory := schedule.at_once(system, probes)) is not None:
        return trajectory
    return schedule.begin(system, probes).run()
