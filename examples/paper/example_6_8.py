"""Example 6.8: a left derivative along y in a ball. It starts from the exact solution, not 0."""

import numpy as np
from scipy.special import gamma
from tables import Row, against_ours, papers_kernel, show

from fdqmodel import Ball, LeftY, Model, MultiTermCaputo

beta, thetas = 1.9, [0.3, 0.8]


def depth(x, y, z):
    """The length of the path from the wall below."""
    half_chord = np.sqrt(np.maximum(0.25 - (x - 0.5) ** 2 - z**2, 0))
    return np.maximum(y - 0.5 + half_chord, 0)


def source(x, y, z, t):
    in_time = 12 * t ** (4 - thetas[0]) / gamma(5 - thetas[0])
    in_time += 36 * t ** (4 - thetas[1]) / gamma(5 - thetas[1])
    return (in_time - (1 + t**4) / gamma(4 - beta)) * depth(x, y, z) ** 3 * z**3


model = Model(
    MultiTermCaputo(thetas, weights=[0.5, 1.5])
    - (lambda x, y, z: depth(x, y, z) ** beta / 6) * LeftY(beta, kind="caputo"),
    Ball((0.5, 0.5, 0), 0.5),
    source=source,
    exact=lambda x, y, z, t: (1 + t**4) * depth(x, y, z) ** 3 * z**3,
)

# By node count, the printed (rms, max) errors of mq and of imq.
PAPER = {
    74: [(1.7998e-04, 8.8476e-04), (1.6390e-04, 8.4253e-04)],
    102: [(1.2964e-04, 8.0668e-04), (1.2897e-04, 8.1281e-04)],
    181: [(5.7266e-05, 4.6403e-04), (5.9258e-05, 4.7803e-04)],
    337: [(2.1243e-05, 1.3452e-04), (2.2835e-05, 1.4298e-04)],
}


def compare() -> list[Row]:
    rows = []
    for count, (mq, imq) in PAPER.items():
        kernels = [
            (papers_kernel("mq", count, 3, 1), mq),
            (papers_kernel("imq", count, 3.3, 1), imq),
        ]
        rows += against_ours("tab8", model, kernels, t_end=0.5, steps=500, order=4)
    return rows


if __name__ == "__main__":
    show(compare())
