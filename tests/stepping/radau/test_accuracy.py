"""Default steps against closed forms and Laplace inversion. Any warning fails a test."""

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from references import mittag_leffler, observed_order
from scipy.integrate import quad, solve_ivp
from scipy.special import erfcx, gamma
from time_problems import invert, trial

from fdqmodel import (
    RBFDQ,
    Ball,
    Dt,
    Dx,
    FdqError,
    Identity,
    Interval,
    Laplacian,
    LineDQ,
    Model,
    MultiTermCaputo,
    Neumann,
    Reaction,
    RieszX,
    RieszY,
    System,
)
from fdqmodel.solver.run import solve_on
from fdqmodel.space.nodes import place_nodes
from fdqmodel.stepping.radau import pace
from fdqmodel.stepping.radau.schedule import ControlledSteps

UNIT, pi = Interval(0, 1), np.pi


def mode(x):
    return np.sin(pi * x)


def inverted(transform, t):
    return float(mpmath.invertlaplace(transform, t, method="talbot"))


@pytest.mark.parametrize(("theta", "t"), [(0.3, 2.0), (1.4, 0.7), (1.9, 3.0)])
def test_the_inversion_of_the_random_problems_agrees_with_mpmath(theta, t):
    orders, weights = np.array([0.2, theta]), np.array([0.5, 1])
    found = invert(lambda s: 1 / s, orders, weights, 3.0, np.array([t]))
    assert found == pytest.approx(inverted(lambda s: 1 / s / (0.5 * s**0.2 + s**theta + 3), t))


@pytest.mark.parametrize("seed", range(16))
def test_random_problems_are_right_at_every_kept_instant(seed):
    problem = trial(seed)
    errors, sizes = problem.errors(problem.model.solve(**problem.settings, check=False))
    assert (errors < 1e-4 * sizes).all(), problem.label


@pytest.mark.parametrize("seed", [3, 7, 8, 11, 13])
def test_random_problems_meet_a_tolerance(seed):
    problem = trial(seed, in_one_mode=True)
    tol = np.abs(problem.exact).max() * 10.0 ** -(2 + seed % 5)
    assert problem.errors(problem.model.solve(**problem.settings, tol=tol))[0].max() < tol


@pytest.mark.parametrize("theta", [0.1, 0.5, 0.9])
def test_a_tail_is_right_to_its_own_value_over_eight_decades(theta):
    times = np.logspace(0, 8, 33)
    model = Model(MultiTermCaputo([theta]) - Dx(2), UNIT, initial=mode, boundary=0)
    result = model.solve(1e8, times=times, nodes=65)
    exact = [inverted(lambda s: s ** (theta - 1) / (s**theta + pi**2), t) for t in times]
    np.testing.assert_allclose(result(0.5, t=times)[:, 0], exact, rtol=1e-4)
    assert result.settings["steps"] < 500


def test_the_steeper_tail_of_a_pulse_is_right_too():
    times = np.logspace(1, 9, 9)
    model = Model(MultiTermCaputo([0.5]) + Identity(), UNIT, source=lambda t: 1.0 * (t < 1))
    result = model.solve(1e9, times=times, nodes=3)
    with mpmath.workdps(40):
        left = [mpmath.exp(t) * mpmath.erfc(mpmath.sqrt(t)) for t in map(mpmath.mpf, times)]
        right = [mpmath.exp(t) * mpmath.erfc(mpmath.sqrt(t)) for t in map(mpmath.mpf, times - 1)]
        exact = [float(b - a) for a, b in zip(left, right, strict=True)]
    np.testing.assert_allclose(result.history[:, 1], exact, rtol=1e-3)
    assert result.settings["steps"] < 500


