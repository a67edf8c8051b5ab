"""LineDQ's observed order on convex and non-convex shapes."""

import numpy as np
import shapely

from fdqmodel import Ball, Box, LineDQ, Model, RieszX, RieszY

SHAPES = {
    "disc": Ball((0, 0), 1),
    "square": Box((0, 0), (2, 2)),
    "L-shape": shapely.Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]),
    "two holes": shapely.box(0, 0, 2, 2)
    .difference(shapely.Point(0.6, 0.7).buffer(0.3))
    .difference(shapely.Polygon([(1.2, 1.1), (1.7, 1.3), (1.3, 1.7)])),
}


def main() -> None:
    print("-(RieszX(1.6) + RieszY(1.6)) u = exp(x): the change from halving the spacing")
    spacings = 2 / np.array([32, 64, 128, 256, 512, 1024])
    for name, shape in SHAPES.items():
        model = Model(-RieszX(1.6) - RieszY(1.6), shape, source=lambda x: np.exp(x), boundary=0)
        coarse, changes = model.solve(method=LineDQ(spacing=spacings[0]), check=False), []
        for spacing in spacings[1:]:
            fine, inner = (
                model.solve(method=LineDQ(spacing=spacing), check=False),
                ~coarse.is_boundary,
            )
            change = np.abs(fine(coarse.points[inner]) - coarse.u[inner]) / fine.u.max()
            changes.append((change.max(), np.sqrt(np.mean(change**2))))
            coarse = fine
        orders = np.polyfit(np.log(spacings[1:]), np.log(changes), 1)[0]
        print(
            f"{name:10} order {orders[0]:.1f} in the max norm, {orders[1]:.1f} in rms; "
            f"last relative change {changes[-1][0]:.1e} and {changes[-1][1]:.1e}"
        )
