"""A run's end and its kept instants, and the scheme that takes it there."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from fdqmodel.discrete.system import DiscreteSystem
from fdqmodel.stepping.scheme import Scheme, Trajectory
from fdqmodel.support.arrays import Array

MOST_STEPS = 10**8  # more would take days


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

    def first_step(self) -> float:
        """About its length: the data must be finite from then on."""
        return self.t_end / 200

    def settings(self) -> dict[str, Any]:
        return {"t_end": self.t_end}


def integrate(system: DiscreteSystem, schedule: Schedule, probes: Any = None) -> Trajectory:
    if (trajectory := schedule.at_once(system, probes)) is not None:
        return trajectory
    return schedule.begin(system, probes).run()
