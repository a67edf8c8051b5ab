"""The one exception and the one warning that the library raises."""

from __future__ import annotations

import os
import sys
import warnings

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep


class FdqError(Exception):
    """A refusal. The message names the cause and the mend."""


class FdqWarning(UserWarning):
    """A doubt about a result. The message says what to change."""


def warn(message: str) -> None:
    """Issue an `FdqWarning` that points at the user's line, not at ours."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, FdqWarning, stacklevel=level)