@given(st.floats(0.1, 1), st.floats(-6, 6), st.floats(-1, 3), st.floats(-30, 30))
def test_relaxation_is_right_in_any_units(theta, decade, stiffness, size):
    t_end = 10**decade
    rate = 10**stiffness / t_end**theta
    model = Model(MultiTermCaputo([theta]) + rate * Identity(), UNIT, initial=10**size)
    result = model.solve(t_end, times=[t_end / 1000], nodes=3)
    exact = mittag_leffler(theta, -rate * result.times**theta)
    np.testing.assert_allclose(result.history[:, 1] / 10**size, exact, rtol=1e-4, atol=1e-10)


def test_the_error_falls_like_the_fifth_power_of_the_step():
    model = Model(MultiTermCaputo([0.5]) + Identity(), UNIT, initial=1)
    nodes, times = place_nodes(LineDQ(3), UNIT), np.logspace(-2, 2, 5)
    runs = [
        solve_on(model._problem, nodes, ControlledSteps(100, times, accuracy=accuracy))
        for accuracy in (1e-5, 1e-6, 1e-7, 1e-8)
    ]
    errors = [np.abs(run.history[0, :, 1] - erfcx(np.sqrt(times))).max() for run in runs]
    assert errors[-1] < 1e-10
    assert observed_order([1 / run.settings["steps"] for run in runs], errors) > 4


def test_a_wave_that_is_switched_on_keeps_its_amplitude():
    wave = MultiTermCaputo([2]) - Dx(2)
    model = Model(
        wave, UNIT, source=lambda x, t: pi**2 * mode(x) * (t > 5), initial_rate=0, boundary=0
    )
    result = model.solve(41, tol=1e-3)
    exact = (1 - np.cos(pi * (result.times - 5))) * (result.times > 5)
    np.testing.assert_allclose(result(0.5, t=result.times)[:, 0], exact, atol=1e-3)


def test_a_lightly_damped_wave_rings_on():
    equation = MultiTermCaputo([2, 1], [1, 0.01]) - Dx(2)
    result = Model(equation, UNIT, initial=mode, initial_rate=0, boundary=0).solve(40)
    omega = np.sqrt(pi**2 - 0.005**2)
    exact = np.exp(-0.2) * (np.cos(40 * omega) + 0.005 / omega * np.sin(40 * omega))
    assert result(0.5) == pytest.approx(exact, abs=2e-5)


def test_an_oscillation_grows_from_a_small_seed():
    spin = Reaction(lambda u: (0.3 + 5j) * u - abs(u) ** 2 * u)
    model = Model(
        Dt() - 0.01 * Dx(2) - spin, UNIT, initial=lambda x: 1e-3 * mode(x) + 0j, boundary=0
    )
    assert abs(model.solve(100, nodes=33, check=False)(0.5)) == pytest.approx(0.4995, abs=1e-4)


def test_a_seed_grows_on_a_large_steady_background():
    def rates(v, w):
        return 1 - 3.2 * v + v**2 * w, 2.2 * v - v**2 * w

    v = Model(Dt() - Reaction(lambda v, w: rates(v, w)[0]), UNIT, initial=1 + 1e-7)
    w = Model(Dt() - Reaction(lambda v, w: rates(v, w)[1]), UNIT, initial=2.2)
    result = System({"v": v, "w": w}).solve(160, times=[], nodes=3)
    exact = solve_ivp(
        lambda t, y: rates(*y), (0, 160), [1 + 1e-7, 2.2], "DOP853", rtol=3e-14, atol=1e-16
    )
    assert result["v"].u[1] == pytest.approx(exact.y[0, -1], abs=1e-4)


def test_a_front_too_thin_for_the_default_nodes_gets_more():
    def step(x):
        return 1.0 * (x < 0.1)

    equation = Dt() - 1e-4 * Dx(2) - Reaction(lambda u: 250 * u * (1 - u))
    # Fisher's speed 2√(rD), less Bramson's logarithmic lag.
    assert Model(equation, UNIT, initial=step, boundary=step).solve(1).integral() == pytest.approx(
        0.41, abs=0.003
    )


