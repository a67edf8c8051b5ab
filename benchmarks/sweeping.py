"""The speed-up of a sweep on all cores over one, start-up and result files included."""

import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from timing import timed

from fdqmodel import Ball, Model, MultiTermCaputo, RieszX, RieszY, sweep
from fdqmodel.support.machine import usable_cores


def build(theta: float, alpha: float) -> Model:
    equation = MultiTermCaputo([theta]) - RieszX(alpha) - RieszY(alpha)
    return Model(
        equation, Ball((0, 0), 1), initial=lambda x, y: np.exp(-9 * (x**2 + y**2)), boundary=0
    )


def study(executor: ThreadPoolExecutor | None) -> None:
    parameters = {"theta": [0.4, 0.6, 0.8, 1.0], "alpha": [1.2, 1.4, 1.6, 1.8]}
    with tempfile.TemporaryDirectory() as folder:
        cases = sweep(build, parameters, solve={"t_end": 1}, out=folder, executor=executor)
    assert all(case.error is None for case in cases)


def main() -> None:
    with ThreadPoolExecutor(1) as one:
        serial, _ = timed(lambda: study(one))
    parallel, _ = timed(lambda: study(None))
    print(
        f"16 cases: {serial:.1f} s on one core, {parallel:.1f} s on {usable_cores()}: "
        f"{serial / parallel:.2f} times faster"
    )
