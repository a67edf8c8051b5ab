"""The drawdown round a gallery well in a section through a layered aquifer, in metres and days.

A thin clay layer lies between sand above and gravel below, and a river holds the left side.
"""

import numpy as np

from fdqmodel import Box, Delta, Dirichlet, Dt, Flux, Laplacian, Model


def conductivity(y: np.ndarray) -> np.ndarray:
    return np.select([y > -20, y > -20.3], [5.0, 0.005], 20.0)


model = Model(
    1e-4 * Dt() - Laplacian(k=conductivity),
    Box((0, -50), (150, 0)),
    source=Delta((100, -35), amount=lambda t: -4.0 * (t > 0.05)),
    boundary=[Dirichlet(0, where=lambda x: x < 1e-6), Flux(0)],
)
solve = {"t_end": 1.0, "times": [0.1, 0.3], "probes": {"sand": (100, -10), "gravel": (80, -35)}}

if __name__ == "__main__":
    result = model.solve(**solve)
    print({name: f"{result.probes[name][-1]:.2f} m" for name in result.probes})
    result.save("well.vtu")
    result.plot(screenshot="well.png")
