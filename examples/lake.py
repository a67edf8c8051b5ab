"""A spill that spreads through a lake with islands, in metres and days. The shores absorb it."""

from pathlib import Path

import numpy as np

from fdqmodel import Domain, Model, MultiTermCaputo, RieszX, RieszY

lake = Domain.load(Path(__file__).parents[1] / "assets" / "lake.geojson")
equation = MultiTermCaputo([0.9]) - 2e4 * (RieszX(1.7) + RieszY(1.7))
model = Model(
    equation,
    lake,
    initial=lambda x, y: np.exp(-((x - 5800) ** 2 + (y - 3500) ** 2) / 500**2),
    boundary=0,
)
solve = {"t_end": 7.0}

if __name__ == "__main__":
    result = model.solve(**solve)
    print(f"After a week the peak is {result.u.max():.1%} of the first")
    result.save("lake.vtu")
    result.plot(screenshot="lake.png")
