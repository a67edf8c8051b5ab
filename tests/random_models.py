"""Random models on few nodes, whose errors are measured against far finer runs."""

import warnings
from dataclasses import dataclass

import numpy as np
import shapely

from fdqmodel import (
    Ball,
    Box,
    Dt,
    Dx,
    Dy,
    FdqWarning,
    Identity,
    Interval,
    Laplacian,
    LeftX,
    LineDQ,
    Model,
    MultiTermCaputo,
    Reaction,
    RieszX,
    RieszY,
    RieszZ,
)

SQUARE = shapely.box(0, 0, 1, 1)
DOMAINS = {
    "rod": Interval(0, 1),
    "square": Box((0, 0), (1, 1)),
    "disc": Ball((0.5, 0.5), 0.5),
    "triangle": shapely.Polygon([(0, 0), (1, 0.1), (0.4, 1)]),
    "holed": SQUARE - shapely.Point(0.6, 0.55).buffer(0.17),
    "ell": SQUARE - shapely.box(0.55, 0.6, 2, 2),
    "cube": Box((0, 0, 0), (1, 1, 1)),
    "ball": Ball((0.5, 0.5, 0.5), 0.5),
}
SHARES = [0.55, 0.08, 0.08, 0.06, 0.08, 0.06, 0.04, 0.05]
# By dimension: the range of intervals across, and how much finer the reference is.
INTERVALS, FINER = {1: (16, 300), 2: (12, 40), 3: (8, 15)}, {1: 8, 2: 4, 3: 3}


def shape_of(rng, dim):
    """Data of unit height: smooth, a bump, a narrow spot, a patch or a layer."""
    kind, centre = (
        rng.choice(["smooth", "bump", "spot", "patch", "layer"]),
        rng.uniform(0.3, 0.5, 3),
    )
    width = {"spot": 10 ** rng.uniform(-2.7 if dim == 1 else -1.6, -1.3)}.get(
        kind, rng.uniform(0.1, 0.25)
    )

    def of(*axes):
        r = np.sqrt(sum((s - c) ** 2 for s, c in zip(axes, centre, strict=False)))
        if kind == "smooth":
            return np.cos(3 * r**2)
        if kind in ("patch", "layer"):
            return 1.0 * (r < width if kind == "patch" else axes[-1] < centre[0])
        return np.exp(-((r / width) ** 2))

    return kind, [lambda x: of(x), lambda x, y: of(x, y), lambda x, y, z: of(x, y, z)][dim - 1]


@dataclass
class Outcome:
    label: str
    error: float  # in the max norm at the nodes and kept instants, over the solution's range
    between: float  # likewise at random points
    estimate: float
    warnings: list


def build(seed):
    rng = np.random.default_rng(seed)
    name = rng.choice(list(DOMAINS), p=SHARES)
    dim = 1 if name == "rod" else 3 if name in ("cube", "ball") else 2
    alpha = 2 if rng.random() < 0.4 else round(rng.uniform(1.2, 1.95), 2)
    diffusion = Laplacian() if alpha == 2 else sum(d(alpha) for d in (RieszX, RieszY, RieszZ)[:dim])
    is_one_sided = dim == 1 and alpha < 2 and rng.random() < 0.25
    kinds = ["steady", "diffusion", "advection", "reaction", "wave"]
    kind = rng.choice(kinds, p=[0.6, 0.4, 0, 0, 0] if dim == 3 else [0.25, 0.25, 0.2, 0.15, 0.15])
    if is_one_sided and kind != "wave":  # which it would make ill posed
        diffusion = LeftX(alpha)
    data, settings, (rough, shape) = (
        {"boundary": 0},
        {"t_end": 1.0, "times": [0.1, 0.4]},
        shape_of(rng, dim),
    )
    time = Dt() if rng.random() < 0.5 else MultiTermCaputo([rng.uniform(0.3, 0.95)])
    if kind == "steady":
        equation, settings = -diffusion, {}
        if rng.random() < 0.3:
            equation += 10 ** rng.uniform(1, 3) * (shape_of(rng, dim)[1] * Identity())
        if rng.random() < 0.3:
            equation += 10 ** rng.uniform(0, 1.7) * Dx()
        data["source"] = shape
    elif kind == "diffusion":
        equation = time - 10 ** rng.uniform(-2.5, -0.5) * diffusion
        data["initial" if rng.random() < 0.6 else "source"] = shape
    elif kind == "advection":
        drift = 0.4 * Dx() + (0.2 * Dy() if dim > 1 else 0)
        equation = time + drift - 10 ** rng.uniform(-3.3 if dim == 1 else -2.3, -1.3) * diffusion
        data["initial"] = shape
    elif kind == "reaction":
        growth = 10 ** rng.uniform(0, 1.3) * Reaction(lambda u: u * (1 - u) * (u - 0.2))
        equation, data["initial"] = time - 10 ** rng.uniform(-3, -1.5) * diffusion - growth, shape
    else:
        k, rough = rng.integers(1, 14 if dim == 1 else 6), "wavy"

        def waves(x, y=0.5):
            return np.sin(k * np.pi * x) * np.exp(-40 * ((x - 0.45) ** 2 + (y - 0.4) ** 2))

        equation = MultiTermCaputo([rng.choice([1.5, 1.8, 2])]) - 0.3 * diffusion
        data |= {"initial": waves if dim == 1 else lambda x, y: waves(x, y), "initial_rate": 0}
    if kind in ("steady", "diffusion") and rng.random() < 0.25:
        height = 0.02 if "source" in data else 1
        data["boundary"], rough = (lambda x: height * (x < 0.37)), f"{rough}, inlet"
    count = round(np.exp(rng.uniform(*np.log(INTERVALS[dim]))))
    if kind == "wave" and dim > 1:  # a finer one's reference takes many minutes
        count = min(count, 18)
    label = f"seed {seed}: {name}, {count} across, {kind}, α = {alpha}, {rough}"
    return label, Model(equation, DOMAINS[name], **data), settings, count


def measure(seed, tol=None):
    """With `tol`, a share of the solution's range, the nodes are left to the solver."""
    label, model, settings, count = build(seed)
    dim = model.domain.dim
    if tol is not None and dim > 1 and "wave" in label:
        return measure(seed + 10**6, tol)  # that reference would take as long
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FdqWarning)
        result = model.solve(**settings, method=LineDQ(spacing=1 / count), check=tol is None)
        later = result.times > 0 if settings else [0]
        finer = FINER[dim]
        if tol is not None:
            caught.clear()
            allowed = tol * np.ptp(result.history[later])
            result = model.solve(**settings, tol=allowed, max_nodes=[1100, 4500, 9000][dim - 1])
            finer = [4, 3, 2][dim - 1]
        said = [str(doubt.message) for doubt in caught]
        if tol is not None and said:
            return Outcome(label, np.nan, np.nan, np.nan, said)
        spacing = max(result.settings["method"]["spacing"]) / finer
        reference = model.solve(**settings, method=LineDQ(spacing=spacing), check=False)
    t, inner = result.times[later], ~result.is_boundary
    size = np.ptp(reference.history[later]) if tol is None else allowed
    error = np.abs(result.history[later][:, inner] - reference(result.points[inner], t)).max()
    points = np.random.default_rng(seed).random((300, dim))
    between = np.nanmax(np.abs(result(points, t) - reference(points, t)))
    return Outcome(label, error / size, between / size, result.accuracy.max() / size, said)
