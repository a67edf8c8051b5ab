"""A result in a few named lines."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from fdqmodel.errors import FdqError
from fdqmodel.geometry import to_record


def summary_of(result: Any, with_warnings: bool) -> dict[str, str]:
    settings = result.settings
    has_source = any(each.has_source for each in result._solution.fields.values())
    method, doubts = settings.pop("method"), settings.pop("warnings", [])
    right = "f" if has_source or len(result.fields) > 1 else "0"
    rows = {
        "equation": f"{settings.pop('equation')} = {right}",
        "domain": repr(result.domain),
        "nodes": f"{len(result.points):,}, of which {result.is_boundary.sum():,} on the boundary",
        "method": f"{method.pop('name')}: {_listed(method)}",
        "solve": _listed(settings),
        "instants": f"{len(result.times)}, from t = {result.times[0]:g} to {result.times[-1]:g}",
    }
    if len(result.times) == 1:
        del rows["instants"]
    if projection := to_record(result.domain)[0].get("projection"):
        rows["crs"] = projection["target"][:80]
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
    return rows


def _listed(settings: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} {value:g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in settings.items()
        if value is not None
    )
