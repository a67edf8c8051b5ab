"""The look that files and windows share."""

import re
from contextlib import AbstractContextManager
from pathlib import Path

import matplotlib.style
from matplotlib.mathtext import MathTextParser

DPI = 200
INK = "#222222"
GREY = "#8a9099"
BLUE = "#2166ac"
ORANGE = "#e6550d"
CURVES = (BLUE, ORANGE, "#1b9e77", "#984ea3", "#a6761d", "#e7298a")

# VTK's own font lacks the glyphs of the equations.
FONT_FILE = str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))


def house_style(parse_math: bool = False) -> AbstractContextManager[None]:
    """Set the user's matplotlibrc aside, and keep `$` in their text from starting a formula."""
    real_text = {"pdf.fonttype": 42, "svg.fonttype": "none"}
    return matplotlib.style.context(
        ["default", {"text.parse_math": parse_math, "font.size": 10}, real_text]
    )


def is_mathematics(text: str) -> bool:
    """Whether its dollar signs enclose formulas that can be typeset, and are not prices."""
    if "$" not in text or "$" in re.sub(r"\$[^\s$](?:[^$]*[^\s$])?\$(?!\d)", "", text):
        return False
    try:
        for line in text.splitlines():
            MathTextParser("path").parse(line)
    except (ValueError, RecursionError):
        return False
    return True
