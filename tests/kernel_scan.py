"""Random settings of RBFDQ, good and bad, each with its true error and its warnings."""

import warnings
from functools import cache

import numpy as np
import shapely

from fdqmodel import (
    RBFDQ,
    Ball,
    Box,
    Dt,
    Dx,
    FdqError,
    FdqWarning,
    Interval,
    LeftX,
    LineDQ,
    Model,
    MultiTermCaputo,
    RieszX,
    RieszY,
)

BADLY_WRONG = 0.25  # of the largest value

L_SHAPE = shapely.Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])


def bump(x, y=0.5):
    return np.exp(-12 * ((x - 0.5) ** 2 + (y - 0.5) ** 2))


PROBLEMS = [
    (Model(Dt() - RieszX(1.5), Interval(-1, 2), initial=bump, boundary=0), 0.3),
    (Model(MultiTermCaputo([0.6]) - LeftX(1.7), Interval(0, 1), source=1, boundary=1), 1.0),
    (Model(-RieszX(1.3), Interval(0, 1), source=1, boundary=0), None),
    (
        Model(
            Dt() - 0.02 * (RieszX(1.9) + RieszY(1.9)) + 0.05 * Dx(),
            Box((0, 0), (2, 1)),
            initial=lambda x, y: bump(x, y),
            boundary=0,
        ),
        3.0,
    ),
    (Model(MultiTermCaputo([0.8]) - RieszX(1.4) - RieszY(1.8), L_SHAPE, source=1, boundary=0), 0.5),
    (Model(-RieszX(1.6) - RieszY(1.6), Ball((0, 0), 1), source=1, boundary=lambda x: x / 4), None),
]


def solved(number, method, check=True):
    model, t_end = PROBLEMS[number]
    return model.solve(t_end, t_end and 60, times=t_end and [], method=method, check=check)


@cache
def reference(number):
    return solved(number, LineDQ(2000 if PROBLEMS[number][0].domain.dim == 1 else 20_000), False)


def trial(seed):
    """The settings, the relative error and the warnings. A refusal counts as a warning."""
    rng = np.random.default_rng(seed)
    number = int(rng.integers(len(PROBLEMS)))
    domain = PROBLEMS[number][0].domain
    count = int(rng.integers(15, 130) if domain.dim == 1 else rng.integers(80, 450))
    nodes, layout = count, str(rng.choice(["even", "even", "clustered", "random"]))
    (a, *_), (b, *_) = domain.bounds
    if layout != "even" and domain.dim == 1:
        places = (
            np.sin(np.linspace(0, np.pi / 2, count)) ** 2
            if layout == "clustered"
            else np.r_[0, rng.random(count - 2), 1]
        )
        nodes = a + (b - a) * places
    elif layout == "random":
        even = Model(Dt(), domain, boundary=0).solve(1, 4, method=RBFDQ(count), check=False)
        inner = rng.uniform(*domain.bounds, (4 * count, 2))
        nodes = np.vstack([even.points[even.is_boundary], inner[domain.contains(inner)][:count]])
    kernel = str(rng.choice(["phs", "tps", "mq", "imq", "iq", "ga", "mq", "imq", "ga"]))
    shape = None
    if kernel not in ("phs", "tps") and rng.random() < 0.8:
        shape = (domain.measure / count) ** (1 / domain.dim) * 10 ** rng.uniform(-0.7, 1.5)
    label = f"problem {number}, {count} {layout} nodes, {kernel}, shape {shape}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FdqWarning)
        try:
            result = solved(number, RBFDQ(nodes, kernel, shape, seed=seed))
        except FdqError as error:
            return label, np.inf, [str(error)]
    expected = reference(number)(result.points)
    error = np.abs(result.u - expected).max() / np.abs(expected).max()
    return label, error, [str(doubt.message) for doubt in caught]
