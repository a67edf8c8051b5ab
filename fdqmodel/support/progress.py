"""Progress bars on standard error, or in a notebook."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from fdqmodel.support.notebook import in_notebook

Item = TypeVar("Item")

_wanted: ContextVar[bool | None] = ContextVar("progress", default=None)


@contextmanager
def showing_progress(wanted: bool | None) -> Iterator[None]:
    """True always shows bars and False never does; None shows them to a person, on long work."""
    token = _wanted.set(_wanted.get() if wanted is None else wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def track(items: Iterable[Item], label: str, total: int) -> Iterable[Item]:
    bar = _bar(iterable=items, desc=label, total=total)
    return items if bar is None else bar


@contextmanager
def following(label: str, end: float, start: float) -> Iterator[Callable[[float], object]]:
    """A bar that follows t, and the function that moves it."""
    layout = "{l_bar}{bar}| t = {n:.4g} of {total:.4g} [{elapsed}<{remaining}]"
    bar = _bar(desc=label, total=end, initial=start, bar_format=layout, miniters=0)
    if bar is None:
        yield lambda t: None
        return
    with bar:
        # Rounding must not carry the sum of the updates past the end.
        yield lambda t: bar.update(t * (1 - 1e-12) - bar.n)


@contextmanager
def counting(label: str) -> Iterator[Callable[[str], object]]:
    """A count of work whose end is not known, and the function that adds one with a note."""
    bar = _bar(desc=label, bar_format="{desc}: {n} [{elapsed}]{postfix}")
    if bar is None:
        yield lambda note: None
        return
    with bar:
        yield lambda note: (bar.set_postfix_str(note, refresh=False), bar.update())


def _bar(**options: Any) -> Any:
    wanted = _wanted.get()
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (in_terminal or in_notebook() if wanted is None else wanted):
        return None
    from tqdm import tqdm

    # A notebook shows standard error in red.
    stream = sys.stdout if in_notebook() else sys.stderr
    return tqdm(file=stream, leave=bool(wanted), delay=0 if wanted else 1, **options)
