"""Every solve knows its error. Any warning that is not expected fails a test."""

import math
import re

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from random_models import measure
from references import RieszModes
from scipy.special import erfc

from fdqmodel import (
    RBFDQ,
    Ball,
    Box,
    Dt,
    Dx,
    FdqError,
    FdqWarning,
    FractionalLaplacian,
    Interval,
    Laplacian,
    Model,
    MultiTermCaputo,
    Neumann,
    Reaction,
    RieszX,
    System,
    load,
)

UNIT, SQUARE, pi = Interval(0, 1), Box((0, 0), (1, 1)), np.pi
MODES = RieszModes(1.5, 300)


def bump(x):
    return np.exp(-20 * x**2)


SPREADING = Model(
    Dt() - RieszX(1.5),
    Interval(-1, 1),
    initial=bump,
    boundary=0,
    exact=lambda x, t: MODES.evolve(bump, x, t),
)


def advised(model, setting, *arguments, **settings):
    """The warning of a poor run, and the run that follows its advice."""
    with pytest.warns(FdqWarning, match="The error of u is estimated") as caught:
        model.solve(*arguments, **settings)
    (message,) = (str(doubt.message) for doubt in caught)
    count = int(re.search(rf"{setting}=(\d+)", message)[1])
    return message, model.solve(*arguments, **settings | {setting: count}, check=False)


@pytest.mark.parametrize(
    "own", [{"nodes": 40}, {"steps": 100}, {"method": RBFDQ(60)}, {"tol": 1e-4}]
)
def test_the_estimate_is_near_the_error_at_each_kept_instant(own):
    result = SPREADING.solve(0.5, times=[0, 0.1, 0.2], **own)
    x = np.linspace(-1, 1, 301)
    errors = [np.abs(result(x, t) - MODES.evolve(bump, x, t)).max() for t in result.times[1:]]
    ratios = result.accuracy[1:] / errors
    assert result.accuracy[0] == 0
    assert ratios.min() > 0.5
    assert ratios.max() < 20


@pytest.mark.parametrize("seed", range(0, 40, 3))
def test_random_models_are_warned_of_when_wrong_and_only_then(seed):
    run = measure(seed)
    assert run.warnings or run.error < 0.1, run.label
    assert not run.warnings or run.error > 0.005, run.label
    # Between those two errors either verdict passes, so the estimate itself is held to the error.
    assert run.error / 2 < run.estimate < 20 * max(run.error, run.between), run.label


@pytest.mark.slow
def test_a_front_thinner_than_the_spacing_gets_advice_that_works():
    model = Model(Dt() + Dx() - 1e-6 * Dx(2), UNIT, boundary=lambda x: 1.0 * (x < 0.5))
    message, result = advised(model, "nodes", 0.5, times=[])
    assert re.search(r"near x = 0\.(49|50)\d* at t = 0\.5", message)
    front = erfc((result.points[:, 0] - 0.5) / np.sqrt(2e-6)) / 2
    assert np.abs(result.u - front).max() < 0.05


def test_equal_steps_that_damp_a_wave_get_advice_that_works():
    wave = MultiTermCaputo([2]) - Dx(2)
    model = Model(wave, Interval(0, pi), initial=np.sin, initial_rate=0, boundary=0)
    message, result = advised(model, "steps", 50, steps=100, nodes=33)
    assert "nodes" not in message
    assert result(pi / 2) == pytest.approx(np.cos(50), abs=0.05)


def test_equal_steps_that_pass_over_a_pulse_get_a_warning():
    model = Model(Dt() - 0.1 * Dx(2), UNIT, boundary=0, source=lambda t: 200 * (1 < t < 1.005))
    with pytest.warns(FdqWarning, match="so that the steps adapt"):
        assert model.solve(2, 200, nodes=33).u.max() == 0


def test_equal_steps_far_too_long_for_a_wave_get_a_warning():
    model = Model(1j * Dt() + 1e4 * Dx(2), UNIT, initial=lambda x: np.sin(pi * x), boundary=0)
    with pytest.warns(FdqWarning, match="far faster than these equal steps"):
        model.solve(1, 20, nodes=9)


