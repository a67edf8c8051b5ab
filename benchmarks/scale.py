"""LineDQ's cost against the node count and the step count."""

import numpy as np
from timing import EXAMPLES, peak_memory, timed

from fdqmodel import Ball, Interval, LineDQ, Model, MultiTermCaputo, RieszX, RieszY, RieszZ


def over_counts(name: str, model: Model, counts: list[int], **solve: float) -> None:
    before = None
    for count in counts:
        seconds, result = timed(
            lambda count=count: model.solve(method=LineDQ(count), check=False, **solve), 2
        )
        ratio = f", {seconds / before:.1f} times the one before" if before else ""
        print(
            f"{name:6}{len(result.u):>10,} nodes ({(~result.is_boundary).sum():>9,} unknowns): "
            f"{result.settings['iterations']:2} iterations, {seconds:6.2f} s{ratio}"
        )
        before = seconds


def main() -> None:
    from plume import build

    riesz = -RieszX(1.6) - RieszY(1.6)
    disc = Model(riesz, Ball((0, 0), 1), source=lambda x: np.exp(x), boundary=0)
    ball = Model(riesz - RieszZ(1.6), Ball((0, 0, 0), 1), source=lambda x: np.exp(x), boundary=0)
    lake = Model(riesz, EXAMPLES.parent / "assets" / "lake.geojson", source=1, boundary=0)
    over_counts("disc", disc, [8280, 82_800, 828_000])
    over_counts("ball", ball, [10**4, 10**5, 10**6])
    over_counts("lake", lake, [10**4, 10**5, 10**6])
    over_counts("plume", build(1.3), [10**4, 10**5], t_end=3, steps=30)
    for name, model, count in (("disc", disc, 828_000), ("ball", ball, 10**6)):
        peak = peak_memory(lambda model=model, count=count: model.solve(nodes=count, check=False))
        print(f"{name} with {count:,} nodes holds {peak / 1e6:.0f} MB at most")

    rod = Model(MultiTermCaputo([0.4, 0.8]) - RieszX(1.5), Interval(0, 1), initial=1, boundary=0)
    costs = []
    for steps in (10_000, 100_000):
        seconds, _ = timed(lambda steps=steps: rod.solve(1, steps, nodes=300, check=False))
        peak = peak_memory(lambda steps=steps: rod.solve(1, steps, nodes=300, check=False))
        costs.append((seconds, peak))
        print(f"{steps:7,} steps on 300 nodes: {seconds:.2f} s, {peak / 1e6:.2f} MB")
    time_ratio, memory_ratio = np.divide(*costs[::-1])
    print(
        f"ten times the steps: {time_ratio:.1f} times the time, {memory_ratio:.2f} times the memory"
    )
