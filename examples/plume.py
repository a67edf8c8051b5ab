"""The paper's groundwater plume: a spill that drifts and spreads, for two orders."""

import numpy as np

from fdqmodel import Box, Dt, Dx, Model, RieszX, RieszY


def spill(x, y):
    room = np.maximum(1 - ((x - 0.5) ** 2 + (y - 0.5) ** 2) / 0.04, 1e-9)
    return 1000 * 2 ** (1 - 1 / room)


def build(alpha: float) -> Model:
    equation = Dt() - 0.03 / (2 * np.pi) * (RieszX(alpha) + RieszY(alpha)) + 0.012 * Dx()
    return Model(equation, Box((0, 0), (4, 1)), initial=spill, boundary=0)


model = build(1.9)
solve = {"t_end": 3.0, "times": [0, 1, 2], "nodes": 20_000}

if __name__ == "__main__":
    for alpha in (1.9, 1.3):
        result = build(alpha).solve(**solve)
        for t in (1, 3):
            peak, mass = result([0.5, 0.5], t)[0], result.integral(t)
            print(f"alpha = {alpha}, t = {t}: u(0.5, 0.5) = {peak:.2f}, mass = {mass:.2f}")
        result.save(f"plume_{alpha}.vtu")
        result.plot(screenshot=f"plume_{alpha}.png")
