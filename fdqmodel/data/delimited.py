"""Rows and numbers as a spreadsheet saves them or a person types them."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable

from fdqmodel.errors import FdqError
from fdqmodel.support.text import Line

X_NAMES = {"x", "east", "easting", "lon", "long", "lng", "longitude"}
Y_NAMES = {"y", "north", "northing", "lat", "latitude"}
SEPARATORS = "\t;|, "
LINES_ABOVE_DATA = 100
NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
# A spreadsheet's #DIV/0! or #N/A, or a vertex named #3, is no comment.
COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/]+[!?]|NV\b)(\s|\D*$)")
SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|mean|average):?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DATE = re.compile(
    r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|\d+:\d\d|\d+ [A-Za-z]{3,}\.? \d{4}|[A-Za-z]{3,} \d+,? \d{4}"
)


def cells_of(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.sub(r"(?<!\s)\s+(?=[(\[])", "", line).split()
    return _trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))


def rows_of(lines: list[str], start: int, separator: str) -> list[Line]:
    """Those below the first `start` lines, with their line numbers. A quoted cell may have
    several."""
    kept = [
        (number, line)
        for number, line in enumerate(lines[start:], start + 1)
        if not COMMENT.match(line) or line.count('"') % 2 == 1 == lines[number - 2].count('"') % 2
    ]
    if separator == " ":
        return [(number, cells_of(line, separator)) for number, line in kept]
    reader = csv.reader(
        (line + "\n" for _, line in kept), delimiter=separator, skipinitialspace=True
    )
    rows, first = [], 0
    for cells in reader:
        # A stray quotation mark must not swallow the rows below it.
        inner = [line for _, line in kept[first + 1 : reader.line_num]]
        if inner and (
            sum(line.count('"') for _, line in kept[first : reader.line_num]) % 2
            or any(_is_data(line, separator) for line in inner[:-1])
        ):
            raise FdqError(f"The quotation mark on line {kept[first][0]} is not closed. Remove it.")
        rows.append((kept[first][0], _trimmed(cells)))
        first = reader.line_num
    return rows


def _is_data(line: str, separator: str) -> bool:
    return sum(bool(NUMBER.fullmatch(cell.strip())) for cell in line.split(separator)) >= 2


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def bare_name(cell: str) -> str:
    """A column's name without its unit or decoration: "X [m]" and "POINT_X" are both "x"."""
    decorated = r"(?:point_|coord_|utm_)?([a-z]+?)(?:[_ -]?coord\w*|_?[ck]?m{1,2}|_ft|_deg)?"
    match = re.fullmatch(decorated + r"\s*(?:[(\[/].*)?", cell.lower())
    return match[1] if match else ""


def find_header(
    lines: list[str], is_header: Callable[[list[str]], bool]
) -> tuple[str, int, list[str]] | None:
    """The separator, the number of lines down to the header, and the header's cells."""
    found = None
    for number, line in enumerate(lines[:LINES_ABOVE_DATA], start=1):
        for separator in SEPARATORS:
            cells = cells_of(line.lstrip("# "), separator)
            if is_header(cells):
                found = separator, number, cells
                break
            if found and sum(bool(NUMBER.fullmatch(cell)) for cell in cells) >= 2:
                return found
    return found


def numbers_of(rows: list[Line], separator: str, what: str) -> list[list[float]]:
    """With one decimal mark throughout, which cannot be taken for a thousands separator."""
    marked: dict[str, list[tuple[int, str]]] = {".": [], ",": []}
    for number, cells in rows:
        for cell in cells:
            if not NUMBER.fullmatch(cell):
                mend = "Give a finite number without units or thousands separators."
                if _DATE.search(cell[:40]):
                    mend = "In place of a date or a time of day, give the time since the start."
                raise FdqError(f"Line {number} has {cell[:40]!r} for {what}. {mend}")
            for mark, found in marked.items():
                if mark in cell:
                    found.append((number, cell))
    if all(marked.values()):
        places = " and ".join("line {} has {!r}".format(*found[0]) for found in marked.values())
        raise FdqError(f"The decimal marks differ: {places}. Use one, and no thousands separators.")
    for mark, found in marked.items():
        is_usual = mark == "." and separator in ", "
        if found and not is_usual and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in found):
            raise FdqError(
                f"In {found[0][1]!r} on line {found[0][0]}, the {mark!r} may mark decimals or "
                "thousands. Remove thousands separators, or add a fourth decimal to one number."
            )
    return [[float(cell.replace(",", ".")) for cell in cells] for _, cells in rows]
