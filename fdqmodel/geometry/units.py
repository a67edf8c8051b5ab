"""Telling when a point was given in other units than its domain."""

from __future__ import annotations

import numpy as np

from fdqmodel.support.arrays import Array


def seem_degrees(points: Array, bounds: Array) -> bool:
    """Whether the points fit on the globe, while the domain's box is a map in metres."""
    if bounds.shape[1] != 2 or np.abs(bounds).max() <= 1e3:
        return False
    return bool((np.abs(points) <= (360, 90)).all())


def units_advice(points: Array, bounds: Array) -> str:
    if seem_degrees(points, bounds):
        return "If those are degrees, use domain.project(points)."
    return "Check the units."
