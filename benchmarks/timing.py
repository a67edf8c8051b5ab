"""Measuring time and memory."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

Outcome = TypeVar("Outcome")

EXAMPLES = Path(__file__).parents[1] / "examples"
sys.path += [str(EXAMPLES), str(EXAMPLES / "paper"), str(EXAMPLES.parent / "tests")]


def timed(work: Callable[[], Outcome], repeats: int = 1) -> tuple[float, Outcome]:
    """The least wall time of `repeats` calls, and what the last returned."""
    least, outcomes = float("inf"), list[Outcome]()
    for _ in range(repeats):
        outcomes.clear()  # or the last call's memory would count towards this one's
        start = time.perf_counter()
        outcomes.append(work())
        least = min(least, time.perf_counter() - start)
    return least, outcomes[0]


def peak_memory(work: Callable[[], object]) -> int:
    """The most bytes that `work` holds at once."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def on_all_cores(work: Callable[[int], Outcome], seeds: Iterable[int]) -> list[Outcome]:
    """For trials that are not timed."""
    with threadpool_limits(1), ProcessPoolExecutor() as pool:
        return list(pool.map(work, seeds))


@contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """A folder with an earlier release, from the repository's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=EXAMPLES.parent)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def printed_by(root: Path, script: list[str], timeout: float | None = None) -> bytes:
    """In a process of its own, with the fdqmodel in that `root`."""
    paths = {"PYTHONPATH": os.pathsep.join([str(root), str(root / "viz")])}
    return subprocess.check_output(
        [sys.executable, *script], env=os.environ | paths, timeout=timeout
    )
