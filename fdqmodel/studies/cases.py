"""The cases of a sweep, and the names of their files."""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fdqmodel.errors import FdqError
from fdqmodel.studies.fingerprint import Fingerprint
from fdqmodel.support.notebook import html_table

MOST_CASES = 100_000
_LONGEST_STEM, _MOST_SHOWN = 100, 200


@dataclass(frozen=True)
class Case:
    """One case of a sweep. `path` is its result file; if it failed, that is None, and `error`
    says why. `warnings` are the doubts about its result."""

    parameters: dict[str, Any]
    path: Path | None
    error: str | None = None
    warnings: tuple[str, ...] = ()


class Cases(list[Case]):
    """A plain list, which a notebook shows as a table."""

    def _repr_html_(self) -> str:
        rows = [
            (
                *case.parameters.values(),
                case.path or f"failed: {case.error}",
                " ".join(case.warnings),
            )
            for case in self[:_MOST_SHOWN]
        ]
        header = [*(self[0].parameters if self else ()), "result", "warnings"]
        return html_table(header, rows, [f"{len(self):,} cases"])


def combinations(build: Callable[..., Any], parameters: Mapping[str, Any]) -> list[dict[str, Any]]:
    example = '{"alpha": [1.2, 1.5], "eps": [0.1]}'
    if not isinstance(parameters, Mapping) or not parameters:
        raise FdqError(f"parameters must map names to their values, as in {example}.")
    choices = {}
    for name, values in parameters.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str | bytes)
        # One more than the limit shows that it is passed, even for an endless generator.
        choices[name] = list(itertools.islice(values, MOST_CASES + 1)) if listed else []
        if not choices[name]:
            raise FdqError(f"The parameter {name!r} needs a list of values, as in {example}.")
    if (count := math.prod(map(len, choices.values()))) > MOST_CASES:
        raise FdqError(f"A sweep takes at most {MOST_CASES:,} cases, not {count:,}. Split it.")
    check_names(build, choices)
    return [
        dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())
    ]


def check_names(build: Callable[..., Any], names: Iterable[str]) -> None:
    if not callable(build):
        raise FdqError("build must be a function that takes the parameters and returns a Model.")
    try:
        inspect.signature(build).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise FdqError(f"The parameters do not fit build: {error}. Use the same names.") from None


def file_name(parameters: Mapping[str, Any], solve: Mapping[str, Any], build: str | None) -> str:
    """Readable, and by its ending unique to these values, these settings and this digest of
    `build`. The first release named its files without one."""
    key = json.dumps([_plain(parameters), _plain(solve)], sort_keys=True) + (build or "")
    shown = [f"{name}={value!s}" for name, value in parameters.items() if np.isscalar(value)]
    stem = re.sub(r"[^A-Za-z0-9=.+-]+", "_", "_".join(shown))[:_LONGEST_STEM].lstrip("-.") or "case"
    suffix = ".vtu" if solve.get("times") is None else ".pvd"
    return f"{stem}_{hashlib.sha256(key.encode()).hexdigest()[:12]}{suffix}"


def _plain(value: Any) -> Any:
    """JSON that tells different values apart."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [type(value).__name__, _plain(vars(value))]
    return Fingerprint(value).digest