def test_a_tolerance_over_six_decades_takes_few_steps():
    model = Model(MultiTermCaputo([0.5]) - Dx(2), UNIT, initial=mode, boundary=0)
    result = model.solve(100, tol=1e-4, times=np.logspace(-4, 2, 7))
    exact = erfcx(pi**2 * np.sqrt(result.times))
    np.testing.assert_allclose(result(0.5, t=result.times)[:, 0], exact, atol=1e-4)
    assert result.settings["steps"] < 150


@pytest.mark.parametrize("settings", [{}, {"order": 3}])
def test_a_tolerance_holds_at_the_first_kept_instant(settings):
    result = Model(Dt() - Dx(2), UNIT, initial=1, boundary=0).solve(10, tol=1e-6, **settings)
    exact = 4 / pi * np.exp(-(pi**2) * result.times[1:])
    np.testing.assert_allclose(result(0.5, t=result.times[1:])[:, 0], exact, atol=1e-6)


def test_a_diffusivity_that_is_infinite_at_the_start():
    model = Model(Dt() - (lambda t: 0.02 * t**-0.8) * Dx(2), UNIT, initial=mode, boundary=0)
    assert model.solve(1)(0.5) == pytest.approx(np.exp(-(pi**2) / 10), rel=1e-4)


def test_a_source_that_rises_from_almost_nothing():
    def bell(t):
        return np.exp(-(((t - 0.1) / 0.01) ** 2))

    result = Model(Dt() - 0.01 * Dx(2), UNIT, boundary=0, source=lambda x, t: mode(x) * bell(t))
    exact = quad(lambda t: bell(t) * np.exp(-0.01 * pi**2 * (1 - t)), 0, 0.2, epsabs=1e-13)[0]
    assert result.solve(1)(0.5) == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("theta", [0.3, 1, 1.6])
@pytest.mark.parametrize("power", [-0.25, 0.5, 3])
def test_a_source_that_is_a_power_of_t(theta, power):
    rate = {"initial_rate": 0} if theta > 1 else {}
    model = Model(MultiTermCaputo([theta]), UNIT, source=lambda t: t**power, **rate)
    result = model.solve(1, times=[1e-5, 1e-2], nodes=3)
    exact = gamma(power + 1) / gamma(power + 1 + theta) * result.times ** (power + theta)
    np.testing.assert_allclose(result.history[:, 1], exact, rtol=1e-4)


def test_a_source_that_is_barely_integrable():
    result = Model(Dt(), UNIT, source=lambda t: t**-0.9).solve(1, nodes=3)
    assert result.u[1] == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize("method", [LineDQ(12), RBFDQ(12)])
def test_varying_weights_with_a_reaction_and_orders_on_both_sides_of_one(method):
    x, t = sympy.symbols("x t")
    time = MultiTermCaputo([0.4, 1.6], [1 + x * t, 2 + sympy.sin(3 * t)])
    equation = time - (1 + t) * Dx(2) + Dx() + Reaction(lambda u: u**3)
    exact = (1 + x**2) * (sympy.exp(-t) + t**1.6)
    assert Model.manufactured(equation, UNIT, exact).solve(2, method=method).errors().max < 1e-4


def test_an_inflow_that_is_switched_off_leaves_its_mass():
    walls = [Neumann(lambda t: 3.0 * (0.2 < t < 0.21), where=lambda x: x < 0.5), Neumann(0)]
    assert Model(Dt() - Dx(2), UNIT, boundary=walls).solve(1, nodes=30).integral() == pytest.approx(
        0.03, rel=1e-5
    )


def test_a_fractional_wave_on_a_disc_has_no_spurious_growth():
    equation = MultiTermCaputo([2]) - RieszX(1.6) - RieszY(1.6)
    model = Model(
        equation,
        Ball((0, 0), 1),
        initial=lambda x, y: (1 - x**2 - y**2) ** 2,
        initial_rate=0,
        boundary=0,
    )
    assert np.abs(model.solve(8, nodes=300).history).max() < 1.05


