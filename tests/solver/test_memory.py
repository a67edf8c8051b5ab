import gc

import numpy as np
import pytest

from fdqmodel import (
    RBFDQ,
    Advection,
    Dt,
    Flux,
    Interval,
    Model,
    MultiTermCaputo,
    Reaction,
    RieszX,
)
from fdqmodel.space.base import SpaceOperator

DECAY = MultiTermCaputo([0.6]) - RieszX(1.6)
RUNS = {
    "steady": (-RieszX(1.6), 0, {}),
    "tolerance": (-RieszX(1.6), 0, {"tol": 1e-3}),
    "controlled steps": (DECAY, 0, {"t_end": 1, "probes": [0.3]}),
    "equal steps": (DECAY + Reaction(lambda u: u**3), 0, {"t_end": 1, "steps": 20}),
    "closed walls": (Dt() - RieszX(1.6) + Advection(1), Flux(0), {"t_end": 0.1}),
    "scattered nodes": (DECAY, 0, {"t_end": 1, "method": RBFDQ(nodes=40)}),
}


def operators_alive():
    return sum(SpaceOperator in type(each).__mro__ for each in gc.get_objects())


@pytest.mark.parametrize(("equation", "boundary", "settings"), RUNS.values(), ids=RUNS)
def test_a_run_frees_its_operators_without_the_cycle_collector(equation, boundary, settings):
    """That collector counts objects, not bytes, so a loop of large solves would fill the memory."""
    start = {"initial": lambda x: np.sin(np.pi * x)} if "t_end" in settings else {}
    model = Model(equation, Interval(0, 1), source=1, boundary=boundary, **start)
    gc.collect()
    gc.disable()
    try:
        before = operators_alive()
        result = model.solve(**settings)
        assert operators_alive() == before
    finally:
        gc.enable()
    assert result.u.max() > 0
