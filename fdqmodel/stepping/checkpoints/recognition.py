"""What a checkpoint records of its run, so that no other run resumes from it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from fdqmodel.discrete.assembled import FieldSystem
from fdqmodel.discrete.identity import RunIdentity, agree, summed
from fdqmodel.stepping.lubich.schedule import EqualSteps
from fdqmodel.stepping.radau.schedule import ControlledSteps
from fdqmodel.stepping.scheme import Schedule
from fdqmodel.support.arrays import Array


class Recognition:
    def __init__(self, system: FieldSystem, schedule: Schedule, notes: dict[str, Any]) -> None:
        """`notes` are further things that must be the same, as JSON would give them back."""
        self.system = system
        self.schedule = schedule
        self.identity = identity = RunIdentity(system)
        settings = {**schedule.settings(), "times": schedule.times.tolist()}
        self.outline = {"time settings": settings, **identity.outline(), **notes}
        self.step = 0
        self._samples = identity.samples()
        self._reached = np.array([system.start] * 3)  # u, and the lowest and highest so far
        # Sums over the scan, or over every step so far, so that no change slips between samples.
        self._traced = schedule if isinstance(schedule, EqualSteps) and identity.varies else None
        if isinstance(schedule, ControlledSteps) and schedule.timeline is not None:
            self._trace = summed(schedule.timeline.samples)
            self._samples["jumps of the data"] = summed(schedule.timeline.jumps[:, None])
        else:
            self._trace = np.zeros_like(identity.data_at(schedule.first_step()))

    def note(self, step: int, u: Array) -> None:
        if self._traced is not None:
            sums = self.identity.data_at(self._traced.time(step))
            self._trace = self._trace + (1 + step % 7) * sums
        if self.identity.reacts:
            _, lowest, highest = self._reached
            self._reached = np.array([u, np.minimum(lowest, u), np.maximum(highest, u)])
        self.step = step

    def checks(self, t: float) -> dict[str, Array]:
        checks = {f"check/{name}": sums for name, sums in self._samples.items()}
        if self.identity.reacts:
            checks["reached"] = self._reached[1:]
            checks["reacted"] = self.identity.reactions_between(self._reached, t)
        return checks | {"trace": self._trace}

    def differences(self, header: dict[str, Any], arrays: dict[str, Array]) -> Iterator[str]:
        """Each check relies on those before it. They also bring the notes up to the saved step."""
        yield from (name for name, value in self.outline.items() if header["run"][name] != value)
        yield from (n for n, sums in self._samples.items() if not agree(arrays[f"check/{n}"], sums))
        if self.identity.reacts:
            self._reached[1:] = arrays["reached"]
        step = int(header["step"])
        for past in [step] if self._traced is None else range(1, step + 1):
            self.note(past, arrays["u"])
        if not agree(arrays["trace"], self._trace):
            yield "data at some past step"
        reacted = self.checks(header["t"]).get("reacted")
        if reacted is not None and not agree(arrays["reacted"], reacted):
            yield "reactions"
