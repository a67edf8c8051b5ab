"""Refusals and doubts as short messages, with no traceback."""

from __future__ import annotations

import io
import sys
import warnings
from typing import Any

import click

from fdqmodel.errors import FdqError, FdqWarning
from fdqmodel.support.symbols import SPELT


class ReportingGroup(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors=SPELT)
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            show_others = warnings.showwarning

            def show(message: Warning | str, category: type[Warning], *rest: Any) -> None:
                if issubclass(category, FdqWarning):
                    click.echo(f"Warning: {message}", err=True)
                else:
                    show_others(message, category, *rest)

            warnings.simplefilter("default", FdqWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            try:
                return super().invoke(ctx)
            except FdqError as error:
                raise click.ClickException(str(error)) from error
            except MemoryError as error:
                raise click.ClickException("Out of memory. Use fewer nodes.") from error
