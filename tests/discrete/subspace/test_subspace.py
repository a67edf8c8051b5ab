"""Runs in a subspace, against closed forms and against the same runs stepped."""

import numpy as np
import pytest
from references import mittag_leffler
from scipy.special import j0, jn_zeros

from fdqmodel import (
    Advection,
    Ball,
    Box,
    Delta,
    Dirichlet,
    Dt,
    Dx,
    Flux,
    Laplacian,
    Model,
    MultiTermCaputo,
    Neumann,
    RieszX,
    RieszY,
)
from fdqmodel.support.switches import leaving_out

DISC, RIESZ = Ball((0, 0), 1), RieszX(1.5) + RieszY(1.8)
INLET = [Dirichlet(lambda t: 1.0 * (t < 0.5), where=lambda x: x == 0), Neumann(0)]


def bump(x, y):
    return np.exp(-20 * ((x - 0.2) ** 2 + y**2))


CASES = {
    "a quench": Model(MultiTermCaputo([0.4, 0.9]) - RIESZ, DISC, initial=1, boundary=0),
    "a decay over ten decades": Model(Dt() - 2 * Laplacian(), DISC, initial=bump, boundary=0),
    "a pulse and a wall that swings": Model(
        (lambda x: 2 + x) * Dt() - 0.3 * RIESZ,
        DISC,
        source=lambda x, y, t: bump(x, y) * (0.3 < t < 0.301) * 1e3,
        boundary=lambda x, t: x * np.sin(4 * t) / 9,
    ),
    "an inlet": Model(
        MultiTermCaputo([0.7]) + Dx() - 0.2 * Laplacian(), Box((0, -1), (1, 1)), boundary=INLET
    ),
    "a damped wave": Model(
        MultiTermCaputo([1.3]) - RIESZ, DISC, initial=bump, initial_rate=1, boundary=0
    ),
    "a complex field": Model(Dt() - (1 + 0.5j) * RIESZ, DISC, source=bump, boundary=0),
    "a spill": Model(
        Dt() + Advection((0.3, 0)) - 0.2 * RIESZ, DISC, initial=Delta((0, 0)), boundary=Flux(0)
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_subspace_changes_nothing_but_the_time(name):
    settings = {"nodes": 1800, "check": False, "probes": [(0.5, 0.1)], "times": [0, 0.2, 1]}
    quick = CASES[name].solve(2, **settings)
    with leaving_out("subspace"):
        stepped = CASES[name].solve(2, **settings)
    assert quick.settings["subspace"] < 70
    assert "subspace" not in stepped.settings
    for own, other in zip(quick.history, stepped.history, strict=True):
        assert np.abs(own - other).max() <= 2e-5 * np.abs(other).max()
    early, curve = quick.probes.times < 0.29, stepped.probes[0]
    between = np.interp(quick.probes.times[early], stepped.probes.times, curve)
    assert np.abs(quick.probes[0][early] - between).max() < 3e-4 * np.abs(curve).max()


def test_two_modes_decay_as_mittag_leffler_says_over_six_decades():
    zeros, times = jn_zeros(0, 2), np.logspace(-3, 3, 7)
    model = Model(
        MultiTermCaputo([0.6]) - Laplacian(),
        DISC,
        initial=lambda x, y: j0(np.outer(np.hypot(x, y), zeros)).sum(axis=1),
        boundary=0,
    )
    result = model.solve(1e3, times=times)
    exact = sum(mittag_leffler(0.6, -(zero**2) * times**0.6) for zero in zeros)
    assert result.settings["subspace"] < 30
    assert result((0, 0), t=times)[:, 0] == pytest.approx(exact, rel=2e-5)


def test_closed_walls_keep_their_mass():
    result = CASES["a spill"].solve(2, nodes=3000, check=False)
    assert "subspace" in result.settings
    assert result.integral(result.times) == pytest.approx(1, abs=1e-11)


def test_a_source_that_moves_is_stepped():
    model = Model(Dt() - Laplacian(), DISC, source=lambda x, y, t: bump(x + t, y), boundary=0)
    assert "subspace" not in model.solve(1, nodes=1800, check=False, times=[]).settings


def test_its_checkpoint_gives_the_result_back(tmp_path):
    settings = {"nodes": 1800, "check": False, "probes": [(0.5, 0.1)]}
    plain, first, again = (
        CASES["a quench"].solve(1, **settings, checkpoint=path)
        for path in (None, tmp_path / "c", tmp_path / "c")
    )
    assert again.settings == first.settings
    assert np.array_equal(again.history, plain.history)
    assert np.array_equal(again.probes.values, plain.probes.values)
