"""Runs that checkpoint tests stop and resume. As a script: NAME CHECKPOINT."""

import sys
import time

import numpy as np

from fdqmodel import (
    RBFDQ,
    Ball,
    Dt,
    Interval,
    LineDQ,
    Model,
    MultiTermCaputo,
    Neumann,
    Reaction,
    RieszX,
    RieszY,
    System,
)

STEPS = 150


def run(name, on_step=None, **settings):
    """A name that starts with "controlled" leaves the steps to error control, and has probes."""
    is_controlled = name != (name := name.removeprefix("controlled "))

    def source(x, t):
        if on_step and np.ndim(t) == 0:
            on_step(t)
        return np.cos(3 * t + x) + is_controlled * (t > 0.41)

    disc, riesz = Ball((0, 0), 1), RieszX(1.5) + RieszY(1.7)
    if name == "multigrid":
        # A weight that varies keeps the run from being taken in a subspace, all at once.
        equation = MultiTermCaputo([0.4, 0.9], [1, lambda t: 1 + t]) - riesz
        model = Model(equation, disc, source=source, initial=1, boundary=0)
        method = LineDQ(2600)
    elif name == "kernels":
        equation = MultiTermCaputo([0.5, 1.4]) - (lambda t: 1 + 5 * t) * RieszX(1.6)
        model = Model(equation, Interval(0, 1), source=source, initial_rate=1, boundary=Neumann(1))
        method = RBFDQ(40)
    else:
        equation = (
            MultiTermCaputo([0.8]) - 0.1j * riesz + Reaction(lambda v, w: 9 * abs(v) ** 2 * v + w)
        )
        v = Model(equation, disc, source=source, initial=lambda x, y: 1 - x**2 - y**2, boundary=0)
        model, method = (
            System({"v": v, "w": Model(Dt() - Reaction(lambda v: v), disc)}),
            LineDQ(300),
        )
    usual = {"t_end": 1, "times": [0, 0.333, 0.75], "method": method, "check": False}
    usual |= {"probes": [[0.3] * model.domain.dim]} if is_controlled else {"steps": STEPS}
    result = model.solve(**usual | settings)
    fields = [result[field] for field in result.fields]
    curves = [field.probes.values for field in fields if is_controlled]
    return np.concatenate([np.ravel(each) for each in [field.history for field in fields] + curves])


def lagoon():
    """Two coupled fields with different walls, and one apart."""
    rod = Interval(0, 1)
    a = Model(MultiTermCaputo([0.6]) - RieszX(1.6), rod, source=1, boundary=0)
    b = Model(Dt() - 0.1 * RieszX(2) + Reaction(lambda a, b: b**2 - a), rod, boundary=Neumann(0))
    c = Model(Dt() - 0.1 * RieszX(2), rod, source=lambda t: 1.0 * (t < 0.4), boundary=0)
    return System({"a": a, "c": c, "b": b})


def quench():
    return Model(MultiTermCaputo([0.6]) - RieszX(1.6), Interval(0, 1), initial=1, boundary=0)


LAGOON = {"t_end": 1, "times": [0.2], "nodes": 9, "probes": [0.3], "check": False}
QUENCH = {"t_end": 1, "times": [], "nodes": 401, "check": False}


if __name__ == "__main__":
    # Slowed down, so that a signal finds the run under way.
    run(sys.argv[1], lambda t: time.sleep(0.003), checkpoint=sys.argv[2])
