"""The title of a picture, with its equation typeset where that can be done."""

import re
from functools import lru_cache

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.transforms import Bbox

from fdqviz.figures.figure import wrap
from fdqviz.style import is_mathematics

# Sizes are in points.
_SIZES = (12.0, 11.0, 10.0, 9.0)
_TEXT_SIZE = 11.0
_GAP = 5.0
_MOST_LINES = 4
_NARROWEST = 5.0  # inches


def draw_heading(figure: Figure, title: str, formula: str, body: Bbox) -> Bbox:
    """Above the `body`, in inches. The room it takes does not depend on the time in the title."""
    inches, middle = max(body.width, _NARROWEST), (body.x0 + body.x1) / 2
    rows = list(typeset(formula, 72 * inches)) if formula else []
    plain = title.partition("\n")[2] if rows else title
    formulas, is_typeset = len(rows), is_mathematics(plain)
    for line in (plain if is_typeset else wrap(plain, int(11 * inches))).splitlines():
        rows.append((line, _TEXT_SIZE, 1.15 * _TEXT_SIZE))
    top = highest = body.y1 + (sum(height + _GAP for _, _, height in rows) + _GAP) / 72
    for row, (text, size, height) in enumerate(rows):
        place = {"ha": "center", "va": "top", "parse_math": row < formulas or is_typeset}
        figure.text(middle, top, text, place, size=size)
        top -= (height + _GAP) / 72
    return Bbox([[middle - inches / 2, body.y1], [middle + inches / 2, highest]])


@lru_cache(maxsize=16)
def typeset(formula: str, width: float) -> tuple[tuple[str, float, float], ...]:
    """Lines that fit `width`, each with its font size and height; none if that cannot be."""
    terms = _terms(formula.replace(r"\frac", r"\dfrac"))
    try:
        whole = _measure(" ".join(terms))[0]
        size = next((size for size in _SIZES[:3] if size * whole <= 0.96 * width), None)
        lines = [" ".join(terms)] if size else _fill_lines(terms, 0.96 * width / _SIZES[2])
        extents = [_measure(line) for line in lines]
    except (ValueError, RecursionError):
        return ()
    size = size or min(_SIZES[2], 0.96 * width / max(across for across, _ in extents))
    if size < _SIZES[-1] or len(lines) > _MOST_LINES:
        return ()
    return tuple(
        (f"${line}$", size, size * (up + 0.3)) for line, (_, up) in zip(lines, extents, strict=True)
    )


def _terms(formula: str) -> list[str]:
    """Split before each sign that is outside all brackets."""
    terms: list[str] = []
    for piece in re.split(r" (?=[-+] )", formula):
        if terms and sum(map(terms[-1].count, "({[")) > sum(map(terms[-1].count, ")}]")):
            terms[-1] += f" {piece}"
        else:
            terms.append(piece)
    return terms


def _fill_lines(terms: list[str], width: float) -> list[str]:
    lines = terms[:1]
    for term in terms[1:]:
        if _measure(f"{lines[-1]} {term}")[0] <= width:
            lines[-1] += f" {term}"
        else:
            lines.append(term)
    return lines


def _measure(formula: str) -> tuple[float, float]:
    """Width and height at a font size of 1."""
    parsed = MathTextParser("path").parse(f"${formula}$", 72, FontProperties(size=10))
    return parsed.width / 10, parsed.height / 10
