"""The memory and the cores that a run may use."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import TypeVar

import psutil
from threadpoolctl import ThreadpoolController

from fdqmodel.errors import TooLarge

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_WORTH_THREADS = 150_000
_MOST_THREADS = 8  # beyond this, NumPy's short calls queue for the interpreter lock

_alone: ContextVar[bool] = ContextVar("single_threaded", default=False)


@cache
def memory_limit() -> int:
    """Bytes of memory in this machine or container."""
    limits, groups = [int(psutil.virtual_memory().total)], [Path()]
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            own = Path(line.split(":", 2)[-1].lstrip("/"))
            groups += [own, *own.parents]
    for group in set(groups):
        # Versions 2 and 1 of control groups; a batch scheduler sets its limit on a subgroup.
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((_GROUPS / file).read_text()))
    return min(limits)


def require_memory(size: float, what: str, mend: str) -> None:
    limit = memory_limit()
    if size > 0.8 * limit:
        raise TooLarge(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, and this machine has "
            f"{limit / 1e9:,.1f} GB. {mend}"
        )


@cache
def usable_cores() -> int:
    """Within this process's affinity, and a container's quota."""
    from loky import cpu_count

    return int(cpu_count())


def thread_count() -> int:
    """Threads to use: OMP_NUM_THREADS where it is set, as for BLAS, else the usable cores."""
    wanted = "1" if _alone.get() else os.environ.get("OMP_NUM_THREADS", "")
    return min(int(wanted) if wanted.isdigit() and int(wanted) else usable_cores(), _MOST_THREADS)


@contextmanager
def single_threaded() -> Iterator[None]:
    token = _alone.set(True)
    try:
        with one_blas_thread():
            yield
    finally:
        _alone.reset(token)


def for_each(work: Callable[[Item], Outcome], items: Sequence[Item], size: int) -> list[Outcome]:
    """`work` on each item, over the cores if the `size` of the arrays makes that pay."""
    if size < _WORTH_THREADS or len(items) < 2 or thread_count() < 2:
        return [work(item) for item in items]
    return list(in_threads(work, items))


def in_threads(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """`map` over the cores, for work that spends its time inside NumPy."""
    if thread_count() == 1:
        yield from map(work, items)
        return
    with one_blas_thread():
        yield from _pool(os.getpid(), thread_count()).map(work, items)


def one_blas_thread() -> AbstractContextManager[object]:
    """BLAS's idle threads spin, and would take the cores from ours."""
    return _blas().limit(limits=1, user_api="blas")


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, which must be loaded to be seen)

    return ThreadpoolController()


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Keyed by process, since a forked child inherits a pool without its threads."""
    return ThreadPoolExecutor(threads)
