"""Closed walls beside absorbing ones, and their order under fractional terms."""

from functools import partial

import numpy as np
from timing import EXAMPLES, timed

from fdqmodel import Ball, Box, Flux, Identity, Laplacian, LineDQ, Model, RieszX, RieszY, RieszZ

RIESZ = RieszX(1.5) + RieszY(1.5)
CASES = {
    "disc, Riesz": (Ball((0, 0), 1), RIESZ),
    "disc, Laplacian": (Ball((0, 0), 1), Laplacian()),
    "lake, Riesz": (EXAMPLES.parent / "assets" / "lake.geojson", 1e5 * RIESZ),
    "ball, Riesz": (Ball((0, 0, 0), 1), RIESZ + RieszZ(1.5)),
}


def costs() -> None:
    for name, (domain, diffusion) in CASES.items():
        for count in (10**4, 10**5, 10**6):
            models = (
                Model(Identity() - diffusion, domain, source=lambda x, y: x + y, boundary=walls)
                for walls in (0, Flux(0))
            )
            (absorbing, _), (closed, result) = (
                timed(partial(model.solve, nodes=count, check=False), 1 if count > 10**5 else 3)
                for model in models
            )
            print(
                f"{name:16}{count:>10,} nodes: {closed:5.2f} s, {closed / absorbing:.1f} times "
                f"absorbing walls; {result.settings['iterations']} iterations"
            )


def orders() -> None:
    """From the changes on halving the spacing, at the interior nodes of the coarsest run."""
    for name, domain in (("square", Box((-1, -1), (1, 1))), ("disc", Ball((0, 0), 1))):
        for alpha in (1.3, 1.7):
            equation = Identity() - RieszX(alpha) - RieszY(alpha)
            model = Model(equation, domain, source=lambda x, y: x + y * y, boundary=Flux(0))
            runs = [model.solve(method=LineDQ(spacing=2.0**-n), check=False) for n in range(4, 9)]
            points = runs[0].points[~runs[0].is_boundary]
            changes = np.abs(np.diff([run(points) for run in runs], axis=0)).max(axis=1)
            order = -np.polyfit(range(len(changes)), np.log2(changes), 1)[0]
            print(f"closed {name}, α = {alpha}: order {order:.1f}, last change {changes[-1]:.0e}")


def main() -> None:
    costs()
    orders()
