"""Solving every combination of some parameters."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, Future, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fdqmodel.errors import FdqError, holding_warnings, warn
from fdqmodel.models.base import check_settings
from fdqmodel.results.files.table import write_table
from fdqmodel.results.result import load
from fdqmodel.studies.cases import Case, Cases, combinations, file_name
from fdqmodel.studies.fingerprint import Fingerprint
from fdqmodel.studies.jobs import built, describe, pack, run_case
from fdqmodel.studies.workers import executor_of
from fdqmodel.support.atomic import PathLike, as_path, check_writable, replacing
from fdqmodel.support.machine import one_blas_thread
from fdqmodel.support.progress import showing_progress, track

SUMMARY = "summary.csv"
_SUMMARY_GAP = 2.0  # seconds


def sweep(
    build: Callable[..., Any],
    parameters: Mapping[str, Any],
    *,
    solve: Mapping[str, Any],
    out: PathLike,
    executor: Any = None,
) -> list[Case]:
    """Solve `build(**p)` for every combination p of the `parameters`, with the settings `solve`.

    The folder `out` gets summary.csv and a .vtu file for each case (.pvd if `solve` has `times`).
    A case that fails is recorded and the rest go on; a rerun skips the finished cases, unless
    `build` or anything that it refers to has changed.
    `executor` is a `concurrent.futures.Executor` or a Dask `Client`; the default is a process on
    each core.
    """
    settings = check_settings(solve)
    progress = settings.pop("progress", None)
    if settings.get("checkpoint") is not None:
        raise FdqError(
            "A sweep takes no checkpoint: run it again, and it skips the finished cases."
        )
    combined, fingerprint = combinations(build, parameters), Fingerprint(build)
    record = _Record(as_path(out), combined, settings, fingerprint.digest)
    job, pending = pack((build, settings), build, fingerprint.imports), record.pending(build)
    futures: dict[Future[tuple[dict[str, bytes], str]], int] = {}
    with executor_of(executor, len(pending)) as pool, showing_progress(progress), one_blas_thread():
        try:
            for number in pending:
                values, name = pack(record.values[number], build), record.paths[number].name
                futures[pool.submit(run_case, job, values, name)] = number
            for future in track(as_completed(futures), "Cases", len(futures)):
                try:
                    contents, failure = future.result()
                except (Exception, CancelledError) as error:  # the worker itself was lost
                    contents, failure = {}, describe(error)
                record.finish(futures.pop(future), contents, failure)
        finally:
            for future in futures:
                future.cancel()
            failure = record.write_summary()
    cases = Cases(record.cases[number] for number in range(len(record.values)))
    if failure:
        warn(
            f"{SUMMARY} is not up to date. Close any program that has it open, and run the sweep "
            f"again. ({failure})"
        )
    if record.inherited:
        warn(
            f"{record.inherited} result(s) were kept from a release that did not record build. "
            "Their equation and domain match; if other data have changed since, use a new folder."
        )
    if doubtful := [case for case in cases if case.warnings]:
        warn(
            f"{len(doubtful)} of {len(cases)} cases have warnings, listed in {SUMMARY}. "
            f"For {doubtful[0].parameters}: {doubtful[0].warnings[0]}"
        )
    return cases


class _Record:
    """The folder of a sweep, and what is known of each case."""

    def __init__(
        self, folder: Path, values: list[dict[str, Any]], settings: dict[str, Any], build: str
    ) -> None:
        self.values = values
        self.cases: dict[int, Case] = {}
        self._summary = check_writable(folder / SUMMARY)
        self.paths = [folder / file_name(each, settings, build) for each in values]
        self._settings, self.inherited = settings, 0
        self._figures: dict[int, dict[str, Any]] = {}
        self._written = time.monotonic()

    def pending(self, build: Callable[..., Any]) -> list[int]:
        """The cases that have no whole result file yet."""
        for number, (path, values) in enumerate(zip(self.paths, self.values, strict=True)):
            older = path.with_name(file_name(values, self._settings, None))
            if not path.exists() and older.exists() and _may_be_of(older, build, values):
                self.paths[number], self.inherited = older, self.inherited + 1
            if self.paths[number].exists():
                with suppress(FdqError):
                    self._read(number)
        return [number for number in range(len(self.values)) if number not in self.cases]

    def finish(self, number: int, contents: dict[str, bytes], failure: str) -> None:
        try:
            if not contents:
                raise FdqError(failure)
            for name, data in contents.items():
                with replacing(self._summary.parent / name) as scratch:
                    scratch.write_bytes(data)
            self._read(number)
        except FdqError as error:
            self.cases[number] = Case(self.values[number], None, str(error))
        if time.monotonic() - self._written > _SUMMARY_GAP:
            self.write_summary()

    def write_summary(self) -> str:
        """Why it failed, if it did: a spreadsheet locks a file that it shows."""
        names = list(dict.fromkeys(name for figures in self._figures.values() for name in figures))
        rows = []
        for number, values in enumerate(self.values):
            case, figures = self.cases.get(number), self._figures.get(number, {})
            outcome = ["pending", "", "", ""]
            if case is not None:
                status, name = ("failed", "") if case.path is None else ("done", case.path.name)
                outcome = [status, name, case.error or "", " | ".join(case.warnings)]
            cells = [value if np.isscalar(value) else str(value) for value in values.values()]
            rows.append([*cells, *outcome, *(figures.get(name, "") for name in names)])
        ours = ["status", "file", "error", "warnings", *names]
        header = [f"parameter_{name}" if name in ours else name for name in self.values[0]] + ours
        try:
            write_table(header, rows, self._summary)
        except FdqError as error:
            return str(error.__cause__ or error)
        finally:
            self._written = time.monotonic()
        return ""

    def _read(self, number: int) -> None:
        result = load(self.paths[number])
        figures: dict[str, Any] = {"node_count": len(result.points)}
        for name in result.fields:
            field = result[name]
            figures[f"{name}_max_abs"] = float(np.abs(field.u).max())
            figures[f"{name}_integral"] = field.integral()
            with suppress(FdqError):
                figures[f"{name}_rms_error"], figures[f"{name}_max_error"] = field.errors()
        if result.error_estimate is not None:
            figures["error_estimate"] = result.error_estimate
        if result.accuracy is not None:
            figures["accuracy"] = float(result.accuracy.max())
        doubts = tuple(result.settings.get("warnings", ()))
        self.cases[number] = Case(self.values[number], self.paths[number], None, doubts)
        self._figures[number] = figures


def _may_be_of(path: Path, build: Callable[..., Any], values: dict[str, Any]) -> bool:
    """By all that a result file tells of its model."""
    try:
        with holding_warnings():
            result, problem = load(path), built(build, values)._problem
    except Exception:
        return False
    texts = [(name, each.text) for name, each in problem.equations.items()]
    saved = [(name, each.equation) for name, each in result._solution.fields.items()]
    domains = {(repr(each), each.bounds.tobytes()) for each in (result.domain, problem.domain)}
    return len(domains) == 1 and texts == saved
