"""Measuring time and memory."""

from __future__ import annotations

import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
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
