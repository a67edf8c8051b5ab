"""Small models that are hard on the steps, beside the release 51826f8."""

from __future__ import annotations

import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from timing import EXAMPLES, checked_out, printed_by, timed

import fdqmodel as fdq
from fdqmodel import Advection, Dt, Dx, Flux, Interval, Model, Reaction

RELEASE = "51826f8"
PATIENCE = 90  # seconds
UNIT = Interval(0, 1)


def storage_zone() -> object:
    reach = Interval(0, 2e4)
    inlet = fdq.Dirichlet(lambda t: 100.0 * (t < 600), where=lambda x: x < 1e-9)
    channel = Dt() + 0.3 * Dx() - Dx(2) - Reaction(lambda c, s: 5e-4 * (s - c))
    storage = Model(Dt() - Reaction(lambda c, s: 5e-4 / 0.3 * (c - s)), reach)
    fields = {"c": Model(channel, reach, boundary=[inlet, fdq.Neumann(0)]), "s": storage}
    return fdq.System(fields).solve(2e5, probes=[5000])


def moving_patch() -> object:
    def patch(x: np.ndarray, t: float) -> np.ndarray:
        return 1.0 * (abs(x - 0.2 - 0.6 * t) < 0.05)

    return Model(Dt() - 0.01 * Dx(2), UNIT, source=patch, boundary=0).solve(1)


def standing_shock() -> object:
    equation = Advection(lambda u: u / 2) - 0.02 * Dx(2)
    return Model(equation, Interval(-1, 1), boundary=lambda x: -x).solve()


def stirred_constant() -> object:
    equation = Dt() + Advection((lambda y: -y, lambda x: x)) - 1e-4 * fdq.Laplacian()
    return Model(equation, fdq.Ball((0, 0), 1), initial=1, boundary=Flux(0)).solve(6, nodes=3000)


def drift_and_source() -> object:
    spreading = 0.05 * fdq.RieszX(1.4) + 0.07 * fdq.RieszY(1.8)
    return Model(
        fdq.MultiTermCaputo([0.5, 0.9]) - spreading + 0.1 * Dx(),
        shapely.Polygon([(0, 0), (2, -0.3), (2.6, 1), (1, 1.8)]),
        initial=lambda x, y: np.exp(-20 * ((x - 1) ** 2 + (y - 0.7) ** 2)),
        source=lambda x, t: 0.1 * x * np.cos(t),
        boundary=0,
    ).solve(2, nodes=100_000)


def bloch_torrey(dephasing: Callable) -> object:
    equation = Dt() - 0.01 * Dx(2) + Reaction(dephasing)
    return Model(equation, UNIT, initial=1 + 0j, boundary=fdq.Neumann(0)).solve(1, nodes=2000)


RUNS = {
    "a storage zone, 20 km long": storage_zone,
    "a moving patch": moving_patch,
    "a standing shock": standing_shock,
    "a stirred constant": stirred_constant,
    "a drift and a source, 100,000 nodes": drift_and_source,
    "Bloch-Torrey, steady gradient": partial(bloch_torrey, lambda u, x: 200j * x * u),
    "Bloch-Torrey, pulsed gradient": partial(
        bloch_torrey, lambda u, x, t: 200j * x * u * (1.0 * (t < 0.3) - (t > 0.7))
    ),
}


def seconds(root: Path, name: str) -> float:
    try:
        return float(printed_by(root, [__file__, name], PATIENCE))
    except subprocess.TimeoutExpired:
        return PATIENCE


def main() -> None:
    with checked_out(RELEASE) as folder:
        for name in RUNS:
            old, new = (seconds(root, name) for root in (folder, EXAMPLES.parent))
            least = "over " * (old == PATIENCE)
            print(f"{name:38}{new:6.2f} s, {least}{old / new:.1f} times faster", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    took = timed(RUNS[sys.argv[1]])[0]
    print(min(took, timed(RUNS[sys.argv[1]], 2)[0]) if took < 10 else took)
