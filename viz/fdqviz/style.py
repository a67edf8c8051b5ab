"""The look that files and windows share."""

from contextlib import AbstractContextManager
from pathlib import Path

import matplotlib.style

DPI = 200
INK = "#222222"
GREY = "#8a9099"
BLUE = "#2166ac"
ORANGE = "#e6550d"

# VTK's own font lacks the glyphs of the equations.
FONT_FILE = str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))


def house_style() -> AbstractContextManager[None]:
    """Set the user's matplotlibrc aside, and keep `$` in their text from starting a formula."""
    return matplotlib.style.context(["default", {"text.parse_math": False, "font.size": 10}])
