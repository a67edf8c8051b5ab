"""Two phases that separate on a periodic square, by the fractional Allen-Cahn equation."""

import numpy as np

from fdqmodel import Box, Dt, FractionalLaplacian, Model, Periodic, Reaction


def mixture(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 0.1 * (np.sin(3 * x + y) + np.cos(x - 2 * y + 1) + np.sin(2 * x + 3 * y + 2))


equation = Dt() - 0.03 * FractionalLaplacian(1.5) - Reaction(lambda u: u * (1 - u * u))
model = Model(equation, Box((0, 0), (2 * np.pi, 2 * np.pi)), initial=mixture, boundary=Periodic())
solve = {"t_end": 8.0}

if __name__ == "__main__":
    result = model.solve(**solve)
    result.plot(screenshot="allen_cahn.png")
