"""Problems with independent references, for solve(tol=...): name, model, settings."""

import numpy as np
import shapely
import sympy
from references import RieszModes, mittag_leffler
from scipy.special import erfcx, gamma, j0, jn_zeros

from fdqmodel import (
    RBFDQ,
    Ball,
    Box,
    Dt,
    Dx,
    Dy,
    Ellipsoid,
    Identity,
    Interval,
    Laplacian,
    LeftX,
    LeftY,
    Model,
    MultiTermCaputo,
    RieszX,
    RieszY,
    RieszZ,
    RightX,
)

x, y, z, t = sympy.symbols("x y z t")
ROD, DISC, BALL = Interval(-1, 1), Ball((0, 0), 1), Ball((0, 0, 0), 1)
SQUARE, CUBE = Box((-1, -1), (1, 1)), Box((-1, -1, -1), (1, 1, 1))
TRIANGLE = shapely.Polygon([(0, 0), (2, 0), (1, 1.5)])


def spreading(alpha, theta, start):
    """From an eigenfunction expansion."""
    modes = RieszModes(alpha, 300)
    return Model(
        MultiTermCaputo([theta]) - RieszX(alpha),
        ROD,
        initial=start,
        boundary=0,
        exact=lambda x, t: modes.evolve(start, x, t, theta),
    )


def mode(theta, domain, *alphas):
    """The slowest mode of a box."""
    modes = [RieszModes(alpha, 300) for alpha in alphas]
    rate = sum(each.rates[0] for each in modes)
    riesz = sum(term(alpha) for term, alpha in zip((RieszX, RieszY, RieszZ), alphas, strict=False))

    def product(t, *axes):
        shape = np.prod([each.mode(s) for each, s in zip(modes, axes, strict=True)], axis=0)
        return shape * mittag_leffler(theta, -rate * t**theta)

    exact = (
        (lambda x, y, t: product(t, x, y))
        if len(alphas) == 2
        else lambda x, y, z, t: product(t, x, y, z)
    )
    return Model(MultiTermCaputo([theta]) - riesz, domain, boundary=0, exact=exact)


def problems():
    made, root = Model.manufactured, jn_zeros(0, 1)[0]
    hump = 1 - x**2 - y**2
    return {
        "bump, 1.1": (spreading(1.1, 1, lambda x: np.exp(-20 * x**2)), {"t_end": 0.5, "tol": 1e-5}),
        "bump, 1.5": (spreading(1.5, 0.5, lambda x: np.exp(-20 * x**2)), {"t_end": 1, "tol": 1e-6}),
        "quench, 1.3": (spreading(1.3, 1, lambda x: 1 + 0 * x), {"t_end": 0.3, "tol": 1e-4}),
        "quench, 1.9": (spreading(1.9, 0.7, lambda x: 1 + 0 * x), {"t_end": 0.1, "tol": 1e-5}),
        "narrow bump": (
            spreading(1.7, 1, lambda x: np.exp(-4000 * (x - 0.03) ** 2)),
            {"t_end": 0.05, "tol": 1e-4},
        ),
        "relaxation": (
            Model(MultiTermCaputo([0.5]) + Identity(), ROD, exact=lambda t: erfcx(np.sqrt(t))),
            {"t_end": 1, "tol": 1e-6},
        ),
        "one-sided": (
            Model(
                Dt() - (lambda x: gamma(2.2) * x**2.8 / 6) * LeftX(1.8),
                Interval(0, 1),
                source=lambda x, t: -(1 + x) * np.exp(-t) * x**3,
                exact=lambda x, t: np.exp(-t) * x**3,
            ),
            {"t_end": 1, "tol": 1e-6},
        ),
        "root of t": (
            made(Dt() - RieszX(1.6), ROD, sympy.sqrt(t) * sympy.cos(x)),
            {"t_end": 1, "tol": 1e-5},
        ),
        "fast wave": (
            made(MultiTermCaputo([0.8]) - Dx(2), ROD, sympy.sin(32 * sympy.pi * t) * sympy.exp(x)),
            {"t_end": 1, "tol": 1e-3},
        ),
        "unequal sides": (
            made(-LeftX(1.4) - 0.3 * RightX(1.4) + Dx(), ROD, sympy.exp(x)),
            {"tol": 1e-4},
        ),
        "caputo, 1.15": (
            made(Dt() - LeftX(1.15, "caputo"), ROD, sympy.exp(x - t)),
            {"t_end": 1, "tol": 1e-4},
        ),
        "square": (mode(0.6, SQUARE, 1.5, 1.5), {"t_end": 1, "tol": 1e-5}),
        "square, unequal": (mode(1, SQUARE, 1.2, 1.8), {"t_end": 0.2, "tol": 1e-4}),
        "heat on a disc": (
            Model(
                Dt() - Laplacian(),
                DISC,
                exact=lambda x, y, t: j0(root * np.hypot(x, y)) * np.exp(-(root**2) * t),
            ),
            {"t_end": 0.2, "tol": 1e-6},
        ),
        "singular disc": (
            made(-RieszX(1.4) - RieszY(1.4), DISC, hump**0.7 * sympy.cos(x + y)),
            {"tol": 1e-5},
        ),
        "singular in both": (
            made(
                MultiTermCaputo([0.4, 0.9]) - RieszX(1.8) - RieszY(1.8),
                DISC,
                hump**0.9 * (1 + t**0.4 * x),
            ),
            {"t_end": 1, "tol": 1e-4},
        ),
        "triangle": (
            made(
                Dt() - RieszX(1.7) - LeftY(1.5) + Dy(),
                TRIANGLE,
                sympy.exp(-t) * sympy.sin(x + 2 * y),
            ),
            {"t_end": 0.5, "tol": 1e-4},
        ),
        "ring": (
            Model(
                Laplacian(),
                shapely.Point(0, 0).buffer(1) - shapely.Point(0, 0).buffer(0.3),
                exact=lambda x, y: np.log(x**2 + y**2),
            ),
            {"tol": 1e-6},
        ),
        "kernels": (
            made(
                -RieszX(1.6, "caputo") - RieszY(1.6, "caputo"),
                Ellipsoid((0, 0), (1, 0.5)),
                sympy.exp(x) * sympy.cos(y),
            ),
            {"tol": 1e-4, "method": RBFDQ(60)},
        ),
        "cube": (mode(0.8, CUBE, 1.4, 1.6, 1.9), {"t_end": 0.3, "tol": 1e-3}),
        "singular ball": (
            made(
                -RieszX(1.5) - RieszY(1.5) - RieszZ(1.5), BALL, (hump - z**2) ** 0.75 * sympy.exp(x)
            ),
            {"tol": 1e-3},
        ),
        "heat in a ball": (
            Model(
                Dt() - Laplacian(),
                BALL,
                exact=lambda x, y, z, t: (
                    np.sinc(np.sqrt(x**2 + y**2 + z**2)) * np.exp(-(np.pi**2) * t)
                ),
            ),
            {"t_end": 0.1, "tol": 1e-4},
        ),
    }
