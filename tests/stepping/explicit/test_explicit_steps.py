"""Explicit steps against closed forms, and where they must hand over to implicit ones."""

import numpy as np
import pytest
import shapely
from scipy.special import erfc, erfcx

from fdqmodel import (
    Advection,
    Ball,
    Box,
    Delta,
    Dirichlet,
    Dt,
    Dx,
    FdqError,
    Flux,
    Identity,
    Interval,
    Laplacian,
    LineDQ,
    Model,
    MultiTermCaputo,
    Neumann,
    Periodic,
    Reaction,
    System,
)
from fdqmodel.stepping.explicit.scheme import RungeKutta

CELLS = LineDQ(spacing=1)
RIVER = Interval(0, 200)
CURRENT = Advection(1) - 0.2 * Dx(2)  # a cell Péclet number of 5


def inlet(value):
    return [Dirichlet(value, where=lambda x: x < 1e-9), Neumann(0)]


def solved(model, t_end, **settings):
    result = model.solve(t_end, method=CELLS, **{"check": False} | settings)
    assert result.settings["scheme"] == "RungeKutta"
    return result


def front(x, t):
    """Ogata and Banks's solution, for an inlet that opens at t = 0."""
    width = np.sqrt(0.8 * np.maximum(t, 1e-12))
    behind = (x - t) / width
    return (erfc(behind) + np.exp(-(behind**2)) * erfcx(np.abs(x + t) / width)) / 2


def test_a_plume_takes_few_steps_and_gets_no_false_warning():
    def puff(x, y, t):
        return np.exp(-((x - t) ** 2 + (y - 10 - 0.2 * t) ** 2) / (0.8 * t)) / t

    equation = Dt() + Advection((1, 0.2)) - 0.2 * Laplacian()
    model = Model(equation, Box((0, 0), (110, 50)), initial=lambda x, y: puff(x, y, 30), boundary=0)
    result = solved(model, 50, times=[], check=True)
    exact = puff(*result.points.T, 80)
    error = np.abs(result.history[-1] - exact).max()
    assert error < 0.015 * exact.max()
    assert error < result.accuracy[-1] < 5 * error
    assert result.settings["steps"] < 35


def test_a_pulse_at_an_inlet_reaches_its_probes():
    model = Model(Dt() + CURRENT, RIVER, boundary=inlet(lambda t: 1.0 * (10 < t < 40)))
    result = solved(model, 180, probes={"wall": 0, "far": 100})
    t = result.probes.times
    assert len(t) >= 1000
    assert np.isin(result.times, t).all()
    assert result.probes["far"] == pytest.approx(front(100, t - 10) - front(100, t - 40), abs=0.01)
    is_clear = (np.abs(t - 10) > 1e-9) & (np.abs(t - 40) > 1e-9)
    assert result.probes["wall"][is_clear] == pytest.approx(1.0 * ((t > 10) & (t < 40))[is_clear])


def test_a_tolerance_is_met():
    def puff(x, t):
        return np.exp(-((x - t) ** 2) / (0.8 * t)) * np.sqrt(60 / t)

    model = Model(Dt() + CURRENT, RIVER, initial=lambda x: puff(x, 60), boundary=0)
    result = model.solve(60, times=[], tol=2e-3, nodes=65)
    assert np.abs(result.history[-1] - puff(result.points[:, 0], 120)).max() < 2e-3


@pytest.mark.parametrize("walls", [Flux(0), 0])
def test_cut_cells_keep_the_bounds_and_the_mass_in_long_steps(walls):
    shore = shapely.Polygon([(0, 3.3), (60.2, -2), (66, 27), (2.1, 31)])
    lake = shore - shapely.Point(35, 12).buffer(5.1)
    equation = Dt() + Advection((1, 0.1)) - 0.2 * Laplacian()
    model = Model(equation, lake, initial=lambda x, y: 1.0 * (abs(x - 15) < 8), boundary=walls)
    result = solved(model, 40, times=[0, 10, 20, 30])
    assert result.settings["steps"] < 100  # the smallest cell alone would need thousands
    assert result.history[1:, ~result.is_boundary].min() > -1e-4 * result.history.max()
    if walls == 0:
        assert result.history[1:].max() < 1 + 1e-4
    else:
        assert result.integral(result.times) == pytest.approx(result.integral(0), rel=1e-13)


def test_slivers_along_a_slanted_channel_do_not_lag():
    along, across = np.array([[0.8, 0.6], [-0.6, 0.8]])
    corners = [a * along + b * across for a, b in [(0, 0), (160, 0), (160, 7.3), (0, 7.3)]]

    def puff(x, y, t):
        return np.exp(-((0.8 * x + 0.6 * y - t + 240) ** 2) / (0.8 * t)) * np.sqrt(300 / t)

    equation = Dt() + Advection(tuple(along)) - 0.2 * Laplacian()
    initial = lambda x, y: puff(x, y, 300)  # noqa: E731
    result = solved(
        Model(equation, shapely.Polygon(corners), initial=initial, boundary=Flux(0)), 30
    )
    assert np.abs(result.history[-1] - puff(*result.points.T, 330)).max() < 0.01
    assert result.settings["steps"] <= 40


