"""Example 6.5: one-sided derivatives with varying coefficients on a triangle."""

import shapely
from scipy.special import gamma
from tables import Row, against_ours, papers_kernel, show

from fdqmodel import LeftX, LeftY, Model, MultiTermCaputo

alpha, beta = 1.5, 1.8
thetas, weights = [0.1, 0.3, 0.5], [2, 0.5, 3]


def source(x, y, t):
    terms = zip(weights, thetas, strict=True)
    in_time = sum(6 * a * t ** (3 - theta) / gamma(4 - theta) for a, theta in terms)
    return x**2 * y**2 * (in_time - t**3 * (1 / gamma(3 - alpha) + 1 / gamma(3 - beta)))


model = Model(
    MultiTermCaputo(thetas, weights)
    - (lambda x: x**alpha / 2) * LeftX(alpha, kind="caputo")
    - (lambda y: y**beta / 2) * LeftY(beta, kind="caputo"),
    shapely.Polygon([(0, 0), (1, 0), (0, 1)]),
    source=source,
    exact=lambda x, y, t: t**3 * x**2 * y**2,
)

# By node count, the printed (rms, max) errors of mq and of ga.
PAPER = {
    56: [(5.7083e-05, 1.8789e-04), (8.2862e-05, 3.0100e-04)],
    80: [(4.4719e-05, 1.6652e-04), (5.9078e-05, 2.2586e-04)],
    115: [(3.8698e-05, 1.5015e-04), (5.2482e-05, 2.0574e-04)],
    153: [(2.9558e-05, 1.1855e-04), (3.6037e-05, 1.5203e-04)],
}


def compare() -> list[Row]:
    rows = []
    for count, (mq, ga) in PAPER.items():
        kernels = [
            (papers_kernel("mq", count, 0.3, 1), mq),
            (papers_kernel("ga", count, 0.5, 1), ga),
        ]
        rows += against_ours("tab6", model, kernels, t_end=0.5, steps=500, order=3)
    return rows


if __name__ == "__main__":
    show(compare())
