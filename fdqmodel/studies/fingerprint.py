"""A digest of what a function would do: its code, and all that the code refers to.

Comments, line numbers and the script's name do not count. Installed libraries count by name.
"""

from __future__ import annotations

import dis
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec, resolve_name
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from fdqmodel.geometry import GEOMETRY_SUFFIXES, Domain, to_record
from fdqmodel.results.result import Result
from fdqmodel.support.signatures import is_symbolic

_DATA = (
    *GEOMETRY_SUFFIXES,
    *(".npy", ".npz", ".nc", ".h5", ".hdf5", ".mat", ".xlsx", ".ods", ".parquet", ".tif", ".tiff"),
    *(".dat", ".tsv", ".asc", ".xyz", ".vtu", ".pvd", ".toml", ".yaml", ".yml"),
)
# A .txt file is as often a log, so it counts only beside code that reads tables.
_READERS = {"load", "loadtxt", "genfromtxt", "fromfile", "read_csv", "read_table", "read_fwf"}
_INSTALLED = tuple(
    os.path.join(folder, "")
    for folder in (
        *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")),
        *site.getsitepackages(),
        site.getusersitepackages(),
        str(Path(__file__).parents[1]),
    )
)


def is_the_users(file: str | None) -> bool:
    return file is not None and not file.startswith((*_INSTALLED, "<frozen"))


class Fingerprint:
    """`imports` are the user's own modules that the code imports only when it runs."""

    def __init__(self, value: Any) -> None:
        self.imports: dict[str, ModuleType] = {}
        self._hash, self._seen = hashlib.sha256(), dict[int, tuple[int, Any]]()
        self._paths, self._reads_tables = list[str](), False
        waiting = [value]
        while waiting:
            waiting += self._visit(waiting.pop())
        suffixes = (*_DATA, ".txt") if self._reads_tables else _DATA
        for path in self._paths:
            with suppress(OSError, ValueError):
                if path.lower().endswith(suffixes) and os.path.isfile(path):
                    with open(path, "rb") as file:
                        self._note(hashlib.file_digest(file, "sha256").digest())
        self.digest = self._hash.hexdigest()

    def _note(self, *words: object) -> None:
        self._hash.update(repr(words).encode("utf-8", "backslashreplace"))

    def _visit(self, value: Any) -> list[Any]:
        """Notes the value itself, and returns its parts."""
        if isinstance(value, str | PurePath):
            self._note(str(value))
            self._paths.append(str(value))
            return []
        if value is None or isinstance(value, int | float | complex | bytes | np.generic):
            self._note(value)
            return []
        if type(value) is not tuple:  # Python shares equal tuples as it pleases
            if id(value) in self._seen:
                self._note("again", self._seen[id(value)][0])
                return []
            self._seen[id(value)] = len(self._seen), value
        parts = list(self._parts(value))
        self._note(type(value).__name__, len(parts))
        return parts

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, np.ndarray):
            is_plain = not value.dtype.hasobject
            yield value.shape, str(value.dtype)
            yield hashlib.sha256(value.tobytes()).digest() if is_plain else value.tolist()
        elif isinstance(value, list | tuple):
            yield from value
        elif isinstance(value, dict):
            yield from value.items()
        elif isinstance(value, set | frozenset):
            yield from sorted(Fingerprint(item).digest for item in value)
        elif isinstance(value, CodeType):
            self._reads_tables |= not _READERS.isdisjoint(value.co_names)
            yield value.co_code, value.co_names, value.co_varnames, value.co_consts
        elif isinstance(value, FunctionType):
            yield from self._of_function(value)
        elif isinstance(value, MethodType):
            yield value.__func__, value.__self__
        elif isinstance(value, ModuleType | type):
            yield from _members(value)
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, Domain):
            yield to_record(value)
        elif isinstance(value, Result):
            yield value.points, [value[name].history for name in value.fields]
        elif is_symbolic(value):
            yield str(value)
        elif type(value).__name__ == "Trimesh":  # which keeps caches
            yield np.asarray(value.vertices), np.asarray(value.faces)
        elif hasattr(type(value), "__call__") and "__wrapped__" in dir(value):  # noqa: B004
            yield value.__wrapped__
        else:
            yield type(value)
            with suppress(Exception):  # what cannot be sent is refused later
                state = value.__reduce_ex__(2)
                yield (
                    state
                    if isinstance(state, str)
                    else [list(part) if isinstance(part, Iterator) else part for part in state[1:]]
                )

    def _of_function(self, function: FunctionType) -> Iterator[Any]:
        yield function.__defaults__, function.__kwdefaults__
        is_own = is_the_users(function.__code__.co_filename)
        if is_own or "<locals>" in function.__code__.co_qualname:
            for cell in function.__closure__ or ():
                with suppress(ValueError):  # not filled yet
                    yield cell.cell_contents
        if not is_own:
            yield function.__module__, function.__qualname__
            return
        yield function.__code__
        steps = list(_instructions(function.__code__))
        for number, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not step.argval.startswith("__"):
                yield function.__globals__.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                level, names = (steps[number - back].argval for back in (2, 1))
                package = function.__globals__.get("__package__")
                with suppress(Exception):  # the case will fail with that
                    yield from self._imported(
                        resolve_name("." * level + step.argval, package), names
                    )

    def _imported(self, name: str, members: tuple[str, ...] | None) -> Iterator[ModuleType]:
        top = name.partition(".")[0]
        spec = find_spec(top)
        if spec is None or not is_the_users(
            next(
                iter(spec.submodule_search_locations or ()),
                spec.origin if spec.has_location else None,
            )
        ):
            return
        __import__(name, fromlist=members or ())
        self.imports |= {n: m for n, m in list(sys.modules.items()) if n.partition(".")[0] == top}
        yield import_module(name)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _members(owner: ModuleType | type) -> Iterator[Any]:
    yield owner.__name__
    module = owner if isinstance(owner, ModuleType) else sys.modules.get(owner.__module__)
    is_script = module is None or module.__name__ == "__main__"
    if is_script or is_the_users(getattr(module, "__file__", None)):
        yield getattr(owner, "__bases__", None)
        for name, member in sorted(vars(owner).items()):
            if not name.startswith(("__", "_abc")) or isinstance(member, FunctionType):
                yield name, member
