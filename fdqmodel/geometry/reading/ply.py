"""PLY, as text or binary."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.mending.surfaces import Surface
from fdqmodel.geometry.reading.faces import triangulated
from fdqmodel.support.text import Line, decode, numbers, worded_lines

_CODES = {
    **{"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I"},
    **{"int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I"},
    **{"int64": "q", "uint64": "Q", "float": "f", "float32": "f", "double": "d", "float64": "d"},
}


class _Element(NamedTuple):
    name: str
    size: int
    properties: dict[str, list[str]]  # the type code; for a list, its length's code comes first


def read_ply(content: bytes) -> Surface:
    # Keywords count only at the start of a line: a comment may hold any of them. Where lines end
    # in a bare CR, an LF after the header is data.
    end = re.search(
        rb"(?:\n[ \t]*end_header[ \t]*\r?\n|[\r\n][ \t]*end_header[ \t]*[\r\n])", content
    )
    offset = end.end() if end else len(content)
    if binary := re.search(
        rb"[\r\n][ \t]*format[ \t]+binary_(little|big)_endian", content[:offset]
    ):
        if not end:
            raise ValueError("its header has no end")
        order = "<" if binary[1] == b"little" else ">"
        tables = {}
        for element in _header(worded_lines(decode(content[:offset]))):
            tables[element.name], offset = _binary_table(element, content, offset, order)
        has_more = bool(content[offset:].strip())
    else:
        lines = worded_lines(decode(content))
        tables = {element.name: _text_table(element, lines) for element in _header(lines)}
        has_more = next(lines, None) is not None
    if has_more:
        raise ValueError("it holds more than its header promises")
    if "face" not in tables:
        raise ValueError("it has no faces, and a point cloud bounds no solid")
    faces = tables["face"]["vertex_index" if "vertex_index" in tables["face"] else "vertex_indices"]
    return triangulated(np.column_stack([tables["vertex"][axis] for axis in "xyz"]), faces)


def _header(lines: Iterator[Line]) -> list[_Element]:
    if next(lines, (1, [""]))[1][0].lower() != "ply":
        raise ValueError("it does not begin with a header from 'ply' to 'end_header'")
    elements: list[_Element] = []
    for line, (keyword, *words) in lines:
        if keyword == "element":
            size = numbers(words[1:], 1, int, line)[0]
            if size < 0:
                raise ValueError(f"line {line} promises {size:,} of {words[0]!r}")
            check_limit(size, "faces" if words[0] == "face" else "vertices")
            elements.append(_Element(words[0], size, {}))
        elif keyword == "property":
            types = [_CODES[word] for word in words[:-1] if word != "list"]
            elements[-1].properties[words[-1]] = types
        elif keyword == "end_header":
            return [element for element in elements if element.size]
    raise ValueError("its header has no end")


def _text_table(element: _Element, lines: Iterator[Line]) -> dict[str, Any]:
    table: dict[str, list[Any]] = {name: [] for name in element.properties}
    found = 0
    for line, words in islice(lines, element.size):
        found += 1
        for name, types in element.properties.items():
            is_list = len(types) == 2
            count = numbers(words, 1, int, line)[0] if is_list else 1
            kind: Any = float if types[-1] in "fd" else int
            values = numbers(words[is_list:], count, kind, line)
            table[name].append(values if is_list else values[0])
            words = words[is_list + count :]
        if words:
            raise ValueError(f"line {line} has more numbers than the header gives a {element.name}")
    if found < element.size:
        raise _shortfall(element)
    return table


def _binary_table(element: _Element, content: bytes, offset: int, order: str) -> tuple[Any, int]:
    first, _ = _binary_row(element, content, offset, order)
    lengths = {name: len(first[name]) for name, types in element.properties.items() if types[1:]}
    layout: list[Any] = []
    for name, types in element.properties.items():
        if name in lengths:
            layout += [
                (f"{name} length", order + types[0]),
                (name, order + types[1], (lengths[name],)),
            ]
        else:
            layout.append((name, order + types[0]))
    # As a rule all rows are laid out like the first, and can be read at once.
    with suppress(ValueError):
        block = np.frombuffer(content, np.dtype(layout), element.size, offset)
        if all((block[f"{name} length"] == length).all() for name, length in lengths.items()):
            return {name: block[name] for name in first}, offset + block.nbytes
    if not lengths:
        raise _shortfall(element)
    table: dict[str, list[Any]] = {name: [] for name in first}
    for _ in range(element.size):
        row, offset = _binary_row(element, content, offset, order)
        for name, value in row.items():
            table[name].append(value)
    return table, offset


def _binary_row(element: _Element, content: bytes, offset: int, order: str) -> tuple[Any, int]:
    row = {}
    try:
        for name, types in element.properties.items():
            (row[name],) = struct.unpack_from(order + types[0], content, offset)
            offset += struct.calcsize(order + types[0])
            if len(types) == 2:
                items = f"{order}{row[name]}{types[1]}"
                row[name] = struct.unpack_from(items, content, offset)
                offset += struct.calcsize(items)
    except struct.error:
        raise _shortfall(element) from None
    return row, offset


def _shortfall(element: _Element) -> ValueError:
    return ValueError(f"its header promises {element.size:,} of {element.name!r}, but it has fewer")
