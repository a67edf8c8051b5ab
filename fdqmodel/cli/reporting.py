"""Refusals and doubts as short messages, with no traceback."""

from __future__ import annotations

import io
import sys
import warnings
from typing import Any

import click

from fdqmodel.errors import FdqError, FdqWarning


class ReportingGroup(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # Equations hold symbols that a legacy code page lacks.
            sys.stdout.reconfigure(errors="replace")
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
