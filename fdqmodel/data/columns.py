"""Named columns of measurements, from a file, a dict or a DataFrame."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdqmodel.data.delimited import (
    NUMBER,
    SUMMARY,
    X_NAMES,
    Y_NAMES,
    bare_name,
    find_header,
    numbers_of,
    rows_of,
)
from fdqmodel.errors import FdqError
from fdqmodel.support.arrays import Array
from fdqmodel.support.atomic import as_path
from fdqmodel.support.text import decode

MOST_BYTES, MOST_ROWS = 64_000_000, 1_000_000
COORDINATES = ("x", "y", "z", "t")
_MISSING = re.compile(r"(?i)|-+|–|—|\?|n\.?/?a\.?|#n/?[av]|nan|null|none|n\.?d\.?|<na>")
_TIME = re.compile(r"(t|time)([_ ]\w{1,7})?")
_SPAN = re.compile(r"(second|minute|hour|day|week|year)s?")
_TEMPERATURE = re.compile(r"(?i)t[\s_(\[/]+(°|deg ?)?[ckf]\b.*")
# What loggers write for a missing value.
_CODES = (-999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, 1e20, 9.96921e36)
_UNIT = re.compile(r"\s*[(\[/].*")


@dataclass(frozen=True)
class Columns:
    source: str  # as messages name it
    header: list[str]
    cells: list[Any]  # for each column, its text or its array
    rows: Array  # the number of each row: in a file, its line
    separator: str = ""  # of a file

    def row(self, index: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.rows[index]} of {self.source}"

    def find(self, name: str, taken: Collection[int] = ()) -> int | None:
        """The column of this name, in any letter case and with any unit."""
        titles = {n: _UNIT.sub("", title) for n, title in enumerate(self.header) if n not in taken}
        exact = [n for n, title in titles.items() if name in (title, self.header[n])]
        alike = [
            n
            for n, title in titles.items()
            if title.lower() == name.lower() or _coordinate(self.header[n]) == name
        ]
        if name == "t":  # a capital T is as often a temperature, so any other name goes first
            alike = [n for n in alike if not _TEMPERATURE.fullmatch(self.header[n])]
            times = [n for n in alike if titles[n].lower().startswith("time")]
            alike = times or [n for n in alike if titles[n] != "T"] or alike
        if len(found := exact or alike) > 1:
            rivals = " and ".join(repr(self.header[n]) for n in found)
            raise FdqError(f"In {self.source}, the columns {rivals} both give {name}. Keep one.")
        return found[0] if found else None

    def coordinates(self, taken: Collection[int] = ()) -> dict[str, int]:
        return {name: n for name in COORDINATES if (n := self.find(name, taken)) is not None}

    def has_numbers(self, column: int) -> bool:
        """Of a file."""
        return any(cell[:1].isdigit() or NUMBER.fullmatch(cell) for cell in self.cells[column])

    def numbers(self, columns: Sequence[int]) -> Array:
        """(columns, rows), with NaN where a value is missing."""
        values = (
            self._parsed(columns)
            if self.separator
            else np.array([self._converted(n) for n in columns])
        )
        if (is_bad := np.isin(values, _CODES) | np.isinf(values)).any():
            column, index = np.argwhere(is_bad)[0]
            raise FdqError(
                f"The value {values[column, index]:g} in {self.row(index)} looks like a code for a "
                "missing one. Leave that cell empty, or change it a little if it is real."
            )
        return values

    def _parsed(self, columns: Sequence[int]) -> Array:
        cells = [self.cells[n] for n in columns]
        is_given = np.array([[not _MISSING.fullmatch(cell) for cell in own] for own in cells])
        rows = [
            (int(line), [own[k] for own, given in zip(cells, is_given[:, k], strict=True) if given])
            for k, line in enumerate(self.rows)
        ]
        values = np.full(is_given.shape, np.nan)
        try:
            values.T[is_given.T] = [
                value for row in numbers_of(rows, self.separator, "a number") for value in row
            ]
        except FdqError as error:
            raise FdqError(f"In {self.source}: {error}") from None
        return values

    def _converted(self, column: int) -> Array:
        cells, values = self.cells[column], np.full(len(self.rows), np.nan)
        if cells.dtype.kind in "biuf":
            return np.ma.filled(cells.astype(float), np.nan)
        for index, cell in enumerate(cells):
            if _MISSING.fullmatch(text := str(cell).strip()) and cells.dtype.kind not in "mM":
                continue
            if cells.dtype.kind in "mM" or "," in text or not NUMBER.fullmatch(text):
                raise FdqError(
                    f"The column {self.header[column]!r} has {text[:40]!r} in {self.row(index)}. "
                    "Give "
                    "real numbers; in place of a date, the time since the start."
                )
            values[index] = float(text)
        return values


def _coordinate(title: str) -> str:
    name = bare_name(title)
    if any(each.fullmatch(_UNIT.sub("", title).lower()) for each in (_TIME, _SPAN)):
        return "t"
    return "x" if name in X_NAMES else "y" if name in Y_NAMES else "z" * (name == "z")


def columns_of(given: Any, what: str) -> Columns:
    if isinstance(given, str | os.PathLike):
        return _read(given)
    if not hasattr(given, "keys"):
        raise FdqError(
            f"{what} must be the path of a CSV file, a dict of columns or a DataFrame, not "
            f"{type(given).__name__}."
        )
    names = list(given.keys())
    try:
        cells = [np.asanyarray(given[name]) for name in names]
        shape = np.broadcast_shapes((1,), *(each.shape for each in cells))
    except ValueError:
        shape = ()
    if len(shape) != 1 or not names:
        raise FdqError(
            f"The columns of {what} must be flat lists of one length, or single numbers."
        )
    _check_rows(shape[0], what)
    cells = [each if each.shape == shape else np.broadcast_to(each, shape) for each in cells]
    return Columns(what, [str(name).strip() for name in names], cells, np.arange(shape[0]))


def _check_rows(count: int, source: str) -> None:
    if not 0 < count <= MOST_ROWS:
        raise FdqError(f"There are {count:,} rows in {source}. Give from 1 to {MOST_ROWS:,}.")


def _read(given: Any) -> Columns:
    path = as_path(given)
    try:
        if not path.is_file() or path.stat().st_size > MOST_BYTES:
            raise FdqError(
                f"{path} must be a file of at most {MOST_BYTES / 1e6:.0f} MB. Check its path, or "
                "thin it out."
            )
        text = decode(path.read_bytes())
        _check_rows(max(text.count("\n") - 100, 1), str(path))
        lines = text.split("\n")
        found = find_header(lines, _is_header)
        if found is None:
            raise FdqError(
                f"{path} has no header that names a column x, y, z or t. Put a line such as "
                "'x,t,u' above the numbers; times must be numbers, not dates."
            )
        separator, start, header = found
        rows = [(number, cells) for number, cells in rows_of(lines, start, separator) if cells]
    except (OSError, ValueError, csv.Error) as error:
        raise FdqError(f"Cannot read {path} as a table ({error}). Save it as CSV.") from error
    if (
        rows
        and not any(character.isdigit() for cell in rows[0][1] for character in cell[:1])
        and not any(NUMBER.fullmatch(cell) for cell in rows[0][1])
    ):
        rows = rows[1:]  # units
    _check_rows(len(rows), str(path))
    for number, cells in rows:
        # Between spaces, an empty cell would shift the others.
        if len(cells) > len(header) or (separator == " " and len(cells) < len(header)):
            raise FdqError(
                f"Line {number} of {path}, {lines[number - 1][:60]!r}, does not fit the columns "
                f"{header}. Name every column, and use semicolons between numbers that have "
                "decimal commas."
            )
        if SUMMARY.fullmatch(cells[0]):
            raise FdqError(f"Line {number} of {path}, {cells[0]!r}, is no measurement. Remove it.")
    columns = [[own[n] if n < len(own) else "" for _, own in rows] for n in range(len(header))]
    return Columns(str(path), header, columns, np.array([number for number, _ in rows]), separator)


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and any(map(_coordinate, cells)) and not any(map(NUMBER.fullmatch, cells))
