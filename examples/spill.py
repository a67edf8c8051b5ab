"""A spill in a closed lake: from a map in degrees and two made-up tables to a figure."""

from pathlib import Path

import matplotlib.pyplot as plt

from fdqmodel import Delta, Domain, Dt, Flux, Model, RieszX, RieszY, Table, fit

DATA = Path(__file__).parent / "spill"
lake = Domain.load(DATA / "lake.geojson", crs="utm")
leak = Delta(lake.project((9.077, 47.032)), Table.load(DATA / "inflow.csv", between="previous"))


def build(alpha: float) -> Model:
    diffusivity = 500**alpha  # it spreads by about 500 m in the first day
    equation = Dt() - diffusivity * (RieszX(alpha) + RieszY(alpha))
    return Model(equation, lake, source=leak, boundary=Flux(0))


if __name__ == "__main__":
    print(found := fit(build, DATA / "wells.csv", {"alpha": (1.2, 2)}))
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(10, 3.4), width_ratios=(5, 3), layout="tight"
    )
    found.result.plot(ax=left, cmap="YlGnBu", label="kg / m²", title="Day 12")
    found.result.probes.plot(ax=right).set(xlabel="days", ylabel="kg / m²")
    figure.savefig("spill.pdf")
