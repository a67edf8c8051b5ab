"""The flags that give or override the settings of a solve."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import click

from fdqmodel.errors import FdqError

Command = Callable[..., Any]

_METHOD_FLAGS = {"spacing": "line", "kernel": "rbf", "shape": "rbf", "degree": "rbf", "seed": "rbf"}


def numbers(_context: object, _parameter: object, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError as error:
        raise click.BadParameter("give numbers with commas between them, as in 0.1,0.5") from error


def _probes(_context: object, _parameter: object, texts: tuple[str, ...]) -> dict[str, Any] | None:
    """A probe without a name goes by its coordinates."""
    probes = {}
    for text in texts:
        name, _, place = text.rpartition("=")
        if (name := name.strip() or place.strip()) in probes:
            raise click.BadParameter(f"{name} is given twice")
        probes[name] = numbers(None, None, place)
    return probes or None


def solve_options(command: Command) -> Command:
    options = [
        click.option("--t-end", type=float, help="The time to solve up to."),
        click.option("--steps", type=int, help="Take this many equal time steps."),
        click.option("--order", type=int, help="The order q of equal steps, 1 to 5."),
        click.option("--corrected/--no-corrected", default=None, help="Their start correction."),
        click.option("--nodes", type=int, help="The number of nodes."),
        click.option("--method", type=click.Choice(["line", "rbf"]), help="LineDQ or RBFDQ."),
        click.option("--spacing", type=float, help="LineDQ's spacing, instead of --nodes."),
        click.option("--kernel", help="RBFDQ's kernel: phs, mq, imq, iq, ga or tps."),
        click.option("--shape", type=float, help="The kernel's shape parameter c."),
        click.option("--degree", type=int, help="The degree of RBFDQ's polynomials."),
        click.option("--seed", type=int, help="Selects RBFDQ's scattered nodes."),
        click.option("--progress/--no-progress", default=None, help="Progress bars."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def run_options(command: Command) -> Command:
    """The flags of a single solve, which a convergence study has no use for."""
    times = click.option("--times", callback=numbers, help="Instants to keep, as in 0.1,0.5.")
    tol = click.option("--tol", type=float, help="Refine until the estimated error is below this.")
    breaks = click.option("--breaks", callback=numbers, help="Instants at which the data jump.")
    probe = click.option(
        "--probe",
        "probes",
        multiple=True,
        callback=_probes,
        metavar="[NAME=]X,Y",
        help="A point at which to follow u in time. It can be given several times.",
    )
    most = click.option("--max-nodes", type=int, help="The most nodes that --tol may use.")
    check = click.option("--check/--no-check", default=None, help="Estimate the error (default).")
    return solve_options(times(tol(most(check(breaks(probe(command)))))))


def merge(settings: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Arguments for `solve`: the file's `settings`, overridden by the `flags` that were given."""
    from fdqmodel.space.line.method import LineDQ
    from fdqmodel.space.rbf.method import RBFDQ

    given = {name: value for name, value in flags.items() if value is not None}
    named = {given.pop("method")} if "method" in given else set()
    changes = {name: given.pop(name) for name in _METHOD_FLAGS if name in given}
    named |= {_METHOD_FLAGS[name] for name in changes}
    if len(named) > 1:
        raise FdqError("--spacing is for LineDQ; --kernel, --shape, --degree and --seed for RBFDQ.")
    merged = settings | given
    if "t_end" in given and "times" not in given and merged.get("times") is not None:
        merged["times"] = [t for t in merged["times"] if t <= given["t_end"]]

    method = merged.get("method")
    if named and not isinstance(method, wanted := {"line": LineDQ, "rbf": RBFDQ}[named.pop()]):
        method = wanted()
        if "nodes" not in given:
            merged.pop("nodes", None)  # a count that suits one method does not suit the other
    if not isinstance(method, LineDQ | RBFDQ):
        return merged
    if "kernel" in changes and changes["kernel"] != getattr(method, "kernel", None):
        changes = {"shape": None, "degree": None} | changes
    if "nodes" in merged:
        changes["nodes"] = merged.pop("nodes")
    if isinstance(method, LineDQ) and changes:
        changes = {"nodes": None, "spacing": None} | changes
    return merged | {"method": dataclasses.replace(method, **changes)}
