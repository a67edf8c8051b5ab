"""Text as people save it: any common encoding and line ending."""

import codecs
import re
from collections.abc import Callable, Iterator
from typing import TypeVar

from fdqmodel.errors import FdqError

Number = TypeVar("Number", int, float)
Line = tuple[int, list[str]]

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\xa0": " ", "\u202f": " ", "\u2212": "-"}


def decode(content: bytes) -> str:
    """The text, with plain line ends, spaces and minus signs."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Code pages differ only in names and comments: numbers and keywords are ASCII in all.
        text = content.decode("latin-1")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise ValueError("it holds binary data where text is expected")
    for fancy, plain in _PLAIN.items():
        text = text.replace(fancy, plain)
    return text


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:64]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.75 * len(zeros):
            return encoding
    return "utf-8"


def worded_lines(text: str) -> Iterator[Line]:
    """The number and the words of each line that holds more than a # comment."""
    for number, line in enumerate(re.finditer(r"^.*", text, flags=re.MULTILINE), start=1):
        if words := line[0].partition("#")[0].split():
            yield number, words


def numbers(words: list[str], count: int, kind: Callable[[str], Number], line: int) -> list[Number]:
    """The first `count` words of a line as numbers."""
    try:
        if 0 <= count <= len(words):
            return list(map(kind, words[:count]))
    except ValueError:
        pass
    raise FdqError(
        f"Line {line} should hold {count} numbers, but has {' '.join(words)[:80]!r}. Write "
        "numbers with a decimal point and spaces between, or export the file again."
    )
