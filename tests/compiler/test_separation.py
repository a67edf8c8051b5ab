import numpy as np
import pytest

from fdqmodel.compiler.data import Data
from fdqmodel.compiler.separation import separated

POINTS = np.linspace(0.1, 1, 7)[:, None]
TIMES = np.linspace(0.05, 2, 7)
SEPARABLE = [
    lambda x, t: 0.1 * x * np.cos(t),
    lambda x, t: (x < 0.5) * ((t > 0.3) & (t < 1)) * 2,
    lambda x, t: (x - t) * (1 + np.exp(-(t**2)) * x) / (1 + t) - 3,
    lambda x, t: -(np.sin(x) * t) / x + 1j * (t % 0.4),
]
OTHERS = [
    lambda x, t: np.cos(x - t),
    lambda x, t: x / (x + t),
    lambda x, t: (x * t) ** 2,
    lambda x, t: (x < 0.5) + (t > 1),
    lambda x, t: x * (x * t > 0.5),
    lambda x, t: x if t < 1 else 0,
    lambda x, t: x / (t - 0.05),
]


@pytest.mark.parametrize("function", SEPARABLE)
def test_shapes_times_courses_give_the_function(function):
    courses, shapes = separated(Data(function, "source", 1), POINTS, TIMES)
    assert courses @ shapes == pytest.approx(function(POINTS.T, TIMES[:, None]), abs=1e-14)


@pytest.mark.parametrize("function", OTHERS)
def test_other_functions_are_not_taken_apart(function):
    assert separated(Data(function, "source", 1), POINTS, TIMES) is None
