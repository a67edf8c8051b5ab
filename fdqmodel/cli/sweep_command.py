"""The sweep command."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from fdqmodel.cli.options import merge, run_options
from fdqmodel.cli.scripts import solve_settings
from fdqmodel.cli.studies import chosen_executor, read_study, worker_options
from fdqmodel.errors import FdqError

_CONSTANTS = {"true": True, "false": False, "none": None}


def assignments(
    _context: object, _parameter: object, texts: tuple[str, ...]
) -> dict[str, list[Any]]:
    if not all("=" in text for text in texts):
        raise click.BadParameter("give a name and its values, as in alpha=1.2,1.5")
    values: dict[str, list[Any]] = {}
    for name, _, words in (text.partition("=") for text in texts):
        values.setdefault(name.strip(), []).extend(
            _value(word.strip()) for word in words.split(",")
        )
    return values


def _value(word: str) -> Any:
    if word.lower() in _CONSTANTS:
        return _CONSTANTS[word.lower()]
    for kind in (int, float, complex):
        with suppress(ValueError):
            return kind(word) if any(map(str.isdigit, word)) else word
    return word


@click.command()
@click.argument("script", metavar="STUDY.py", type=Path)
@click.option(
    "-o",
    "--output",
    "--out",
    type=Path,
    default="sweep",
    show_default=True,
    help="The folder for the results and summary.csv.",
)
@click.option(
    "--set",
    "values",
    multiple=True,
    callback=assignments,
    metavar="NAME=A,B",
    help="A parameter's values. [default: those in the file]",
)
@worker_options
@run_options
def sweep(
    script: Path,
    output: Path,
    values: dict[str, list[Any]],
    workers: int | None,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Solve a model for every combination of its parameters.

    The file defines `build`, a function from the parameters to a model, and may define the dicts
    `parameters` and `solve`. Flags override them, and the defaults below hold where neither gives
    a value. A rerun skips the finished cases.
    """
    from fdqmodel.studies.sweep import SUMMARY
    from fdqmodel.studies.sweep import sweep as run_sweep

    names, parameters = read_study(script, values)
    settings = merge(solve_settings(names), flags)
    with chosen_executor(workers, scheduler) as executor:
        cases = run_sweep(names["build"], parameters, solve=settings, out=output, executor=executor)
    failed = [case for case in cases if case.error is not None]
    click.echo(
        f"{len(cases) - len(failed)} of {len(cases)} cases are done. Wrote {output / SUMMARY}"
    )
    if failed:
        raise FdqError(f"{len(failed)} failed. For {failed[0].parameters}: {failed[0].error}")
