"""The commands that solve: run, demo and converge."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from fdqmodel.cli.options import merge, run_options, solve_options
from fdqmodel.cli.scripts import read_model
from fdqmodel.errors import FdqError

_output_option = click.option(
    "-o",
    "--output",
    type=Path,
    default="result.vtu",
    show_default=True,
    help="The result: .vtu or .csv for the last instant, .pvd for all that are kept.",
)
_checkpoint_option = click.option(
    "--checkpoint",
    type=Path,
    help="Save the state here as it runs; the same command resumes. [default: none]",
)


@click.command()
@click.argument("script", metavar="MODEL.py", type=Path)
@_output_option
@_checkpoint_option
@run_options
def run(script: Path, output: Path, **flags: Any) -> None:
    """Solve the model of a Python file.

    The file defines `model`, and may define `solve`, a dict of settings such as
    {"t_end": 1.0, "nodes": 4000}. Flags override them, and the defaults below hold where neither
    gives a value. The curves of any probes go to OUTPUT_probes.csv.
    """
    model, settings = read_model(script)
    _solve_and_save(model, merge(settings, flags), output)


@click.command()
@click.argument("name", default="triangle")
@_output_option
@_checkpoint_option
@run_options
def demo(name: str, output: Path, **flags: Any) -> None:
    """Solve a built-in model: triangle (the default), rod, plume or ball.

    Without --t-end, the first three run to t = 1, 0.2 and 3. The ball is steady.
    """
    from fdqmodel.cli.demos import DEMOS

    if name not in DEMOS:
        raise FdqError(f"There is no demo {name!r}. The demos are {', '.join(DEMOS)}.")
    model, settings = DEMOS[name]()
    _solve_and_save(model, merge(settings, flags), output)


@click.command()
@click.argument("script", metavar="MODEL.py", type=Path)
@click.option(
    "--vary",
    type=click.Choice(["space", "time"]),
    default="space",
    show_default=True,
    help="What to refine.",
)
@click.option("--levels", default=4, show_default=True, help="The number of runs.")
@click.option(
    "-o",
    "--output",
    type=Path,
    multiple=True,
    help="A .csv, .tex, .png, .pdf or .svg file to write. [default: only print]",
)
@solve_options
def converge(script: Path, vary: str, levels: int, output: tuple[Path, ...], **flags: Any) -> None:
    """Print errors and observed orders under refinement.

    The file is as for `run`. --nodes or --steps gives the coarsest run. Left out, a study in space
    starts from 33 nodes in 1D, 600 in 2D or 2,200 in 3D, and a study in time from 16 equal steps.
    -o can be given several times.
    """
    from fdqmodel.results.convergence import SUFFIXES
    from fdqmodel.support.atomic import check_writable

    for path in output:
        check_writable(path, SUFFIXES)
    model, settings = read_model(script)
    # The file's resolution is meant for a final run, not for the coarsest.
    for name in ("times", "tol", "checkpoint", "probes", "breaks", "check", "max_nodes"):
        settings.pop(name, None)
    settings.pop("nodes" if vary == "space" else "steps", None)
    table = model.converge(vary=vary, levels=levels, **merge(settings, flags))
    click.echo(table)
    for path in output:
        table.save(path)
        click.echo(f"Wrote {path}")


def _solve_and_save(model: Any, settings: dict[str, Any], output: Path) -> None:
    from fdqmodel.cli.summary import describe_result
    from fdqmodel.results.result import SUFFIXES
    from fdqmodel.support.atomic import check_writable

    check_writable(output, SUFFIXES)
    curves = output.with_name(f"{output.stem}_probes.csv")
    if settings.get("probes") is not None:
        check_writable(curves)
    checkpoint = settings.get("checkpoint")
    if checkpoint is not None and Path(checkpoint).resolve() == output.resolve():
        raise FdqError("The checkpoint and the output are the same file. Give each its own name.")
    try:
        result = model.solve(**settings)
    except KeyboardInterrupt:
        if checkpoint is not None and Path(checkpoint).exists():
            click.echo(f"\nThe same command resumes from {checkpoint}.", err=True)
        raise
    result.save(output)
    click.echo(describe_result(result))
    click.echo(f"Wrote {output}")
    if result.probes is not None:
        result.probes.save(curves)
        click.echo(f"Wrote {curves}")
