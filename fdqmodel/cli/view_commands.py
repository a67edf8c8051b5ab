"""The commands that look at a file: view and info."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from fdqviz import MODES


def _plane(_context: object, _parameter: object, text: str | None) -> object:
    if text is None or "=" not in text:
        return text
    axis, _, position = text.partition("=")
    try:
        return axis.strip(), float(position)
    except ValueError as error:
        raise click.BadParameter("give an axis, or an axis and a place, as in z=0.5") from error


def _word_or_pair(_context: object, _parameter: object, text: str | None) -> object:
    if text is None or "," not in text:
        return text
    try:
        return tuple(float(word) if word.strip() else None for word in text.split(","))
    except ValueError as error:
        raise click.BadParameter("give two numbers with a comma between them, as in 0,1") from error


@click.command()
@click.argument("file", type=Path)
@click.option("--field", help="The array to show, such as error; a,b shows two.  [default: u]")
@click.option(
    "--mode", type=click.Choice(MODES), default="field", show_default=True, help="How to show it."
)
@click.option("--log", is_flag=True, help="Use a logarithmic scale.")
@click.option("--compare", is_flag=True, help="Show the solution and the error side by side.")
@click.option(
    "--cut",
    callback=_plane,
    metavar="z=0.5",
    help="In 3D, the plane to show.  [default: the most telling]",
)
@click.option("--time", "t", type=float, help="Show this instant of a series.  [default: the last]")
@click.option("--cmap", help="A matplotlib colour map.  [default: viridis]")
@click.option(
    "--clim",
    callback=_word_or_pair,
    metavar="LOW,HIGH",
    help="The range; or series for one over all instants, or frame for one each.  [default: "
    "series, unless the last would look blank]",
)
@click.option("--title", help="The heading.  [default: the equation and the time]")
@click.option("--label", help="The name on the colour bar.  [default: the field's]")
@click.option(
    "--camera",
    callback=_word_or_pair,
    metavar="AZIMUTH,ELEVATION",
    help="In 3D, the view in degrees; or face, for the cut face on.  [default: oblique]",
)
@click.option(
    "--screenshot", type=Path, metavar="FILE", help="Write a PNG, PDF or SVG; open no window."
)
@click.option("--movie", type=Path, metavar="GIF", help="Write a series as a movie.")
def view(file: Path, **options: Any) -> None:
    """Show a result, any other .vtu or .pvd, or a geometry file. In the window, h lists the
    keys."""
    from fdqmodel.results import plotting
    from fdqmodel.results.files.formats import read_frames

    plotting.view(read_frames(file), **options)
    for path in filter(None, (options["screenshot"], options["movie"])):
        click.echo(f"Wrote {path}")


@click.command()
@click.argument("file", type=Path)
@click.option("--crs", metavar="utm", help="Project a map: utm, or an EPSG code.")
def info(file: Path, crs: str | None) -> None:
    """Describe a result file, or a geometry file and what was mended in it."""
    from fdqmodel.cli.summary import describe_result, describe_shape
    from fdqmodel.geometry import GEOMETRY_SUFFIXES, Domain
    from fdqmodel.results.result import load

    if file.suffix.lower() in GEOMETRY_SUFFIXES:
        click.echo(describe_shape(Domain.load(file, crs)))
    else:
        click.echo(describe_result(load(file), with_warnings=True))
