"""The flags that give or override the settings of a solve."""

from __future__ import annotations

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
        click.option(
            "--t-end", type=float, help="The time to solve up to. [default: none, a steady problem]"
        ),
        click.option(
            "--steps",
            type=int,
            help="Take this many equal time steps. "
            "[default: steps chosen by error control; 200 with --order or --[no-]corrected]",
        ),
        click.option(
            "--order",
            type=int,
            help="Take equal steps of this order, 1 to 5. [default: 2, if the steps are equal]",
        ),
        click.option(
            "--corrected/--no-corrected",
            default=None,
            help="Take equal steps, with or without a corrected start. "
            "[default: corrected, if the steps are equal]",
        ),
        click.option(
            "--nodes",
            type=int,
            help="The number of nodes. "
            "[default: 513 in 1D, 10,000 in 2D and 30,000 in 3D; 600 with --method rbf]",
        ),
        click.option(
            "--method",
            type=click.Choice(["line", "rbf"]),
            help="Differential quadrature on a lattice (LineDQ) or on scattered nodes (RBFDQ). "
            "[default: line, wherever it can serve]",
        ),
        click.option(
            "--spacing",
            type=float,
            help="LineDQ's spacing, instead of --nodes. [default: from the number of nodes]",
        ),
        click.option(
            "--kernel", help="RBFDQ's kernel: phs, mq, imq, iq, ga or tps. [default: phs]"
        ),
        click.option(
            "--shape",
            type=float,
            help="The shape parameter c of mq, imq, iq and ga. [default: a few node spacings]",
        ),
        click.option(
            "--degree",
            type=int,
            help="The degree of RBFDQ's polynomials. "
            "[default: 4 for phs, 3 for tps, 0 for mq, else no polynomials]",
        ),
        click.option("--seed", type=int, help="Selects RBFDQ's scattered nodes. [default: 0]"),
        click.option(
            "--progress/--no-progress",
            default=None,
            help="Show progress bars. [default: on long work in a terminal]",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def run_options(command: Command) -> Command:
    """The flags of a single solve, which a convergence study has no use for."""
    times = click.option(
        "--times",
        callback=numbers,
        help="Instants to keep, as in 0.1,0.5. [default: about 20, evenly spread]",
    )
    tol = click.option(
        "--tol",
        type=float,
        help="Refine until the estimated error is below this, from --nodes or else from a "
        "coarse run. [default: no refinement]",
    )
    breaks = click.option(
        "--breaks",
        callback=numbers,
        help="Instants at which the data jump. [default: found by scanning the data]",
    )
    probe = click.option(
        "--probe",
        "probes",
        multiple=True,
        callback=_probes,
        metavar="[NAME=]X,Y",
        help="A point at which to follow u in time. It can be given several times. [default: none]",
    )
    most = click.option(
        "--max-nodes",
        type=int,
        help="The most nodes that --tol may use. "
        "[default: 2,500,000, or 5,000 for RBFDQ; fewer in a run of many steps]",
    )
    check = click.option(
        "--check/--no-check",
        default=None,
        help="Estimate the error, and warn if it is large. [default: check]",
    )
    return solve_options(times(tol(most(check(breaks(probe(command)))))))


def merge(settings: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Arguments for `solve`: the file's `settings`, overridden by the `flags` that were given."""
    from fdqmodel.space.lattice.method import LineDQ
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

    method: Any = merged.get("method")
    if named and getattr(method, "_flag", None) not in named:
        method = {each._flag: each for each in (LineDQ, RBFDQ)}[named.pop()]()
        if "nodes" not in given:
            merged.pop("nodes", None)  # a count that suits one method does not suit the other
    if not getattr(method, "_flag", None):
        return merged  # `solve` takes it as it is, or says what is wrong with it
    if "nodes" in merged:
        changes["nodes"] = merged.pop("nodes")
    return merged | {"method": method._changed(changes)}
