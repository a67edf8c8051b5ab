"""Progress bars on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_wanted: ContextVar[bool | None] = ContextVar("progress", default=None)


@contextmanager
def showing_progress(wanted: bool | None) -> Iterator[None]:
    """True always shows bars and False never does; None shows them on long work in a terminal."""
    token = _wanted.set(_wanted.get() if wanted is None else wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def track(items: Iterable[Item], label: str, total: int, done: int = 0) -> Iterable[Item]:
    wanted = _wanted.get()
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (in_terminal if wanted is None else wanted):
        return items
    from tqdm import tqdm

    return tqdm(
        items, desc=label, total=total, initial=done, leave=bool(wanted), delay=0 if wanted else 1
    )
