"""Example 6.2: space-fractional diffusion in 1D, on equispaced and Chebyshev nodes."""

import numpy as np
from scipy.special import gamma
from tables import Row, chebyshev, papers_kernel, show

from fdqmodel import Dt, Interval, LeftX, Model

alpha = 1.8
model = Model(
    Dt() - (lambda x: gamma(5 - alpha) * x**alpha / 4) * LeftX(alpha, kind="caputo"),
    Interval(0, 2),
    source=lambda x, t: (
        -np.exp(-t) * x**2 * (28 * (2 - x) ** 2 + 8 * (alpha * (alpha - 7) + 3 * alpha * x))
    ),
    exact=lambda x, t: 4 * np.exp(-t) * x**2 * (2 - x) ** 2,
)

# M, then the printed errors on equispaced and on Chebyshev nodes.
PAPER = [
    (3, 1.7163e-01, 4.0201e-01),
    (7, 5.0342e-02, 1.3893e-01),
    (15, 1.9651e-02, 9.0354e-03),
    (31, 7.4084e-03, 4.6974e-04),
]


def compare() -> list[Row]:
    rows = []
    for m, *printed in PAPER:
        node_sets = {"equispaced": np.linspace(0, 2, m + 1), "Chebyshev": chebyshev(0, 2, m)}
        for (name, nodes), paper in zip(node_sets.items(), printed, strict=True):
            method = papers_kernel("mq", nodes, nu=0.4, sigma=1)
            result = model.solve(1.0, 600, order=1, corrected=False, check=False, method=method)
            rows.append(Row("tabq1", f"mq, {name}, M = {m}", "rms", paper, result.errors().rms))
    return rows


if __name__ == "__main__":
    show(compare())
