"""Example 6.7: a right derivative along z in a tetrahedron.

The printed orders (2, 1.5, 2, 1) lie outside the paper's own range, and look swapped with the
weights. The table is computed with them swapped back; `build` takes either reading.
"""

import numpy as np
import trimesh
from scipy.special import gamma
from tables import Row, against_ours, show

from fdqmodel import RBFDQ, Model, MultiTermCaputo, RightZ

order = 1.8
tetrahedron = trimesh.Trimesh(
    [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)], [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)]
)


def build(thetas: list[float], weights: list[float]) -> Model:
    def profile(x, y, z):
        return np.abs(y) ** (2 - order) * (1 - x - y - z) ** 2

    def source(x, y, z, t):
        terms = zip(weights, thetas, strict=True)
        in_time = sum(6 * a * t ** (3 - theta) / gamma(4 - theta) for a, theta in terms)
        in_space = t**3 * y**2 * (1 - x - y - z) ** (2 - order) / gamma(3 - order)
        return in_time * profile(x, y, z) - in_space

    return Model(
        MultiTermCaputo(thetas, weights) - (lambda y: y**order / 2) * RightZ(order, kind="caputo"),
        tetrahedron,
        source=source,
        initial_rate=0 if max(thetas) > 1 else None,
        exact=lambda x, y, z, t: t**3 * profile(x, y, z),
    )


model = build(thetas=[0.2, 0.4, 0.7, 0.9], weights=[2, 1.5, 2, 1])

# By node count, the shape and the printed (rms, max) errors of imq and of iq.
PAPER = {
    91: [(0.1, (1.1210e-04, 7.5967e-04)), (0.08, (1.0397e-04, 6.2086e-04))],
    119: [(0.2, (5.9533e-05, 4.3038e-04)), (0.16, (7.8823e-05, 5.0199e-04))],
    165: [(0.9, (4.6240e-05, 3.2299e-04)), (0.7, (4.7980e-05, 3.3329e-04))],
    214: [(1.0, (4.1000e-05, 2.4174e-04)), (0.8, (4.2061e-05, 2.6229e-04))],
}


def compare() -> list[Row]:
    rows = []
    for count, columns in PAPER.items():
        kernels = [
            (RBFDQ(count, kernel, shape), printed)
            for kernel, (shape, printed) in zip(("imq", "iq"), columns, strict=True)
        ]
        rows += against_ours("tab9", model, kernels, t_end=0.5, steps=1000)
    return rows


if __name__ == "__main__":
    show(compare())
