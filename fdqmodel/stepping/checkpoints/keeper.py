"""Running a march with a checkpoint."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fdqmodel.errors import FdqError, warn, warnings_so_far
from fdqmodel.stepping.checkpoints.archive import damaged, read_archive, write_archive
from fdqmodel.stepping.checkpoints.identity import agree, data_at, outline, samples
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.loop import March
from fdqmodel.stepping.schedule import Schedule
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

    def march(self, fields: Sequence[Field], start: Array, schedule: Schedule) -> March:
        """Run to the end, from the saved step if there is one."""
        self._fields, self._schedule = fields, schedule
        self._outline, self._samples = outline(fields, schedule), samples(fields, start, schedule)
        self._varies = any(
            data.varies_in_time
            for field in fields
            for data in (*field.equation.forcing_data(), *field.form.functions())
        )
        # Sums over every step so far, so that no change to past data can slip between samples.
        self._trace = np.zeros_like(data_at(fields, schedule.time(1)))
        self._noted = 0
        march = March(fields, start, schedule) if self._saved is None else self._resume(start)
        remove_leftovers(self._path)

        every, saved_step, saved_at = max(1, schedule.steps // _SAVES), march.step, time.monotonic()
        with _deferred_interrupt() as interrupted:
            try:
                for _ in march.steps():
                    self._note(march.step)
                    if interrupted:
                        break
                    if march.step % every == 0 or time.monotonic() - saved_at > _LONGEST_GAP:
                        self._save(march)
                        saved_step, saved_at = march.step, time.monotonic()
            finally:
                if march.step > saved_step and march.is_whole and march.step == self._noted:
                    self._save(march)
        return march

    def _note(self, step: int) -> None:
        if self._varies:
            self._trace = self._trace + (1 + step % 7) * data_at(
                self._fields, self._schedule.time(step)
            )
        self._noted = step

    def _save(self, march: March) -> None:
        header = {"step": march.step, "run": self._outline, "warnings": warnings_so_far()}
        checks = {f"check/{name}": sums for name, sums in self._samples.items()}
        try:
            write_archive(self._path, header, {"trace": self._trace, **checks, **march.state()})
        except FdqError as error:
            warn(f"{_NOT_SAVED} {error}")

    def _resume(self, start: Array) -> March:
        assert self._saved is not None
        (header, arrays), self._saved = self._saved, None
        try:
            different = [name for name, own in self._outline.items() if header["run"][name] != own]
            different += [
                n for n, own in self._samples.items() if not agree(arrays[f"check/{n}"], own)
            ]
            step = int(header["step"])
            if not different:
                for past in range(1, step + 1) if self._varies else [step]:
                    self._note(past)
                if not agree(arrays["trace"], self._trace):
                    different = ["data at some past step"]
        except (LookupError, TypeError, ValueError) as error:
            raise damaged(self._path, error) from error
        if different:
            raise FdqError(
                f"The checkpoint {self._path} belongs to another run: it differs in the "
                f"{different[0]}. It was left as it is. Restore the model and its settings, delete "
                "the file, or choose another path."
            )
        march = March(self._fields, start, self._schedule)
        try:
            march.restore(step, arrays)
            earlier = [
                message for message in header["warnings"] if message not in warnings_so_far()
            ]
        except (LookupError, TypeError, ValueError) as error:
            raise damaged(self._path, error) from error
        for message in earlier:
            if not message.startswith(_NOT_SAVED):
                warn(message)
        return march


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
