"""Running a user's model file."""

from __future__ import annotations

import sys
import traceback
from contextlib import suppress
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from fdqmodel.errors import FdqError
from fdqmodel.support.text import decode

_NAME = "fdqmodel_script"


def run_script(path: Path) -> dict[str, Any]:
    """The names that the file defines. Its `if __name__ == "__main__"` block does not run."""
    if path.suffix.lower() != ".py" or not path.is_file():
        raise FdqError(f"{path} is not a Python file. Give a .py file that defines `model`.")
    sys.path.insert(0, str(path.resolve().parent))
    sys.modules[_NAME] = script = ModuleType(_NAME)
    script.__file__ = str(path)
    try:
        exec(compile(_source(path), str(path), "exec", dont_inherit=True), vars(script))
        return vars(script)
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        place = f"{path}, line {lines[-1]}" if lines else str(path)
        kind = "" if isinstance(error, FdqError) else f"{type(error).__name__}: "
        raise FdqError(f"{place}: {kind}{error}") from error
    finally:
        del sys.modules[_NAME]  # or its functions would be sent to workers by name only


def _source(path: Path) -> str:
    """In an encoding that Python reads, or else in whichever an editor chose."""
    content = path.read_bytes()
    with suppress(SyntaxError, UnicodeDecodeError):
        if b"\0" not in content:
            return decode_source(content)
    return decode(content)


def read_model(path: Path) -> tuple[Any, dict[str, Any]]:
    """The file's `model`, and its `solve` dict of settings."""
    from fdqmodel.models.base import Solvable

    names = run_script(path)
    if not isinstance(names.get("model"), Solvable):
        raise FdqError(
            f"{path} defines no model. Add a line: model = Model(equation, domain, ...)."
        )
    return names["model"], solve_settings(names)


def solve_settings(names: dict[str, Any]) -> dict[str, Any]:
    from fdqmodel.models.base import check_settings

    settings = names.get("solve", {})
    return {} if callable(settings) else check_settings(settings)  # SymPy has a solve too
