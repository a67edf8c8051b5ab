"""What stays fixed over the frames of a series."""

from collections.abc import Sequence

import numpy as np
import pyvista as pv

from fdqviz.colours import value_range
from fdqviz.subject import Subject
from fdqviz.view import View


def field_limits(frames: Sequence[pv.DataSet], view: View) -> tuple[float, float]:
    subjects = (Subject(frame) for frame in frames)
    return value_range(
        np.array([value_range(s.values(s.choose_field(view.field))) for s in subjects])
    )
