"""Small models that ship with the package, for `fdqmodel demo`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from fdqmodel.geometry import Ball, Box, Interval
from fdqmodel.models.model import Model
from fdqmodel.operators.space import Dx, RieszX, RieszY, RieszZ
from fdqmodel.operators.time import Dt, MultiTermCaputo
from fdqmodel.support.arrays import Array

Demo = tuple[Model, dict[str, Any]]


def triangle() -> Demo:
    """Anomalous diffusion of a bump in a triangle."""
    equation = MultiTermCaputo([0.6, 0.9], weights=[1, 2]) - 0.05 * RieszX(1.6) - 0.05 * RieszY(1.8)
    model = Model(
        equation,
        shapely.Polygon([(0, 0), (2, 0), (1, 1.5)]),
        initial=lambda x, y: np.exp(-30 * ((x - 1) ** 2 + (y - 0.5) ** 2)),
        boundary=0,
    )
    return model, {"t_end": 1.0}


def rod() -> Demo:
    """A bump that spreads along an interval."""
    model = Model(
        Dt() - RieszX(1.5), Interval(-1, 1), initial=lambda x: np.exp(-40 * x**2), boundary=0
    )
    return model, {"t_end": 0.2}


def plume() -> Demo:
    """A contaminant that drifts and spreads in groundwater."""

    def spill(x: Array, y: Array) -> Array:
        room = np.maximum(1 - ((x - 0.5) ** 2 + (y - 0.5) ** 2) / 0.04, 1e-9)
        return 1000 * 2 ** (1 - 1 / room)

    equation = Dt() - 0.03 / (2 * np.pi) * (RieszX(1.9) + RieszY(1.9)) + 0.012 * Dx()
    model = Model(equation, Box((0, 0), (4, 1)), initial=spill, boundary=0)
    return model, {"t_end": 3.0}


def ball() -> Demo:
    """The mean exit time from a ball, a steady problem whose solution is known."""
    model = Model(
        -(RieszX(1.5) + RieszY(1.5) + RieszZ(1.5)),
        Ball((0, 0, 0), 1),
        source=1,
        exact=lambda x, y, z: np.maximum(1 - x**2 - y**2 - z**2, 0) ** 0.75 / (3 * math.gamma(2.5)),
    )
    return model, {}


DEMOS: dict[str, Callable[[], Demo]] = {
    demo.__name__: demo for demo in (triangle, rod, plume, ball)
}