def test_a_decay_keeps_its_relative_accuracy_under_a_weight_that_varies():
    equation = (lambda t: 1 + t / 100) * Dt() + CURRENT + 0.3 * Identity()
    result = solved(Model(equation, RIVER, initial=1, boundary=Periodic()), 100)
    assert result.history[:, 7] == pytest.approx((1 + result.times / 100) ** -30, rel=1e-4, abs=0)


def test_a_faint_seed_grows_at_its_rate():
    equation = Dt() + CURRENT - Reaction(lambda u: u * (1 - u))
    result = solved(Model(equation, RIVER, initial=1e-12, boundary=Periodic()), 28)
    assert result.history[-1] == pytest.approx(1 / (1 + 1e12 * np.exp(-28)), abs=1e-4)


def test_daughters_that_start_from_nothing():
    equation = Dt() + CURRENT + 0.05 * Identity()
    fields = {
        "a": Model(equation, RIVER, initial=1, boundary=Periodic()),
        "b": Model(equation - Reaction(lambda a: 0.05 * a), RIVER, boundary=Periodic()),
        "c": Model(equation - Reaction(lambda b: 0.05 * b), RIVER, boundary=Periodic()),
    }
    result = solved(System(fields), 100)
    s = 0.05 * result.times
    assert result["c"].history[:, 7] == pytest.approx(s**2 / 2 * np.exp(-s), rel=1e-4)
    assert result.settings["steps"] < 120


def test_a_source_that_is_infinite_at_the_start():
    model = Model(Dt() + CURRENT, RIVER, source=lambda t: t**-0.5, boundary=Periodic())
    result = solved(model, 50)
    assert result.history[:, 7] == pytest.approx(2 * np.sqrt(result.times), rel=1e-4)


def test_a_steady_plume_is_left_to_implicit_steps():
    result = solved(Model(Dt() + CURRENT, RIVER, source=Delta(50, 2), boundary=inlet(0)), 1e6)
    assert result(150) == pytest.approx(2, rel=1e-6)
    assert result.settings["steps"] < 400


def sorbing():
    """An exchange that turns stiff for a while, and then halves the speed."""
    exchange = Reaction(lambda c, s, t: 1e6 * (t > 20) * (t < 60) * (s - c))
    bump = lambda x: np.exp(-(((x - 40) / 12) ** 2))  # noqa: E731
    c = Model(Dt() + CURRENT - exchange, RIVER, initial=bump, boundary=Flux(0))
    return System({"c": c, "s": Model(Dt() + exchange, RIVER)})


def test_stiffness_that_comes_and_goes():
    result = solved(sorbing(), 100)
    masses = [result[name].integral(100) for name in "cs"]
    assert masses == pytest.approx([6 * np.sqrt(np.pi)] * 2, rel=1e-5)
    x = result.points[:, 0]
    centres = [np.average(x, weights=result[name].history[-1]) for name in "cs"]
    assert centres == pytest.approx([120, 80], abs=0.05)
    assert result.settings["steps"] < 150
    assert result.settings["iterations"] > 0


@pytest.mark.parametrize("instant", [10, 40, pytest.param(85, marks=pytest.mark.slow)])
def test_a_checkpoint_resumes_to_the_last_digit(instant, tmp_path, monkeypatch):
    advance = RungeKutta.advance
    starts = []

    def interrupted(scheme):
        if scheme.t > instant:
            raise KeyboardInterrupt
        advance(scheme)

    def watched(scheme):
        starts.append(scheme.t)
        advance(scheme)

    settings = {"probes": [90], "checkpoint": tmp_path / "run.npz"}
    whole = solved(sorbing(), 100, probes=[90])
    monkeypatch.setattr(RungeKutta, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solved(sorbing(), 100, **settings)
    monkeypatch.setattr(RungeKutta, "advance", watched)
    resumed = solved(sorbing(), 100, **settings)
    assert starts[0] > instant
    assert np.array_equal(resumed["c"].history, whole["c"].history)
    assert np.array_equal(resumed["c"].probes.values, whole["c"].probes.values)


def test_a_blow_up_is_named():
    model = Model(Dt() + CURRENT - Reaction(lambda u: u**2), RIVER, initial=1, boundary=Periodic())
    with pytest.raises(FdqError, match=r"t = (1|0\.9999).*blows up"):
        solved(model, 2)


def test_under_a_memory_the_limiter_does_not_shorten_the_steps():
    """The centre of mass moves like t^θ / Γ(1 + θ)."""
    model = Model(MultiTermCaputo([0.9]) + CURRENT, RIVER, initial=Delta(20, 1), boundary=Flux(0))
    result = model.solve(80, times=[], method=CELLS, check=False)
    centre = np.average(result.points[:, 0], weights=result.history[-1])
    assert centre == pytest.approx(20 + 80**0.9 / 0.9617658, rel=5e-3)
    assert result.settings["steps"] < 60


def test_small_cells_under_a_varying_flux_do_not_hold_the_steps_back():
    equation = Dt() - 0.02 * Laplacian() + Reaction(lambda u: u * u)
    model = Model(equation, Ball((0, 0), 1), boundary=Flux(lambda t: 0.05 * np.sin(3 * t) ** 2))
    result = model.solve(3, nodes=4000, check=False)
    assert result.settings["scheme"] == "RungeKutta"
    assert result.settings["steps"] < 200
