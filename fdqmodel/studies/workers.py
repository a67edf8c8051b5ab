"""Where the cases run."""

from __future__ import annotations

import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from fdqmodel.errors import FdqError, warn
from fdqmodel.support.machine import usable_cores

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class LocalProcesses(Executor):
    """A pool of one process for each core, so that a crash takes down no other case.

    loky starts them without running the user's script again, so that needs no `__main__` guard.
    """

    def __init__(self, count: int | None = None) -> None:
        self._pools = [self._start() for _ in range(count or usable_cores())]
        self._idle: queue.SimpleQueue[int] = queue.SimpleQueue()
        for slot in range(len(self._pools)):
            self._idle.put(slot)
        self._threads, self._is_closed = ThreadPoolExecutor(len(self._pools)), False

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        return self._threads.submit(self._run, function, arguments)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._is_closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for pool in self._pools:
            pool.shutdown(wait=True, kill_workers=True)

    def _start(self) -> Any:
        from loky import ProcessPoolExecutor

        return ProcessPoolExecutor(
            1, env=_ONE_THREAD, initializer=_end_with, initargs=(os.getpid(),)
        )

    def _run(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        slot = self._idle.get()
        try:
            # The first death may not be this case's fault.
            for _ in range(2):
                try:
                    return self._pools[slot].submit(function, *arguments).result()
                except BrokenExecutor:
                    if self._is_closed:
                        break
                    self._pools[slot] = self._start()
            raise FdqError("The worker process died twice, perhaps for lack of memory.")
        finally:
            self._idle.put(slot)


def _end_with(parent: int) -> None:
    """In a worker: exit when the sweep's process is gone, however it ended."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            while psutil.Process(parent).status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def executor_of(given: Any, cases: int) -> Iterator[Executor]:
    """A user's executor or client is left open."""
    if given is None:
        with LocalProcesses(max(1, min(cases, usable_cores()))) as local:
            yield local
    elif hasattr(given, "get_executor"):  # a Dask Client, which reruns what a lost worker held
        if cases and not given.nthreads():
            warn(
                "The Dask cluster has no workers, so the study waits for some. Start one with "
                "`dask worker ADDRESS`."
            )
        yield given.get_executor(pure=False)
    elif isinstance(given, Executor):
        yield given
    else:
        raise FdqError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {given!r}."
        )


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise FdqError('A cluster needs Dask. Install the extra: pip install ".[dask]".') from error
    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FdqError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from error
