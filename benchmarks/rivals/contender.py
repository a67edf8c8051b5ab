"""What the benchmark needs to know of a solver."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from rivals.problems import Array, Problem

# From a problem, the intervals across it and the steps, to (n, dim) nodes and u there at t_end.
Solver = Callable[[Problem, int, int], tuple[Array, Array]]


def rungs(least: int, most: int) -> list[int]:
    """The numbers 2^k and 3·2^k in a range: close together, and all good sizes for an FFT."""
    return sorted(n for k in range(30) for n in (2 << k, 3 << k) if least <= n <= most)


@dataclass(frozen=True)
class Contender:
    """A solver in several variants, of which the best counts.

    warm_up: untimed work before each run, for compilation.
    """

    name: str
    variants: Mapping[str, Solver]
    intervals: Sequence[int] = tuple(rungs(4, 2**20))
    steps: Sequence[int] = tuple(rungs(4, 2**14))
    warm_up: Callable[[Problem, int], object] | None = None
