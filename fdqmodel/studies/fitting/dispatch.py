"""Where a fit's trials run, each of them once."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from functools import partial

import numpy as np

from fdqmodel.stepping.radau.replay import Ends
from fdqmodel.studies.fingerprint import Fingerprint
from fdqmodel.studies.fitting.parameters import Ranges
from fdqmodel.studies.fitting.trial import Resolution, Task, Trial
from fdqmodel.studies.jobs import describe, pack, unpack
from fdqmodel.support.arrays import Array

# Seconds before workers are started. Each spends about 2 s on imports, which slows this process,
# and on two cores they save less than half of what is left.
_PATIENCE = 5.0


class Dispatch:
    def __init__(self, task: Task, ranges: Ranges, pool: Executor, unstarted: int = 0) -> None:
        """If the pool has so many `unstarted` workers, trials run here until those are ready."""
        self._task = task
        self._ranges = ranges
        self._pool = pool
        self._unstarted = unstarted
        self._starting: list[Future[None]] = []
        self._began = time.monotonic()
        self._work: Callable[[dict[str, float], Resolution, Ends], Trial] = task.run
        if not isinstance(pool, ThreadPoolExecutor):
            packed = pack(task, task.build, Fingerprint(task.build).imports)
            self._work = partial(_run_packed, packed)
        self._known: dict[tuple[bytes, Resolution, Ends], Future[Trial]] = {}

    def stop(self) -> None:
        for future in self._known.values():
            future.cancel()

    def trials(
        self, units: Sequence[Array], resolution: Resolution, given: Ends, ahead: Sequence[Array]
    ) -> Iterator[Trial]:
        """On the `given` steps, if any. Idle workers begin on the trials `ahead`."""
        waiting = [*units, *ahead]
        for unit in units:
            if self._has_workers():
                while waiting:
                    self._future(waiting.pop(0), resolution, given, self._sent)
            try:
                yield self._future(unit, resolution, given, self._here).result()
            except (Exception, CancelledError) as error:  # the worker itself was lost
                yield Trial(None, (describe(error),))

    def _has_workers(self) -> bool:
        if self._unstarted and time.monotonic() - self._began >= _PATIENCE:
            self._starting = [self._pool.submit(_wake) for _ in range(self._unstarted)]
            self._unstarted = 0
        return not self._unstarted and all(each.done() for each in self._starting)

    def _future(
        self, unit: Array, resolution: Resolution, given: Ends, submit: Callable[..., Future[Trial]]
    ) -> Future[Trial]:
        key = np.round(unit, 13).tobytes(), resolution, given
        if key not in self._known:
            self._known[key] = submit(self._ranges.named(unit), resolution, given)
        return self._known[key]

    def _sent(self, values: dict[str, float], resolution: Resolution, given: Ends) -> Future[Trial]:
        return self._pool.submit(self._work, values, resolution, given)

    def _here(self, values: dict[str, float], resolution: Resolution, given: Ends) -> Future[Trial]:
        future: Future[Trial] = Future()
        future.set_result(self._task.run(values, resolution, given))
        return future


def _wake() -> None:
    """A worker that has found this function has made the imports that a trial needs."""


def _run_packed(
    task: bytes, values: dict[str, float], resolution: Resolution, given: Ends
) -> Trial:
    unpacked: Task = unpack(task)
    return unpacked.run(values, resolution, given)
