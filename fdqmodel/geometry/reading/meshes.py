"""STL, OBJ and OFF."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np

from fdqmodel.errors import FdqError
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.mending.surfaces import Surface
from fdqmodel.geometry.reading.faces import triangulated
from fdqmodel.support.text import Line, decode, numbers, worded_lines

_STL_HEADER = 84
_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(content: bytes) -> Surface:
    # The length tells binary from text. The word "solid" does not: binary headers have it too.
    count = int.from_bytes(content[_STL_HEADER - 4 : _STL_HEADER], "little")
    end = _STL_HEADER + count * _STL_FACET.itemsize
    if end <= len(content) < end + _STL_FACET.itemsize:
        check_limit(count, "faces")
        corners = np.frombuffer(content, _STL_FACET, count, _STL_HEADER)["corners"]
        return Surface(corners.reshape(-1, 3).astype(float), np.arange(3 * count).reshape(-1, 3))
    try:
        text = decode(content).lower()
    except ValueError:
        raise ValueError(
            f"its header promises {count:,} faces in {end:,} bytes, but it has {len(content):,}"
        ) from None
    return _read_text_stl(text)


def _read_text_stl(text: str) -> Surface:
    check_limit(text.count("endfacet"), "faces")
    coordinates, part, solids, pending = array("d"), [], 0, 0
    has_ended = False
    for line, (keyword, *words) in worded_lines(text):
        # Only the first word counts: a solid's name may hold any keyword.
        if keyword.startswith(("endsolid", "facet", "endfacet")):
            has_ended = keyword.startswith("endsolid")
        if keyword == "vertex":
            coordinates.extend(numbers(words, max(3, len(words)), float, line))
            pending += len(words)
        elif keyword == "solid":
            solids += 1
        elif keyword == "endfacet":
            if pending != 9:
                raise ValueError(f"the facet that ends on line {line} has not three vertices")
            part.append(solids)
            pending = 0
    if not part or not has_ended or pending:
        raise ValueError("it does not hold facets between 'solid' and 'endsolid'")
    faces = np.arange(3 * len(part)).reshape(-1, 3)
    return Surface(np.reshape(coordinates, (-1, 3)), faces, np.array(part))


def read_obj(content: bytes) -> Surface:
    """Vertices, faces and objects. Material libraries and other named files are not opened."""
    text = decode(content)
    check_limit(text.count("\nf "), "faces")
    check_limit(text.count("\nv "), "vertices")
    coordinates, faces, part, objects = array("d"), [], [], 0
    for line, (keyword, *words) in _obj_statements(text):
        match keyword.lower():
            case "v":
                coordinates.extend(numbers(words, 3, float, line))
            case "f":
                named = numbers([word.partition("/")[0] for word in words], len(words), int, line)
                known = len(coordinates) // 3
                faces.append([known + index if index < 0 else index - 1 for index in named])
                part.append(objects)
            case "o":
                objects += 1
            case "surf":
                raise FdqError(f"Line {line} has a free-form surface. Export it as a polygon mesh.")
    if not faces:
        raise ValueError("it has no faces")
    return triangulated(coordinates, faces, part)


def _obj_statements(text: str) -> Iterator[Line]:
    """A backslash continues a vertex or a face. After a name, it is more often a folder's end."""
    first, last, statement = 0, 0, list[str]()
    for line, words in worded_lines(text):
        if statement and line > last + 1:
            yield first, statement
            statement = []
        if not statement:
            first = line
        last = line
        statement += words
        if words[-1].endswith("\\") and statement[0].rstrip("\\").lower() in ("v", "f"):
            statement[-1:] = statement[-1][:-1].split()
        else:
            yield first, statement
            statement = []
    if statement:
        yield first, statement


def read_off(content: bytes) -> Surface:
    lines = worded_lines(decode(content))
    line, words = next(lines, (1, []))
    heading = re.fullmatch(r"(?:ST)?C?N?OFF(.*)", " ".join(words).upper())
    if not heading:
        raise ValueError("it does not begin with OFF")
    line, words = (line, heading[1].split()) if heading[1] else next(lines, (line + 1, []))
    vertex_count, face_count = numbers(words, 2, int, line)
    check_limit(vertex_count, "vertices")
    check_limit(face_count, "faces")
    vertices = [numbers(words, 3, float, line) for line, words in islice(lines, vertex_count)]
    faces = [
        numbers(words[1:], numbers(words, 1, int, line)[0], int, line) for line, words in lines
    ]
    if (len(vertices), len(faces)) != (vertex_count, face_count):
        raise ValueError(
            f"its header promises {vertex_count:,} vertices and {face_count:,} faces, but it has "
            f"{len(vertices):,} and {len(faces):,}"
        )
    return triangulated(vertices, faces)
