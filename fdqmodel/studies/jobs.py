"""Sending a case to a worker and its result back, with no file in common.

Code travels as a pickle, from the user's own process to the workers that they chose.
"""

from __future__ import annotations

import inspect
import io
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from fdqmodel.errors import FdqError, holding_warnings
from fdqmodel.models.base import Solvable
from fdqmodel.studies.fingerprint import is_the_users
from fdqmodel.support.machine import single_threaded

_CACHED = type(cache(print))


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # A cached function would go by name, which a worker cannot look up in a script.
        if isinstance(value, _CACHED) and is_the_users(_file_of(value)):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def pack(payload: Any, function: Any, imports: Mapping[str, ModuleType] | None = None) -> bytes:
    """Modules and packages beside `function`'s file go along, since a worker may lack them.

    So do the `imports` that it makes only when it runs.
    """
    local = _modules_beside(function)
    for module in local:
        cloudpickle.register_pickle_by_value(module)
    try:
        names = {module.__name__ for module in local}
        sent = {n: m for n, m in (imports or {}).items() if n.partition(".")[0] in names}
        _Pickler(stream := io.BytesIO()).dump((payload, sent))
        return stream.getvalue()
    except Exception as error:
        raise FdqError(
            f"The study cannot be sent to its workers ({error}). Let build and the parameters "
            "refer to no open file, lock or connection."
        ) from error
    finally:
        for module in local:
            cloudpickle.unregister_pickle_by_value(module)


def unpack(packed: bytes) -> Any:
    payload, modules = pickle.loads(packed)
    for name, module in modules.items():
        # An earlier study's copy is replaced, but not a module of this process's own.
        if name not in sys.modules or hasattr(sys.modules[name], "__was_sent__"):
            vars(module)["__was_sent__"] = True
            sys.modules[name] = module
    return payload


def _file_of(function: Any) -> str | None:
    function = inspect.unwrap(getattr(function, "func", function))
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    return None if code is None else str(code.co_filename)


def _modules_beside(function: Any) -> list[ModuleType]:
    if (file := _file_of(function)) is None or not is_the_users(file):
        return []
    folder = os.path.dirname(os.path.abspath(file))
    while os.path.isfile(os.path.join(folder, "__init__.py")) and folder not in sys.path:
        folder = os.path.dirname(folder)
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    folders = {
        folder,
        os.path.dirname(os.path.abspath(script)) if is_the_users(script) and script else folder,
    }
    registered = cloudpickle.list_registry_pickle_by_value()
    return [
        module
        for name, module in list(sys.modules.items())
        if name not in registered
        and name.partition(".")[0] not in ("fdqmodel", "fdqviz")
        and getattr(module, "__dict__", {}).get("__name__") == name
        and _home(module) in folders
    ]


def _home(module: ModuleType) -> str:
    """The folder that holds a module's file, or a package's folder."""
    members = vars(module)
    return os.path.dirname(next(iter(members.get("__path__") or ()), members.get("__file__") or ""))


def run_case(job: bytes, values: bytes, name: str) -> tuple[dict[str, bytes], str]:
    """On a worker: the result's files by relative path, `name` last, or else why it failed."""
    try:
        build, settings = unpack(job)
        # The other workers have the other cores, and the warnings travel in the result.
        with single_threaded(), holding_warnings():
            model = built(build, unpack(values))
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
