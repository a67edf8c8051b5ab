"""A table of the vertices of one outline, as a spreadsheet saves it or a person types it."""

import csv
import re
from itertools import groupby, pairwise

import numpy as np
import shapely

from fdqmodel.data.delimited import (
    COMMENT,
    LINES_ABOVE_DATA,
    NUMBER,
    SEPARATORS,
    SUMMARY,
    X_NAMES,
    Y_NAMES,
    bare_name,
    cells_of,
    find_header,
    numbers_of,
    rows_of,
)
from fdqmodel.errors import FdqError
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.projection import Map
from fdqmodel.support.text import Line, decode

_HEIGHT_NAMES = {"z", "elevation", "height", "depth", "altitude"}
_LENGTHS = {"mm", "cm", "m", "km", "in", "ft", "mi"}
_UNIT = re.compile(r"[(\[]\s*(\w+)\s*[)\]]")
_ONE_OUTLINE = "A table holds one outline: for holes or several pieces, use GeoJSON or WKT."


def read_csv(content: bytes) -> Map:
    text = decode(content)
    check_limit(text.count("\n"), "outline vertices")
    lines = text.split("\n")
    try:
        separator, start, header = find_header(lines, _names_both) or _without_header(lines)
        rows = rows_of(lines, start, separator)
    except csv.Error as error:
        raise ValueError(str(error)) from error
    _refuse_blocks(rows)
    rows = [(number, cells) for number, cells in rows if cells]
    x, y = (_column(header, names) for names in (X_NAMES, Y_NAMES))
    if len({unit for axis in (x, y) for unit in _UNIT.findall(header[axis])} & _LENGTHS) > 1:
        raise FdqError(f"The units of {header[x]!r} and {header[y]!r} differ. Convert one of them.")
    # Between spaces, an empty cell would shift the others.
    fewest = len(header) if separator == " " else max(x, y) + 1
    for number, cells in rows:
        if not fewest <= len(cells) <= len(header):
            raise FdqError(
                f"Line {number}, {lines[number - 1][:60]!r}, does not fit the columns {header}. "
                "Give one vertex a line, name every column in a header, and use semicolons "
                "between numbers that have decimal commas."
            )
        if SUMMARY.fullmatch(cells[0]):
            raise FdqError(f"Line {number}, {cells[0]!r}, is not a vertex. Remove it.")
    points = numbers_of(
        [(number, [cells[x], cells[y]]) for number, cells in rows], separator, "a coordinate"
    )
    if len(points) < 3:
        raise FdqError(f"An outline of {len(points)} vertices has zero area. Give at least three.")
    _refuse_several_rings(header, rows, points, (x, y))
    return Map(shapely.Polygon(points), None, bare_name(header[x]).startswith("l"))


def _names_both(cells: list[str]) -> bool:
    names = set(map(bare_name, cells))
    return bool(names & X_NAMES and names & Y_NAMES)


def _without_header(lines: list[str]) -> tuple[str, int, list[str]]:
    for index, line in enumerate(lines[:LINES_ABOVE_DATA]):
        if COMMENT.match(line) or not line.strip(SEPARATORS):
            continue
        splits = {separator: cells_of(line, separator) for separator in SEPARATORS}
        for separator, cells in splits.items():
            # "1 200,5" could be split at the space or at the comma.
            is_clear = separator != " " or line.count(",") != 1
            if is_clear and len(cells) == 2 and all(map(NUMBER.fullmatch, cells)):
                return separator, index, ["x", "y"]
        is_title = all(len(splits[mark]) == 1 for mark in "\t;|,") and line.strip()[0].isalpha()
        if not is_title:
            raise FdqError(
                f"Line {index + 1}, {line[:60]!r}, is neither two numbers nor a header with the "
                "columns x and y. Name the columns, as in 'id,x,y'."
            )
    raise FdqError("The table has no vertices. Give a header 'x,y' and one vertex a line.")


def _column(header: list[str], names: set[str]) -> int:
    matches = [index for index, cell in enumerate(header) if bare_name(cell) in names]
    if len(matches) > 1:
        rivals = " and ".join(repr(header[index]) for index in matches)
        raise FdqError(f"The columns {rivals} give the same coordinate. Keep one of them.")
    return matches[0]


def _refuse_blocks(rows: list[Line]) -> None:
    blocks = [list(block) for filled, block in groupby(rows, lambda row: bool(row[1])) if filled]
    rings = [block for block in blocks if len(block) >= 3]
    if len(rings) > 1:
        raise FdqError(
            f"The blank row above line {rings[1][0][0]} may separate two rings. Remove it if it "
            f"does not. {_ONE_OUTLINE}"
        )


def _refuse_several_rings(
    header: list[str], rows: list[Line], points: list[list[float]], used: tuple[int, int]
) -> None:
    for column, title in enumerate(header):
        if column in used or bare_name(title) in _HEIGHT_NAMES:
            continue
        runs = [len(list(run)) for _, run in groupby(row[column : column + 1] for _, row in rows)]
        if len(runs) > 1 and min(runs) >= 3:
            raise FdqError(
                f"The column {title!r} changes on line {rows[runs[0]][0]} as if a new ring began. "
                f"Remove the column if none does. {_ONE_OUTLINE}"
            )
    is_first = (np.array(points) == points[0]).all(axis=1).tolist()
    departures = [index for index, pair in enumerate(pairwise(is_first)) if pair == (True, False)]
    if len(departures) > 1:
        raise FdqError(
            f"The outline closes on line {rows[departures[1]][0]}, but more vertices follow. "
            f"{_ONE_OUTLINE}"
        )
