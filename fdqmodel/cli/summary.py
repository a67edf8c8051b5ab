"""Results and shapes in a few lines of text."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain, mends_of, to_record
from fdqmodel.results.result import Result
from fdqmodel.support.symbols import printable


def describe_result(result: Result, with_warnings: bool = False) -> str:
    settings = result.settings
    method, doubts = settings.pop("method"), settings.pop("warnings", [])
    rows = {
        "equation": f"{settings.pop('equation')} = f",
        "domain": repr(result.domain),
        "nodes": f"{len(result.points):,}, of which {result.is_boundary.sum():,} on the boundary",
        "method": f"{method.pop('name')}: {_listed(method)}",
        "solve": _listed(settings),
        "instants": f"{len(result.times)}, from t = {result.times[0]:g} to {result.times[-1]:g}",
    }
    if len(result.times) == 1:
        del rows["instants"]
    if (probes := result.probes) is not None:
        rows["probes"] = f"{len(probes)}, at {len(probes.times):,} instants"
    for name in result.fields:
        u = result[name].u
        label, u = (f"|{name}|", abs(u)) if u.dtype.kind == "c" else (f"{name} ", u)
        rows[label] = f"from {u.min():.6g} to {u.max():.6g}"
        with suppress(FdqError):
            rows[label] += "; error: rms {:.4e}, max {:.4e}".format(*result[name].errors())
    if (accuracy := result.accuracy) is not None:
        rows["accuracy"] = f"the error is estimated at {accuracy[-1]:.1e}"
        if accuracy.max() > accuracy[-1]:
            rows["accuracy"] += (
                f", and at most {accuracy.max():.1e} (t = {result.times[accuracy.argmax()]:g})"
            )
    if doubts and with_warnings:
        rows["warnings"] = " ".join(doubts)
    return _table(rows)


def describe_shape(domain: Domain) -> str:
    rows = {"domain": repr(domain)}
    for axis, (lower, upper) in zip("xyz", domain.bounds.T, strict=False):
        rows[axis] = f"from {lower:.9g} to {upper:.9g}"
    if projection := to_record(domain)[0].get("projection"):
        rows["crs"] = projection["target"][:80]
    return _table(rows | {"mended": "; ".join(mends_of(domain)) or "nothing"})


def _listed(settings: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} {value:g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in settings.items()
        if value is not None
    )


def _table(rows: dict[str, str]) -> str:
    width = max(map(len, rows)) + 2
    return printable("\n".join(f"{name:{width}}{text}" for name, text in rows.items()))
