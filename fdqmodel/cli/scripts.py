"""Running a user's model file."""

from __future__ import annotations

import runpy
import sys
import traceback
from pathlib import Path
from typing import Any

from fdqmodel.errors import FdqError


def run_script(path: Path) -> dict[str, Any]:
    """The names that the file defines. Its `if __name__ == "__main__"` block does not run."""
    if path.suffix.lower() != ".py" or not path.is_file():
        raise FdqError(f"{path} is not a Python file. Give a .py file that defines `model`.")
    sys.path.insert(0, str(path.resolve().parent))
    try:
        return runpy.run_path(str(path), run_name="fdqmodel_script")
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        place = f"{path}, line {lines[-1]}" if lines else str(path)
        kind = "" if isinstance(error, FdqError) else f"{type(error).__name__}: "
        raise FdqError(f"{place}: {kind}{error}") from error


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
