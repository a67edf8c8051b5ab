"""Pictures of fields on VTK data sets, as PNG files or in a window.

Data flows one way: data set -> subject -> scene -> page (matplotlib) or stage (VTK).
PyVista and matplotlib load when the first picture is drawn.
"""

from fdqviz.api import screenshot, show
from fdqviz.errors import ViewError, ViewWarning
from fdqviz.view import MODES, View

__all__ = ["MODES", "View", "ViewError", "ViewWarning", "screenshot", "show"]
