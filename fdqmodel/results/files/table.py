"""Nodes and values as CSV."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fdqmodel.support.arrays import Array
from fdqmodel.support.atomic import replacing


def complex_parts(name: str, values: Array) -> dict[str, Array]:
    if not np.iscomplexobj(values):
        return {name: values}
    return {f"{name}_abs": np.abs(values), f"{name}_real": values.real, f"{name}_imag": values.imag}


def write_table(header: Sequence[str], rows: Iterable[Iterable[Any]], path: Path) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
