"""What the commands that run many solves share: the study's file, and its workers."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import click

from fdqmodel.cli.options import Command
from fdqmodel.cli.scripts import run_script
from fdqmodel.errors import FdqError


def worker_options(command: Command) -> Command:
    workers = click.option(
        "--workers",
        type=click.IntRange(1, 1024),
        help="The number of local processes. [default: one a core]",
    )
    scheduler = click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the Dask cluster at this address. [default: run locally]",
    )
    return workers(scheduler(command))


def read_study(script: Path, overrides: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """The names that the file defines, and its parameters with the command's own."""
    names = run_script(script)
    if "build" not in names:
        raise FdqError(f"{script} defines no build. Add: def build(alpha): return Model(...).")
    parameters = names.get("parameters", {})
    return names, {**parameters, **overrides} if isinstance(parameters, dict) else parameters


@contextmanager
def chosen_executor(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    from fdqmodel.studies.workers import LocalProcesses, connect

    if workers and scheduler:
        raise FdqError("Give either --workers or --scheduler: a cluster has its own workers.")
    with ExitStack() as stack:
        # A batch scheduler's SIGTERM then ends the study in good order, as Ctrl-C does.
        usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, usual)
        if scheduler or workers:
            yield stack.enter_context(connect(scheduler) if scheduler else LocalProcesses(workers))
        else:
            yield None
