"""Pictures of fields on VTK data sets, as PNG and GIF files or in a window.

Data flows one way: data set -> subject -> scene -> page (matplotlib) or stage (VTK).
PyVista and matplotlib load when the first picture is drawn.
"""

from fdqviz.api import movie, picture, screenshot, show
from fdqviz.convergence import convergence_plot
from fdqviz.errors import ViewError, ViewWarning
from fdqviz.view import MODES, View

__all__ = [
    "MODES",
    "View",
    "ViewError",
    "ViewWarning",
    "convergence_plot",
    "movie",
    "picture",
    "screenshot",
    "show",
]
