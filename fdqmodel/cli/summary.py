"""Results and shapes in a few lines of text."""

from __future__ import annotations

from fdqmodel.geometry import Domain, mends_of, to_record
from fdqmodel.results.result import Result
from fdqmodel.results.summary import summary_of
from fdqmodel.support.symbols import printable


def describe_result(result: Result, with_warnings: bool = False) -> str:
    return _table(summary_of(result, with_warnings))


def describe_shape(domain: Domain) -> str:
    rows = {"domain": repr(domain)}
    for axis, (lower, upper) in zip("xyz", domain.bounds.T, strict=False):
        rows[axis] = f"from {lower:.9g} to {upper:.9g}"
    if projection := to_record(domain)[0].get("projection"):
        rows["crs"] = projection["target"][:80]
    return _table(rows | {"mended": "; ".join(mends_of(domain)) or "nothing"})


def _table(rows: dict[str, str]) -> str:
    width = max(map(len, rows)) + 2
    return printable("\n".join(f"{name:{width}}{text}" for name, text in rows.items()))
