"""The commands that look at a file: view and info."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from fdqviz import MODES


@click.command()
@click.argument("file", type=Path)
@click.option("--field", help="The array to show, such as u, exact or error.")
@click.option("--mode", type=click.Choice(MODES), default="field", help="How to show it.")
@click.option("--screenshot", type=Path, metavar="PNG", help="Write a picture; open no window.")
def view(file: Path, screenshot: Path | None, **options: Any) -> None:
    """Show a result in a window, or write a picture of it."""
    from fdqmodel import viewing
    from fdqmodel.files.results import read_frames

    viewing.view(read_frames(file), screenshot, **options)
    if screenshot:
        click.echo(f"Wrote {screenshot}")


@click.command()
@click.argument("file", type=Path)
def info(file: Path) -> None:
    """Describe a result file, or a shape file and what was mended in it."""
    from fdqmodel.cli.summary import describe_result, describe_shape
    from fdqmodel.geometry import GEOMETRY_SUFFIXES, Domain
    from fdqmodel.result import load

    if file.suffix.lower() in GEOMETRY_SUFFIXES:
        click.echo(describe_shape(Domain.load(file)))
    else:
        click.echo(describe_result(load(file)))
