"""The fit command."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from fdqmodel.cli.options import merge, solve_options
from fdqmodel.cli.scripts import solve_settings
from fdqmodel.cli.studies import chosen_executor, read_study, worker_options
from fdqmodel.cli.sweep_command import assignments


@click.command()
@click.argument("script", metavar="STUDY.py", type=Path)
@click.argument("data", metavar="DATA.csv", type=Path)
@click.option(
    "-o",
    "--output",
    "outputs",
    type=Path,
    multiple=True,
    help="A .csv, .json, .png, .pdf or .svg file to write. [default: only print]",
)
@click.option(
    "--set",
    "ranges",
    multiple=True,
    callback=assignments,
    metavar="NAME=LOW,HIGH",
    help="A parameter's range. [default: that in the file]",
)
@click.option(
    "--scale",
    type=click.Choice(["linear", "log"]),
    help="Fit the values, or their logarithms. [default: linear]",
)
@worker_options
@solve_options
def fit(
    script: Path,
    data: Path,
    outputs: tuple[Path, ...],
    ranges: dict[str, list[Any]],
    scale: str | None,
    workers: int | None,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Fit a model's parameters to measurements.

    The file defines `build`, a function from the parameters to a model, and their ranges in the
    dict `parameters`. It may define `solve` and `scale`. Flags override them, and the defaults
    below hold where neither gives a value. The runs always end at the last measurement.
    """
    from fdqmodel.studies.fitting.fit import fit as run_fit
    from fdqmodel.studies.fitting.outcome import SUFFIXES
    from fdqmodel.support.atomic import check_writable

    if data.resolve() in [check_writable(path, SUFFIXES).resolve() for path in outputs]:
        raise click.BadParameter("that would overwrite the measurements", param_hint="--output")
    names, parameters = read_study(script, ranges)
    settings, own_scale = merge(solve_settings(names), flags), names.get("scale")
    scale = scale or (own_scale if isinstance(own_scale, str) else "linear")
    with chosen_executor(workers, scheduler) as executor:
        found = run_fit(names["build"], data, parameters, settings, scale, executor)
    click.echo(found._table())
    for path in outputs:
        found.save(path)
        click.echo(f"Wrote {path}")
