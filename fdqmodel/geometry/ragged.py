"""Index arithmetic for runs of unequal length, in place of Python loops."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fdqmodel.support.arrays import Array

# Entries at a time: 512 kB of doubles stay in the cache, and are enough to hide Python's overhead.
BATCH_SIZE = 2**16


def expand(start: Array, stop: Array) -> tuple[Array, Array]:
    """Every (i, j) with start[i] <= j < stop[i]."""
    lengths = np.maximum(stop - start, 0)
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) + (start - np.cumsum(lengths) + lengths)[run]


def expand_in_batches(start: Array, stop: Array) -> Iterator[tuple[Array, Array]]:
    """The pairs of `expand`, a bounded number at a time."""
    batch = np.cumsum(np.maximum(stop - start, 0)) // BATCH_SIZE
    cuts = [0, *(np.flatnonzero(np.diff(batch)) + 1), len(start)]
    for first, last in pairwise(cuts):
        run, member = expand(start[first:last], stop[first:last])
        yield run + first, member