@pytest.mark.parametrize(
    "model",
    [
        Model(-Laplacian(), SQUARE, boundary=lambda y: 1.0 * (y > 0.9999)),
        Model(-Laplacian(), Ball((0, 0), 1), boundary=lambda x: 1.0 * (x > 0.3)),
        Model(
            -Laplacian(), shapely.box(0, 0, 2, 2) - shapely.box(1, 1, 3, 3), source=1, boundary=0
        ),
        Model(Dt() - Laplacian(), SQUARE, initial=1, boundary=0),
        Model(Dx() - 1e-5 * Dx(2), UNIT, source=1, boundary=0),
    ],
)
def test_corners_and_jumps_do_not_cry_wolf(model):
    result = model.solve(0.1 if "∂t" in str(model.equation) else None)
    assert result.accuracy.max() < 0.03 * np.ptp(result.history)


@settings(max_examples=8)
@given(st.floats(-12, 12), st.floats(-1e3, 1e3))
def test_the_estimate_follows_the_units_and_ignores_an_offset(decade, offset):
    def accuracy(unit, offset):
        model = Model(-Dx(2), UNIT, source=lambda x: unit * np.exp(9 * x), boundary=unit * offset)
        return model.solve(nodes=33).accuracy / unit

    assert accuracy(10**decade, offset) == pytest.approx(accuracy(1, 0), rel=1e-5)


def test_each_field_has_its_own_estimate_which_is_shown_and_saved(tmp_path, fdq):
    v = Model(Dt() - Dx(2), UNIT, initial=lambda x: np.sin(3 * pi * x), boundary=Neumann(0))
    w = Model(Dt() - Reaction(lambda v: 1e-6 * v), UNIT)
    result = System({"v": v, "w": w}).solve(0.1, nodes=40)
    assert 0 < result["w"].accuracy[-1] < 1e-4 * result["v"].accuracy[-1]
    assert f"error about {result['v'].accuracy.max():.1e}>" in repr(result)
    result.save(tmp_path / "r.pvd")
    np.testing.assert_array_equal(load(tmp_path / "r.pvd")["w"].accuracy, result["w"].accuracy)
    assert "the error is estimated at" in fdq("demo", "rod").output
    assert load("result.vtu").accuracy.shape == (1,)


def test_the_estimate_can_be_skipped(fdq):
    assert SPREADING.solve(0.1, nodes=5, check=False).accuracy is None
    result = SPREADING.solve(0.1, tol=1e-2, check=False)
    assert (result.accuracy, result.error_estimate < 1e-2) == (None, True)
    assert "estimated" not in fdq("demo", "rod", "--no-check").output
    with pytest.raises(FdqError, match="check must be"):
        SPREADING.solve(1, check="no")


def test_random_initial_data_stay_as_they_are_and_have_no_estimate():
    rng, noise = np.random.default_rng(1), np.random.default_rng(1).random(50)
    model = Model(Dt() - Dx(2), UNIT, initial=lambda x: rng.random(len(x)), boundary=0)
    with pytest.warns(FdqWarning, match="could not be estimated: initial is random"):
        result = model.solve(0.1, nodes=50)
    np.testing.assert_array_equal(result.history[0], noise)
    assert result.accuracy is None


def test_equal_steps_under_a_moving_source_are_checked_by_more_of_them():
    def belt(x, t):
        return (np.abs(x - 0.2 - 0.5 * t) < 0.1) / 0.2

    result = Model(Dt() - Dx(2), UNIT, source=belt, boundary=0).solve(1, 100, times=[], nodes=1001)
    assert result.accuracy[-1] < 0.01 * result.u.max()


def test_a_thin_river_is_not_refined_for_the_fractional_laplacian(monkeypatch):
    """Its bounding box, not its nodes, would make a finer run long."""
    monkeypatch.setattr("fdqmodel.solver.companions.Companions.finer", None)
    river = shapely.LineString([(0, 0), (10, 10)]).buffer(0.03, cap_style="flat")
    result = Model(-FractionalLaplacian(1.5), river, source=1, boundary=0).solve(nodes=6000)
    # Across a strip of half-width w, u = (w² − y²)^(α/2) / Γ(1 + α).
    error = abs(result((5, 5)) - 0.03**1.5 / math.gamma(2.5))
    assert error < result.accuracy.max() < 0.05 * result.history.max()
