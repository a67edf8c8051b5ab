"""A bump that diffuses anomalously in a triangle.

Run it with `python first_model.py`, or `fdqmodel run first_model.py -o result.vtu`.
"""

import numpy as np
import shapely

from fdqmodel import Model, MultiTermCaputo, RieszX, RieszY

equation = MultiTermCaputo([0.6, 0.9], weights=[1, 2]) - 0.05 * RieszX(1.6) - 0.05 * RieszY(1.8)
model = Model(
    equation,
    shapely.Polygon([(0, 0), (2, 0), (1, 1.5)]),
    initial=lambda x, y: np.exp(-30 * ((x - 1) ** 2 + (y - 0.5) ** 2)),
    boundary=0,
)
solve = {"t_end": 1.0}

if __name__ == "__main__":
    result = model.solve(**solve)
    print(f"u(1, 0.5) = {result([1, 0.5])[0]:.4f}, mass = {result.integral():.4f}")
    result.save("first_model.vtu")
    result.plot(screenshot="first_model.png")
