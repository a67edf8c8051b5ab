"""Sending a case to a worker and its result back, with no file in common.

Code travels as a pickle, from the user's own process to the workers that they chose.
"""

from __future__ import annotations

import os
import pickle
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from fdqmodel.errors import FdqError, holding_warnings
from fdqmodel.models.base import Solvable
from fdqmodel.support.machine import single_threaded


def pack(payload: Any, function: Any) -> bytes:
    """Modules and packages beside `function`'s file go along, since a worker may lack them."""
    local = _modules_beside(function)
    for module in local:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(payload))
    except Exception as error:
        raise FdqError(
            f"The study cannot be sent to its workers ({error}). Let build and the parameters "
            "refer to no open file, lock or connection."
        ) from error
    finally:
        for module in local:
            cloudpickle.unregister_pickle_by_value(module)


def _modules_beside(function: Any) -> list[ModuleType]:
    code = getattr(getattr(function, "func", function), "__code__", None)
    if code is None:
        return []
    folder = os.path.dirname(os.path.abspath(code.co_filename))
    if folder.startswith(tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib"))):
        return []
    registered = cloudpickle.list_registry_pickle_by_value()
    return [
        module
        for name, module in list(sys.modules.items())
        if name not in registered
        and name.partition(".")[0] != "fdqmodel"
        and getattr(module, "__dict__", {}).get("__name__") == name
        and _home(module) == folder
    ]


def _home(module: ModuleType) -> str:
    """The folder that holds a module's file, or a package's folder."""
    members = vars(module)
    return os.path.dirname(next(iter(members.get("__path__") or ()), members.get("__file__") or ""))


def run_case(job: bytes, values: bytes, name: str) -> tuple[dict[str, bytes], str]:
    """On a worker: the result's files by relative path, `name` last, or else why it failed."""
    try:
        build, settings = pickle.loads(job)
        # The other workers have the other cores, and the warnings travel in the result.
        with single_threaded(), holding_warnings():
            model = built(build, pickle.loads(values))
            result = model.solve(**settings, progress=False)
            with tempfile.TemporaryDirectory() as folder:
                result.save(Path(folder, name))
                files = [*Path(folder).glob("*/*"), Path(folder, name)]
                return {f.relative_to(folder).as_posix(): f.read_bytes() for f in files}, ""
    except (Exception, SystemExit) as error:
        return {}, describe(error)


def built(build: Callable[..., Any], values: dict[str, Any]) -> Solvable:
    model = build(**values)
    if not isinstance(model, Solvable):
        raise FdqError(f"build must return a Model or a System, not {model!r}.")
    return model


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, FdqError) else f"{type(error).__name__}: {error}"
