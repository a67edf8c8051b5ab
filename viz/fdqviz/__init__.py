"""Pictures of fields on VTK data sets, as files, on matplotlib axes or in a window.

Data flows one way: data -> scenes -> figures (matplotlib) or the window (VTK).
PyVista and matplotlib load when the first picture is drawn.
"""

from fdqviz.api import PICTURES, draw, movie, picture, save_figure, screenshot, show, slider
from fdqviz.errors import ViewError, ViewWarning
from fdqviz.figures.convergence import convergence_plot
from fdqviz.figures.fit import Series, fit_plot
from fdqviz.figures.time_curves import time_curves
from fdqviz.view import MODES, View

__all__ = [
    "MODES",
    "PICTURES",
    "Series",
    "View",
    "ViewError",
    "ViewWarning",
    "convergence_plot",
    "draw",
    "fit_plot",
    "movie",
    "picture",
    "save_figure",
    "screenshot",
    "show",
    "slider",
    "time_curves",
]
