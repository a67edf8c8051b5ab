"""Example 6.6: Riesz diffusion on an ellipse. The printed source is wrong; this one is right."""

import numpy as np
from scipy.special import gamma
from tables import Row, against_ours, papers_kernel, show

from fdqmodel import Ellipsoid, Model, MultiTermCaputo, RieszX, RieszY

alpha, thetas = 1.6, [0.6, 0.7, 1.0]


def both_sides(s, wall, *coefficients):
    """Left + Right of a quartic on (−wall, wall), from its 2nd to 4th derivatives at the walls."""
    return sum(
        c * ((wall + s) ** (k - alpha) + (wall - s) ** (k - alpha)) / gamma(k + 1 - alpha)
        for k, c in enumerate(coefficients, start=2)
    )


def source(x, y, t):
    xr, yr = np.sqrt(1 - y**2) / 2, np.sqrt(1 - 4 * x**2)
    along_x = both_sides(x, xr, 192 * xr**2 + 16 * y**2 - 16, -384 * xr, 384)
    along_y = both_sides(y, yr, 12 * yr**2 + 16 * x**2 - 4, -24 * yr, 24)
    in_time = sum(t ** (2 - theta) / (5 * gamma(3 - theta)) for theta in thetas)
    in_space = (1 + t**2) / (20 * np.cos(alpha * np.pi / 2)) * (along_x + along_y)
    return in_time * (4 * x**2 + y**2 - 1) ** 2 + in_space


model = Model(
    MultiTermCaputo(thetas) - RieszX(alpha, kind="caputo") - RieszY(alpha, kind="caputo"),
    Ellipsoid((0, 0), (0.5, 1)),
    source=source,
    exact=lambda x, y, t: (1 + t**2) / 10 * (4 * x**2 + y**2 - 1) ** 2,
)

# By node count, the printed (rms, max) errors of iq and of ga.
PAPER = {
    35: [(7.4516e-03, 1.5952e-02), (6.7396e-03, 1.4335e-02)],
    113: [(1.2389e-03, 3.1296e-03), (1.3671e-03, 3.5605e-03)],
    239: [(6.6484e-04, 1.4906e-03), (7.3477e-04, 1.7147e-03)],
    413: [(4.2034e-04, 9.4854e-04), (4.1947e-04, 1.0285e-03)],
}


def compare() -> list[Row]:
    rows = []
    for count, (iq, ga) in PAPER.items():
        kernels = [
            (papers_kernel("iq", count, 11, 2), iq),
            (papers_kernel("ga", count, 4.5, 2), ga),
        ]
        rows += against_ours("tab7", model, kernels, t_end=1.0, steps=1000)
    return rows


if __name__ == "__main__":
    show(compare())
