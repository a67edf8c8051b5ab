"""Example 6.4: Riesz diffusion on the unit square, on grids and on scattered nodes."""

import numpy as np
from scipy.special import gamma
from tables import Row, against_ours, papers_kernel, show

from fdqmodel import Box, Model, MultiTermCaputo, RieszX, RieszY

alpha = 1.6


def bump(s):
    return s**2 * (1 - s) ** 2


def minus_riesz_of_bump(s):
    terms = (
        c * (s ** (k - alpha) + (1 - s) ** (k - alpha)) / gamma(k + 1 - alpha)
        for k, c in ((2, 1), (3, -6), (4, 12))
    )
    return sum(terms) / np.cos(alpha * np.pi / 2)


def build(theta: float) -> Model:
    def source(x, y, t):
        in_space = bump(y) * minus_riesz_of_bump(x) + bump(x) * minus_riesz_of_bump(y)
        return 2 * t ** (2 - theta) / gamma(3 - theta) * bump(x) * bump(y) + (1 + t**2) * in_space

    return Model(
        MultiTermCaputo([theta]) - RieszX(alpha, kind="caputo") - RieszY(alpha, kind="caputo"),
        Box((0, 0), (1, 1)),
        source=source,
        exact=lambda x, y, t: (1 + t**2) * bump(x) * bump(y),
    )


def grid(side: int) -> np.ndarray:
    ticks = np.linspace(0, 1, side)
    return np.array([(x, y) for x in ticks for y in ticks])


ON_GRIDS = {5: 2.4378e-04, 9: 7.7419e-05, 17: 2.1523e-05, 33: 6.5475e-06}
SCATTERED = {
    12: (5.7675e-04, 1.1361e-03),
    37: (1.1968e-04, 2.6712e-04),
    121: (2.1899e-05, 4.7802e-05),
    199: (1.0404e-05, 2.2870e-05),
}


def compare() -> list[Row]:
    rows = []
    for side, paper in ON_GRIDS.items():
        method = papers_kernel("imq", grid(side), nu=8, sigma=2)
        result = build(theta=0.5).solve(1.0, 1000, corrected=False, check=False, method=method)
        rows.append(Row("tab5", f"imq, {side**2} nodes", "rms", paper, result.errors().rms))
    for count, paper in SCATTERED.items():
        kernels = [(papers_kernel("imq", count, nu=8, sigma=2), paper)]
        rows += against_ours("tab50", build(theta=1), kernels, t_end=1.0, steps=1000)
    return rows


if __name__ == "__main__":
    show(compare())
