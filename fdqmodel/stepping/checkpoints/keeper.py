"""Running a time scheme with a checkpoint."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdqmodel.errors import FdqError, warn, warnings_so_far
from fdqmodel.stepping.checkpoints.archive import damaged, read_archive, write_archive
from fdqmodel.stepping.checkpoints.identity import (
    agree,
    data_at,
    has_slopes,
    outline,
    reactions_between,
    samples,
    summed,
)
from fdqmodel.stepping.features.timeline import Timeline
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.schedule import DEFAULT_STEPS, ControlledSteps, EqualSteps, Schedule, plan
from fdqmodel.stepping.scheme import Scheme
from fdqmodel.support.arrays import Array
from fdqmodel.support.atomic import PathLike, check_writable, remove_leftovers

_LONGEST_GAP = 120.0  # seconds between saves
_SAVES = 10  # at least, in a run
_NOT_SAVED = "The run goes on, but its checkpoint is not up to date."


class Checkpoint:
    """Reads the file at once, so that a bad one is refused before any long work."""

    def __init__(self, path: PathLike) -> None:
        self._path: Path = check_writable(path)
        self._saved = read_archive(self._path) if self._path.exists() else None
        header = {} if self._saved is None else self._saved[0]
        self.is_old = header.get("began_in_format_1", header.get("format_version") == 1)

    def schedule_for(self, schedule: Schedule, times: ArrayLike | None) -> Schedule:
        """A run that a default call began with equal steps, in format 1, goes on with them."""
        if self.is_old and isinstance(schedule, ControlledSteps) and not schedule.breaks:
            return plan(schedule.t_end, DEFAULT_STEPS, None, None, times)
        return schedule

    def run(
        self,
        fields: Sequence[Field],
        start: Array,
        steps: EqualSteps | Timeline,
        probes: Array | None,
        begin: Callable[[], Scheme],
    ) -> Scheme:
        """Run the scheme that `begin` makes to the end, from the saved step if there is one."""
        schedule = steps.schedule if isinstance(steps, Timeline) else steps
        self._fields, self._steps, self._reached = fields, steps, np.array([start] * 3)
        self._outline, self._samples = outline(fields, schedule), samples(fields, start, schedule)
        self._outline["probes"] = None if probes is None else probes.tolist()
        self._reacts = any(
            f.form.reactions or any(data.fields for data in f.form.functions()) for f in fields
        )
        self._varies = any(
            data.varies_in_time
            for field in fields
            for data in (*field.equation.forcing_data(), *field.form.functions())
        )
        # Sums over the scan, or over every step so far, so that no change slips between samples.
        if isinstance(steps, Timeline):
            self._trace = summed(steps.samples)
            self._samples["jumps of the data"] = summed(steps.jumps[:, None])
        else:
            self._trace = np.zeros_like(data_at(fields, steps.time(1)))
        self._noted = 0
        scheme = begin() if self._saved is None else self._resume(begin)
        remove_leftovers(self._path)

        def share() -> int:
            return int(scheme.t / schedule.t_end * _SAVES + 1e-9)

        saved_step, saved_share, saved_at = scheme.step, share(), time.monotonic()
        with _deferred_interrupt() as interrupted:
            try:
                for _ in scheme.steps():
                    self._note(scheme.step, scheme.u)
                    if interrupted:
                        break
                    if share() > saved_share or time.monotonic() - saved_at > _LONGEST_GAP:
                        self._save(scheme)
                        saved_step, saved_share, saved_at = scheme.step, share(), time.monotonic()
            finally:
                if scheme.step > saved_step and scheme.is_whole and scheme.step == self._noted:
                    self._save(scheme)
        return scheme

    def _note(self, step: int, u: Array) -> None:
        if self._varies and isinstance(self._steps, EqualSteps):
            sums = data_at(self._fields, self._steps.time(step))
            self._trace = self._trace + (1 + step % 7) * sums
        if self._reacts:
            _, lowest, highest = self._reached
            self._reached = np.array([u, np.minimum(lowest, u), np.maximum(highest, u)])
        self._noted = step

    def _save(self, scheme: Scheme) -> None:
        header = {
            "step": scheme.step,
            "t": scheme.t,
            "run": self._outline,
            "began_in_format_1": self.is_old,
            "warnings": warnings_so_far(),
        }
        checks = {f"check/{name}": sums for name, sums in self._samples.items()}
        if self._reacts:
            checks["reached"] = self._reached[1:]
            checks["reacted"] = reactions_between(self._fields, self._reached, scheme.t)
        try:
            write_archive(self._path, header, {"trace": self._trace, **checks, **scheme.state()})
        except FdqError as error:
            warn(f"{_NOT_SAVED} {error}")

    def _resume(self, begin: Callable[[], Scheme]) -> Scheme:
        assert self._saved is not None
        (header, arrays), self._saved = self._saved, None
        try:
            different = next(self._differences(header, arrays), None)
        except (LookupError, TypeError, ValueError) as error:
            raise damaged(self._path, error) from error
        if different:
            raise FdqError(
                f"The checkpoint {self._path} belongs to another run: it differs in the "
                f"{different}. It was left as it is. Restore the model and its settings, delete "
                "the file, or choose another path."
            )
        scheme = begin()
        try:
            scheme.restore(int(header["step"]), arrays)
            earlier = [
                message for message in header["warnings"] if message not in warnings_so_far()
            ]
        except (LookupError, TypeError, ValueError) as error:
            raise damaged(self._path, error) from error
        for message in earlier:
            if not message.startswith(_NOT_SAVED):
                warn(message)
        return scheme

    def _differences(self, header: dict[str, Any], arrays: dict[str, Array]) -> Iterator[str]:
        """Each check relies on those before it. They also bring the notes up to the saved step."""
        saved, step, u = {"probes": None, **header["run"]}, int(header["step"]), arrays["u"]
        yield from (name for name, own in self._outline.items() if saved[name] != own)
        yield from (n for n, own in self._samples.items() if not agree(arrays[f"check/{n}"], own))
        if "reached" in arrays:
            self._reached[1:] = arrays["reached"]
        is_traced = self._varies and isinstance(self._steps, EqualSteps)
        for past in range(1, step + 1) if is_traced else [step]:
            self._note(past, u)
        if not agree(arrays["trace"], self._trace):
            yield "data at some past step"
        if not self._reacts:
            return
        if header["format_version"] == 1 and isinstance(self._steps, EqualSteps):
            if not has_slopes(self._fields, u, self._steps.time(step), arrays["slopes"]):
                yield "reactions"
        elif not agree(
            arrays["reacted"], reactions_between(self._fields, self._reached, header["t"])
        ):
            yield "reactions"


@contextmanager
def _deferred_interrupt() -> Iterator[list[int]]:
    """Hold a first Ctrl-C or SIGTERM back until the block ends; a second one acts at once."""
    caught: list[int] = []
    usual = (signal.default_int_handler, signal.SIG_DFL)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    handlers = {number: handler for number, handler in handlers.items() if handler in usual}
    if threading.current_thread() is not threading.main_thread():
        handlers = {}

    def release() -> None:
        for number, handler in handlers.items():
            signal.signal(number, handler)

    def hold(number: int, _frame: object) -> None:
        caught.append(number)
        release()

    for number in handlers:
        signal.signal(number, hold)
    try:
        yield caught
    finally:
        release()
    if caught:
        signal.raise_signal(caught[0])
