"""Leaving out parts of a solve, so that a test or a benchmark sees the rest alone."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Stage = Literal["estimate", "direct steps", "explicit steps", "subspace", "superposition", "replay"]

_left_out: ContextVar[tuple[Stage, ...]] = ContextVar("left_out", default=())


@contextmanager
def leaving_out(*parts: Stage) -> Iterator[None]:
    """Within the block, solves go without these parts, and with all others."""
    token = _left_out.set(parts)
    try:
        yield
    finally:
        _left_out.reset(token)


def is_left_out(part: Stage) -> bool:
    return part in _left_out.get()
