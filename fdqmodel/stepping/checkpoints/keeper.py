"""Running a time scheme with a checkpoint."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from fdqmodel.errors import FdqError, warn, warnings_so_far
from fdqmodel.stepping.checkpoints.archive import damaged, read_archive, write_archive
from fdqmodel.stepping.checkpoints.recognition import Recognition
from fdqmodel.stepping.scheme import Scheme, Trajectory
from fdqmodel.support.arrays import Array
from fdqmodel.support.atomic import PathLike, check_writable, remove_leftovers

_LONGEST_GAP = 120.0  # seconds between saves, as the manual says
_SAVES = 10  # at least, in a run; likewise
_NOT_SAVED = "The run goes on, but its checkpoint is not up to date."
_FURTHER = "further/"


class Saved(NamedTuple):
    """The state of one group of coupled fields."""

    header: dict[str, Any]
    arrays: dict[str, Array]


class Checkpoint:
    """Reads the file at once, so that a bad one is refused before any long work."""

    def __init__(self, path: PathLike) -> None:
        self.path: Path = check_writable(path)
        self.groups: list[Saved] = []
        self.began_in: int | None = None  # the format in which the run began, if an earlier one
        # Brings a group that an earlier release saved up to today's format.
        self.migrate: Callable[[Saved, Recognition], Saved] = lambda saved, _: saved
        if self.path.exists():
            header, arrays = read_archive(self.path)
            with self._reading():
                self.began_in = header.get("began_in_format", header["format_version"])
                for each in [header, *header.pop("further", [])]:
                    names = [name for name in arrays if not name.startswith(_FURTHER)]
                    self.groups.append(Saved(each, {name: arrays.pop(name) for name in names}))
                    arrays = {name.removeprefix(_FURTHER): array for name, array in arrays.items()}

    def run(self, number: int, recognition: Recognition, probes: Any) -> Trajectory:
        """That group's run, from its saved step if it has one. Groups come in their order."""
        system = recognition.system
        schedule = recognition.schedule
        saved = self._recognised(number, recognition) if number < len(self.groups) else None
        remove_leftovers(self.path)
        if saved is not None and "settings" in saved.header:
            with self._reading():
                return _finished(saved)
        if saved is None and (whole := schedule.at_once(system, probes)) is not None:
            recognition.note(whole.settings["steps"], whole.frames[:, -1])
            self._save(number, recognition, schedule.t_end, whole)
            return whole
        scheme = schedule.begin(system, probes)
        if saved is not None:
            with self._reading():
                scheme.restore(recognition.step, saved.arrays)
            del saved, self.groups[number:]
        self._take_steps(number, recognition, scheme)
        return scheme.trajectory()

    def _take_steps(self, number: int, recognition: Recognition, scheme: Scheme) -> None:
        def mark() -> tuple[int, int, float]:
            return scheme.step, int(scheme.t / scheme.t_end * _SAVES + 1e-9), time.monotonic()

        def save() -> None:
            is_over = scheme.t >= scheme.t_end
            self._save(number, recognition, scheme.t, scheme.trajectory() if is_over else scheme)

        saved_step, saved_share, saved_at = mark()
        with _deferred_interrupt() as interrupted:
            try:
                for _ in scheme.steps():
                    recognition.note(scheme.step, scheme.u)
                    if interrupted:
                        break
                    _, share, now = mark()
                    if share > saved_share or now - saved_at > _LONGEST_GAP:
                        save()
                        saved_step, saved_share, saved_at = mark()
            finally:
                if scheme.is_whole and saved_step < scheme.step == recognition.step:
                    save()

    def _save(
        self, number: int, recognition: Recognition, t: float, run: Scheme | Trajectory
    ) -> None:
        header = {"step": recognition.step, "t": t, "run": recognition.outline}
        header["warnings"] = warnings_so_far()
        if isinstance(run, Scheme):
            arrays = run.state()
        else:
            header["settings"] = run.settings
            arrays = {"u": run.frames[:, -1], "frames": run.frames, "reach": run.reach}
            arrays |= dict(zip(("probes/t", "probes/u"), run.curves or (), strict=False))
        self.groups[number:] = [Saved(header, recognition.checks(t) | arrays)]
        first, *further = (group.header for group in self.groups)
        members = {
            _FURTHER * place + name: array
            for place, group in enumerate(self.groups)
            for name, array in group.arrays.items()
        }
        try:
            notes = {"began_in_format": self.began_in, "further": further}
            write_archive(self.path, first | notes, members)
        except FdqError as error:
            warn(f"{_NOT_SAVED} {error}")

    def _recognised(self, number: int, recognition: Recognition) -> Saved:
        with self._reading():
            saved = self.migrate(self.groups[number], recognition)
            different = next(recognition.differences(*saved), None)
            earlier = [text for text in saved.header["warnings"] if not text.startswith(_NOT_SAVED)]
        if different:
            raise FdqError(
                f"The checkpoint {self.path} belongs to another run: it differs in the "
                f"{different}. It was left as it is. Restore the model and its settings, delete "
                "the file, or choose another path."
            )
        for message in earlier:
            if message not in warnings_so_far():
                warn(message)
        return saved

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise damaged(self.path, error) from error


def _finished(saved: Saved) -> Trajectory:
    header, arrays = saved
    curves = (arrays["probes/t"], arrays["probes/u"]) if "probes/t" in arrays else None
    return Trajectory(arrays["frames"], curves, dict(header["settings"]), arrays["reach"])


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
