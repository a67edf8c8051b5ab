"""The fractional Laplacian on the unit disc: its error, and its cost beside RieszX + RieszY."""

from functools import partial

import numpy as np
from scipy.special import gamma
from timing import timed

from fdqmodel import Ball, FractionalLaplacian, Model, RieszX, RieszY


def main() -> None:
    for alpha, count in [(0.5, 13_000), (0.5, 10**5), *((1.5, n) for n in (13_000, 10**5, 10**6))]:
        (along_axes, _), (seconds, result) = (
            timed(
                partial(
                    Model(-each, Ball((0, 0), 1), source=1, boundary=0).solve,
                    nodes=count,
                    check=False,
                ),
                2,
            )
            for each in (RieszX(alpha) + RieszY(alpha), FractionalLaplacian(alpha))
        )
        inner = ~result.is_boundary
        exact = (1 - (result.points[inner] ** 2).sum(axis=1)) ** (alpha / 2)
        error = np.abs(result.u[inner] - exact / (2**alpha * gamma(1 + alpha / 2) ** 2)).max()
        print(
            f"α = {alpha}, {count:>9,} nodes: error {error:.1e}, {result.settings['iterations']} "
            f"iterations, {seconds:.2f} s, {seconds / along_axes:.1f} times RieszX + RieszY"
        )
