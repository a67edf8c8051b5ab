"""The three-stage Radau IIA method: order 5, L-stable, and its last stage is the step's end.

Over a step of length 1, the derivatives at the stages are DERIVATIVE @ (stage values − start).
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fdqmodel.support.arrays import Array

STAGES = np.array([(4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1.0])

_POWERS = np.arange(1, 4)
_TO_CUBIC = np.linalg.inv(STAGES[:, None] ** _POWERS)
_TO_QUADRATIC = np.linalg.inv(STAGES[:, None] ** (_POWERS - 1))
DERIVATIVE = _POWERS * STAGES[:, None] ** (_POWERS - 1) @ _TO_CUBIC


def _diagonalised() -> tuple[Array, Array]:
    """The real eigenvalue first, then a complex one and its conjugate."""
    values, vectors = np.linalg.eig(DERIVATIVE)
    order = np.argsort(values.imag)[[1, 2, 0]]
    vectors = vectors[:, order] / vectors[-1, order]  # the same scaling on every machine
    return values[order], vectors


RATES, MODES = _diagonalised()
TO_MODES = np.linalg.inv(MODES)
REAL_RATE = float(RATES[0].real)


def cubic(places: ArrayLike) -> Array:
    """Weights of the stage increments in the change up to `places`, in shares of the step."""
    return np.asarray(places)[..., None] ** _POWERS @ _TO_CUBIC


def quadratic(place: float) -> Array:
    """Weights of the stage values in the parabola through them."""
    return place ** (_POWERS - 1) @ _TO_QUADRATIC


# A cubic less that parabola at the step's start, as weights of the stage increments.
BEND = -quadratic(0.0)


def combine(weights: Array, stages: Array) -> Array:
    """`weights` applied along the first axis."""
    flat = weights @ stages.reshape(len(stages), -1)
    return flat.reshape(*weights.shape[:-1], *stages.shape[1:])
