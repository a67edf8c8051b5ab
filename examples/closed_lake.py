"""A tonne spilt in a closed lake, in metres and days, carried past three probes by a current."""

from pathlib import Path

import numpy as np

from fdqmodel import Advection, Delta, Domain, Dt, Flux, Model, RieszX, RieszY

lake = Domain.load(Path(__file__).parents[1] / "assets" / "lake.geojson")
current = (lambda y: 100 * np.cos((y - 3500) / 1500), 0)
equation = Dt() + Advection(current) - 2e4 * (RieszX(1.8) + RieszY(1.8))
model = Model(equation, lake, initial=Delta((5800, 3500), amount=1000), boundary=Flux(0))
probes = {"intake": (6700, 3000), "beach": (7600, 3000), "ferry": (5000, 4200)}
solve = {"t_end": 7.0, "times": [3, 5], "probes": probes}

if __name__ == "__main__":
    result = model.solve(**solve)
    print(f"After a week the lake holds {result.integral():.6f} kg")
    result.save("closed_lake.pvd")
    result.plot(screenshot="closed_lake.png")
    result.probes.plot().figure.savefig("closed_lake_probes.png")
