"""A spiral of the fractional complex Ginzburg-Landau equation in a disc."""

import numpy as np

from fdqmodel import Ball, Dt, Model, Reaction, RieszX, RieszY

equation = (
    Dt()
    - (1 + 0.2j) * (RieszX(1.8) + RieszY(1.8))
    - Reaction(lambda u: u - (1 - 1.0j) * np.abs(u) ** 2 * u)
)
model = Model(
    equation,
    Ball((0, 0), 25),
    initial=lambda x, y: (x + 1j * y) / np.hypot(1, np.hypot(x, y)),
    boundary=0,
)
# A quick look. So few nodes and steps shift the spiral's phase, as check=True would warn.
solve = {"t_end": 30.0, "steps": 150, "nodes": 6000, "check": False}

if __name__ == "__main__":
    result = model.solve(**solve)
    print(f"|u| is at most {np.abs(result.u).max():.3f}")
    result.save("ginzburg_landau.vtu")
    result.plot("u_real,u_abs", screenshot="ginzburg_landau.png")
