"""The flags that give or override the settings of a solve."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import click

from fdqmodel.errors import FdqError

Command = Callable[..., Any]

_KERNEL_FLAGS = ("kernel", "shape", "degree", "seed")


def numbers(_context: object, _parameter: object, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError as error:
        raise click.BadParameter("give numbers with commas between them, as in 0.1,0.5") from error


def solve_options(command: Command) -> Command:
    options = [
        click.option("--t-end", type=float, help="The time to solve up to."),
        click.option("--steps", type=int, help="The number of time steps."),
        click.option("--order", type=int, help="The order q of the time scheme, 1 to 5."),
        click.option("--corrected/--no-corrected", default=None, help="The start correction."),
        click.option("--times", callback=numbers, help="Instants to keep, as in 0.1,0.5."),
        click.option("--nodes", type=int, help="The number of nodes."),
        click.option("--kernel", help="RBFDQ's kernel: phs, mq, imq, iq, ga or tps."),
        click.option("--shape", type=float, help="The kernel's shape parameter c."),
        click.option("--degree", type=int, help="The degree of RBFDQ's polynomials."),
        click.option("--seed", type=int, help="Selects RBFDQ's scattered nodes."),
        click.option("--progress/--no-progress", default=None, help="Progress bars."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def merge(settings: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Arguments for `solve`: the file's `settings`, overridden by the `flags` that were given."""
    from fdqmodel.space.rbf.method import RBFDQ

    given = {name: value for name, value in flags.items() if value is not None}
    changes = {name: given.pop(name) for name in _KERNEL_FLAGS if name in given}
    merged = settings | given
    if "t_end" in given and "times" not in given and merged.get("times") is not None:
        merged["times"] = [t for t in merged["times"] if t <= given["t_end"]]
    method = merged.get("method") or (RBFDQ() if changes else None)
    if method is None:
        return merged
    if not dataclasses.is_dataclass(method) or isinstance(method, type):
        raise FdqError(f"method must be an object such as RBFDQ(nodes=600), not {method!r}.")
    if "kernel" in changes and changes["kernel"] != getattr(method, "kernel", None):
        changes = {"shape": None, "degree": None} | changes
    if "nodes" in merged:
        changes["nodes"] = merged.pop("nodes")
    return merged | {"method": dataclasses.replace(method, **changes)}
