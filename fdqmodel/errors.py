"""Refusals and doubts. Users see two classes; the subclasses steer automatic refinement."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep


class FdqError(Exception):
    """Bad input, or a run that cannot go on. The message names the cause and what to change."""


class FdqWarning(UserWarning):
    """A doubt about a result. The message says what to change.

    `warnings.simplefilter("error", FdqWarning)` turns these into errors.
    """


class TooLarge(FdqError):
    """Past a size limit, or past the memory."""


class OverBudget(FdqError):
    """A run that only checks another would take too many steps."""


class NotConverged(FdqError):
    """An iteration failed, which shorter steps may mend."""


class Halted(FdqError):
    """A run cannot go on past the time `t`."""

    def __init__(self, message: str, t: float = 0.0) -> None:
        super().__init__(message)
        self.t = t


class Singular(FdqError):
    """A matrix has no inverse."""


class Unresolved(FdqWarning):
    """The nodes miss a feature of the shape."""


_held: ContextVar[list[FdqWarning] | None] = ContextVar("held", default=None)
_issued: ContextVar[list[str] | None] = ContextVar("issued", default=None)


def warn(message: str, kind: type[FdqWarning] = FdqWarning) -> None:
    """Issue an `FdqWarning` that points at the user's line, not at ours."""
    if (issued := _issued.get()) is not None and message not in issued:
        issued.append(message)
    if (held := _held.get()) is not None:
        if message not in map(str, held):
            held.append(kind(message))
        return
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, FdqWarning, stacklevel=level)


@contextmanager
def holding_warnings() -> Iterator[list[FdqWarning]]:
    """Collect our warnings instead of issuing them."""
    held: list[FdqWarning] = []
    token, outer = _held.set(held), _issued.set(None)
    try:
        yield held
    finally:
        _issued.reset(outer)
        _held.reset(token)


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """List our warnings as they are issued, so that a result can carry them."""
    issued: list[str] = []
    token = _issued.set(issued)
    try:
        yield issued
    finally:
        _issued.reset(token)


def warnings_so_far() -> list[str]:
    return list(_issued.get() or ())
