"""The command line. Commands import what they need when they run, so that --help is quick."""

from __future__ import annotations

import click

from fdqmodel import __version__
from fdqmodel.cli.fit_command import fit
from fdqmodel.cli.reporting import ReportingGroup
from fdqmodel.cli.solve_commands import converge, demo, run
from fdqmodel.cli.sweep_command import sweep
from fdqmodel.cli.view_commands import info, view


@click.group(
    cls=ReportingGroup,
    commands=[run, demo, converge, sweep, fit, view, info],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="fdqmodel")
def main() -> None:
    """Solve fractional PDEs and look at the results."""
