"""An excitation wave in a patch of tissue with two scars, by the FitzHugh-Nagumo equations.

For a fine run and a movie:

    fdqmodel run fitzhugh_nagumo.py --nodes 50000 --steps 1000 -o wave.pvd
    fdqmodel view wave.pvd --movie wave.gif
"""

import numpy as np
import shapely

from fdqmodel import Dt, Model, Reaction, RieszX, RieszY, System

angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
radii = 1 + 0.15 * np.cos(3 * angles) + 0.08 * np.sin(5 * angles)
outline = shapely.Polygon(np.column_stack([1.3 * radii * np.cos(angles), radii * np.sin(angles)]))
tissue = outline - shapely.Point(-0.2, 0.3).buffer(0.16) - shapely.Point(0.1, -0.35).buffer(0.2)

excitation = Reaction(lambda v, w: v * (1 - v) * (v - 0.1) - w)
voltage = Model(
    Dt() - 3e-4 * (RieszX(1.8) + RieszY(1.8)) - excitation,
    tissue,
    initial=lambda x, y: np.exp(-((((x + 0.8) ** 2 + y**2) / 0.04) ** 2)),
    boundary=0,
)
recovery = Model(Dt() - Reaction(lambda v, w: 0.01 * (0.5 * v - w)), tissue, initial=0)
model = System({"v": voltage, "w": recovery})
# A quick look. So few nodes misplace the steep front, as check=True would warn.
solve = {"t_end": 130.0, "steps": 140, "order": 4, "nodes": 8000, "check": False}

if __name__ == "__main__":
    result = model.solve(**solve)
    print(f"The excited area is about {result['v'].integral():.2f}")
    result.save("fitzhugh_nagumo.vtu")
    result.plot(screenshot="fitzhugh_nagumo.png")