@pytest.mark.parametrize(
    ("equation", "source", "message"),
    [
        (Dt() - Reaction(lambda u: u**2), 0, r"from t = (1|0\.9999\d*|1\.0000\d*): .*blows up"),
        (MultiTermCaputo([0.5]) - Reaction(lambda u: u**2), 0, r"from t = 0\.17.*blows up"),
        (Dt() - 1e3 * Identity(), 0, r"from t = 0\.34.*blows up"),
        (Dt() + Reaction(lambda u: np.sqrt(u) + 1), 0, r"from t = 0\.6137.*range in which"),
        (Dt(), lambda t: 1 / np.abs(t - 0.7234), r"too singular at t = 0\.7234"),
        (Dt(), lambda t: 1 / t, "from t = 0: the steps shrink to nothing.*singular"),
    ],
)
def test_a_run_that_cannot_go_on_names_the_time_and_the_cause(equation, source, message):
    with pytest.raises(FdqError, match=message):
        Model(equation, UNIT, initial=1, source=source).solve(2, nodes=3)


def test_a_run_that_would_never_end_is_refused(monkeypatch):
    monkeypatch.setattr(pace, "_PACE", 200)
    with pytest.raises(FdqError, match="more than 100,000,000"):
        Model(1j * Dt() + 1e9 * Identity(), UNIT, initial=1).solve(1, nodes=3)


@pytest.mark.parametrize("times", [None, []])
def test_a_field_that_has_died_down_grows_again(times):
    model = Model(Dt() + (lambda t: 1.0 if t < 45 else -1.0) * Identity(), UNIT, initial=1)
    assert model.solve(90, times=times, nodes=3).u[1] == pytest.approx(1, rel=1e-4)


def test_a_small_field_keeps_its_accuracy_beside_a_large_one():
    cells = Model(Dt() - Reaction(lambda n, c: (0.01 - c) * n), UNIT, initial=1e12)
    drug = Model(Dt() - Dx(2), UNIT, initial=1e-6, boundary=0)
    result = System({"n": cells, "c": drug}).solve(0.5, times=[], nodes=129)
    assert result["c"](0.5) == pytest.approx(4e-6 / pi * np.exp(-(pi**2) / 2), rel=1e-4)


def test_a_modulated_wave_pumps_a_small_seed():
    def stiffness(t):
        return 1 + 0.4 * np.cos(2 * pi * t)

    equation = MultiTermCaputo([2]) + pi**2 * (stiffness * Identity())
    model = Model(
        equation, UNIT, source=lambda t: pi**2 * stiffness(t), initial=1 + 1e-6, initial_rate=0
    )
    exact = solve_ivp(
        lambda t, y: [y[1], -(pi**2) * stiffness(t) * y[0]],
        (0, 40),
        [1e-6, 0],
        rtol=1e-9,
        atol=1e-16,
    )
    assert model.solve(40, nodes=3).u[1] == pytest.approx(1 + exact.y[0, -1], abs=1e-4)


def test_a_reaction_that_switches_for_ever_is_refused():
    with pytest.raises(FdqError, match="smooth a Reaction that jumps"):
        Model(Dt() - Dx(2) - Reaction(lambda u: 20.0 * (u < 1)), UNIT, boundary=0).solve(1, nodes=9)


def test_a_node_that_almost_touches_a_wall_does_not_set_the_steps_of_a_wave():
    model = Model(MultiTermCaputo([2]) - Laplacian(), Ball((0, 0), 1), initial_rate=1, boundary=0)
    assert model.solve(1, nodes=700, check=False).settings["steps"] < 400


def test_a_wave_kept_only_when_it_is_back_at_its_start_is_no_small_motion():
    model = Model(MultiTermCaputo([2]) - Dx(2), UNIT, initial=mode, initial_rate=0, boundary=0)
    result = model.solve(2, times=[])
    assert result(0.5) == pytest.approx(1, abs=1e-5)
    assert result.settings["steps"] < 100
