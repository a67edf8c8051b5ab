"""A table of the vertices of one outline, as a spreadsheet saves it or a person types it."""

import csv
import re
from itertools import groupby, pairwise

import numpy as np
import shapely

from fdqmodel.errors import FdqError
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.reading.maps import warn_if_degrees
from fdqmodel.geometry.reading.text import Line, decode

_X_NAMES = {"x", "east", "easting", "lon", "long", "lng", "longitude"}
_Y_NAMES = {"y", "north", "northing", "lat", "latitude"}
_HEIGHT_NAMES = {"z", "elevation", "height", "depth", "altitude"}
_LENGTHS = {"mm", "cm", "m", "km", "in", "ft", "mi"}
_SEPARATORS = "\t;|, "
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# A spreadsheet's #DIV/0!, or a vertex named #3, is no comment.
_COMMENT = re.compile(r"\s*#(\s|\D*$)")
_SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|mean|average):?")
_UNIT = re.compile(r"[(\[]\s*(\w+)\s*[)\]]")
_LINES_ABOVE_DATA = 100
_ONE_OUTLINE = "A table holds one outline: for holes or several pieces, use GeoJSON or WKT."


def read_csv(content: bytes) -> shapely.Polygon:
    text = decode(content)
    check_limit(text.count("\n"), "outline vertices")
    lines = text.split("\n")
    try:
        separator, start, header = _find_header(lines) or _without_header(lines)
        rows = [
            (number, _cells(line, separator))
            for number, line in enumerate(lines[start:], start + 1)
            if not _COMMENT.match(line)
        ]
    except csv.Error as error:
        raise ValueError(str(error)) from error
    _refuse_blocks(rows)
    rows = [(number, cells) for number, cells in rows if cells]
    x, y = (_column(header, names) for names in (_X_NAMES, _Y_NAMES))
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
        if _SUMMARY.fullmatch(cells[0]):
            raise FdqError(f"Line {number}, {cells[0]!r}, is not a vertex. Remove it.")
    points = _coordinates([(number, [cells[x], cells[y]]) for number, cells in rows], separator)
    if len(points) < 3:
        raise FdqError(f"An outline of {len(points)} vertices has zero area. Give at least three.")
    _refuse_several_rings(header, rows, points, (x, y))
    outline = shapely.Polygon(points)
    if _name(header[x]).startswith("l"):
        warn_if_degrees(outline)
    return outline


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.sub(r"\s+(?=[(\[])", "", line).split()
    split = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    cells = [cell.strip() for cell in split]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _name(cell: str) -> str:
    """A column's name without its unit or decoration: "X [m]" and "POINT_X" are both "x"."""
    decorated = r"(?:point_|coord_|utm_)?([a-z]+?)(?:[_ -]?coord\w*|_?[ck]?m{1,2}|_ft|_deg)?"
    match = re.fullmatch(decorated + r"\s*(?:[(\[/].*)?", cell.lower())
    return match[1] if match else ""


def _find_header(lines: list[str]) -> tuple[str, int, list[str]] | None:
    """The separator, the number of lines down to the header, and the header's cells."""
    found = None
    for number, line in enumerate(lines[:_LINES_ABOVE_DATA], start=1):
        for separator in _SEPARATORS:
            cells = _cells(line.lstrip("# "), separator)
            names = set(map(_name, cells))
            if names & _X_NAMES and names & _Y_NAMES:
                found = separator, number, cells
                break
            if found and sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 2:
                return found
    return found


def _without_header(lines: list[str]) -> tuple[str, int, list[str]]:
    for index, line in enumerate(lines[:_LINES_ABOVE_DATA]):
        if _COMMENT.match(line) or not line.strip(_SEPARATORS):
            continue
        splits = {separator: _cells(line, separator) for separator in _SEPARATORS}
        for separator, cells in splits.items():
            # "1 200,5" could be split at the space or at the comma.
            is_clear = separator != " " or line.count(",") != 1
            if is_clear and len(cells) == 2 and all(map(_NUMBER.fullmatch, cells)):
                return separator, index, ["x", "y"]
        is_title = all(len(splits[mark]) == 1 for mark in "\t;|,") and line.strip()[0].isalpha()
        if not is_title:
            raise FdqError(
                f"Line {index + 1}, {line[:60]!r}, is neither two numbers nor a header with the "
                "columns x and y. Name the columns, as in 'id,x,y'."
            )
    raise FdqError("The table has no vertices. Give a header 'x,y' and one vertex a line.")


def _column(header: list[str], names: set[str]) -> int:
    matches = [index for index, cell in enumerate(header) if _name(cell) in names]
    if len(matches) > 1:
        rivals = " and ".join(repr(header[index]) for index in matches)
        raise FdqError(f"The columns {rivals} give the same coordinate. Keep one of them.")
    return matches[0]


def _coordinates(rows: list[Line], separator: str) -> list[list[float]]:
    marked: dict[str, list[tuple[int, str]]] = {".": [], ",": []}
    for number, cells in rows:
        for cell in cells:
            if not _NUMBER.fullmatch(cell):
                raise FdqError(
                    f"Line {number} has {cell[:40]!r} for a coordinate. Give a finite number "
                    "without units or thousands separators."
                )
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
        if column in used or _name(title) in _HEIGHT_NAMES:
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
