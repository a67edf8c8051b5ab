import itertools
import time

import numpy as np
import pytest
from random_models import measure
from tolerance_problems import problems

from fdqmodel import (
    RBFDQ,
    Dt,
    Dx,
    FdqError,
    FdqWarning,
    Identity,
    Interval,
    Model,
    MultiTermCaputo,
    Reaction,
    RieszX,
    load,
)

QUICK = [
    "bump, 1.1",
    "quench, 1.9",
    "narrow bump",
    "root of t",
    "unequal sides",
    "caputo, 1.15",
    "square, unequal",
    "singular disc",
    "kernels",
    "heat in a ball",
]
ROD = Model(Dt() - RieszX(1.5), Interval(0, 1), initial=1, boundary=0)


@pytest.fixture(scope="module")
def known():
    return problems()


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.slow
def test_the_error_is_within_the_tolerance_and_near_its_estimate(name, known):
    model, settings = known[name]
    result = model.solve(**settings)
    assert result.errors().max <= result.error_estimate <= settings["tol"]
    assert result.error_estimate < 20 * result.errors().max


def test_a_pulse_that_coarse_steps_would_all_miss_is_found():
    def pulse(t):
        return np.exp(-(((t - 0.7109) / 0.001) ** 2)) / (0.001 * np.sqrt(np.pi))

    result = Model(Dt() - 1e-4 * Dx(2), Interval(0, 1), source=pulse, boundary=0).solve(1, tol=1e-2)
    assert result(0.5) == pytest.approx(1, abs=1e-2)


def test_a_tolerance_out_of_reach_gets_a_warning_and_an_honest_estimate(known):
    with pytest.warns(FdqWarning, match="out of reach.*max_nodes=200"):
        result = known["quench, 1.3"][0].solve(0.3, tol=1e-9, max_nodes=200)
    assert len(result.points) <= 200
    assert 1e-9 < result.errors().max <= result.error_estimate


def test_a_tolerance_below_rounding_stops_soon():
    model = Model(-Dx(2), Interval(0, 1), source=lambda x: np.sin(x), exact=lambda x: np.sin(x))
    with pytest.warns(FdqWarning, match="rounding"):
        assert model.solve(tol=1e-18).error_estimate < 1e-8


def test_the_estimate_is_saved_and_the_flag_works(fdq):
    assert fdq("demo", "rod", "--tol", "1e-4").exit_code == 0
    assert 0 < load("result.vtu").error_estimate <= 1e-4
    assert ROD.solve(0.1).error_estimate is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tol": 0}, "greater than 0"),
        ({"max_nodes": 100}, "Give tol too"),
        ({"tol": 1e-3, "nodes": 200, "max_nodes": 100}, "more than max_nodes"),
        ({"tol": np.nan}, "finite"),
        ({"tol": 1e-3, "method": RBFDQ(np.linspace(0, 1, 9))}, "cannot be refined"),
    ],
)
def test_bad_requests_are_refused(settings, message):
    with pytest.raises(FdqError, match=message):
        ROD.solve(1, **settings)


def test_a_wave_that_long_steps_damp_away_is_found():
    def exact(x, t):
        return np.sin(np.pi * x) * np.cos(np.pi * t) + 0.3 * np.sin(6 * np.pi * x) * np.cos(
            6 * np.pi * t
        )

    model = Model(
        MultiTermCaputo([2]) - Dx(2), Interval(0, 1), initial_rate=0, boundary=0, exact=exact
    )
    assert model.solve(8, tol=5e-2).errors().max < 5e-2


@pytest.mark.slow
def test_a_limit_cycle_that_long_steps_damp_away_is_found():
    spin = Reaction(lambda u: (0.05 + 1j - 0.05 * abs(u) ** 2) * u)
    result = Model(Dt() - spin, Interval(0, 1), initial=1 + 0j).solve(200, nodes=3, tol=0.5)
    assert np.abs(result.u - np.exp(200j)).max() < 0.5


def test_a_coefficient_that_coarse_nodes_all_miss_is_found():
    def drain(x):
        return 1e4 * np.exp(-(((x - 0.297) / 0.0005) ** 2))

    model = Model(-Dx(2) + drain * Identity(), Interval(0, 1), source=8, boundary=0)
    assert model.solve(tol=1e-3)(0.7) == pytest.approx(model.solve(nodes=20_000)(0.7), abs=1e-3)


def test_the_answer_does_not_depend_on_the_clock(monkeypatch):
    idle = ROD.solve(0.1, tol=1e-4)
    ticks = itertools.count(0, 1000)
    for clock in ("perf_counter", "monotonic", "time"):
        monkeypatch.setattr(time, clock, lambda: next(ticks))
    busy = ROD.solve(0.1, tol=1e-4)
    monkeypatch.undo()
    np.testing.assert_array_equal(busy.history, idle.history)


def test_a_first_run_that_is_far_off_does_not_flatter_the_order():
    run = measure(5170, tol=1e-2)
    assert run.warnings or run.error < 1
