import numpy as np
import pytest
import sympy
from references import observed_order
from scipy.optimize import brentq

from fdqmodel import (
    RBFDQ,
    Ball,
    Dt,
    Dx,
    FdqError,
    FdqWarning,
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
from fdqmodel.support.switches import leaving_out

pytestmark = pytest.mark.usefixtures("unchecked")

UNIT = Interval(0, 1)
LOGISTIC = Reaction(lambda u: u * (1 - u))
x, y, t, u = sympy.symbols("x y t u")


def fisher_wave(x, t):
    """Ablowitz and Zeppetella's closed form."""
    return (1 + np.exp(x / np.sqrt(6) - 5 * t / 6)) ** -2.0


@pytest.mark.parametrize("method", [LineDQ(200), RBFDQ(120)])
def test_the_fisher_wave_at_second_order(method):
    model = Model(Dt() - Dx(2) - LOGISTIC, Interval(-10, 15), exact=fisher_wave)
    steps = np.array([25, 50, 100])
    errors = [model.solve(4, n, method=method).errors().max for n in steps]
    assert errors[-1] < 5e-4
    assert observed_order(1 / steps, errors) == pytest.approx(2, abs=0.15)


def test_a_manufactured_reaction_with_fractional_terms_on_multigrid():
    equation = (
        MultiTermCaputo([0.7]) - RieszX(1.6) - RieszY(1.6) + Reaction(u**3 - x * sympy.sin(u))
    )
    model = Model.manufactured(equation, Ball((0, 0), 1), (1 + t**2) * (1 - x**2 - y**2) ** 0.8)
    steps = np.array([8, 16, 32])
    errors = [model.solve(1, n, nodes=3000).errors().max for n in steps]
    assert errors[-1] < 1e-4
    assert observed_order(1 / steps, errors) > 1.8


@pytest.mark.parametrize("rate", [1e3, 1e8])
@pytest.mark.parametrize("start", [1e-3, 0.5, 3])
def test_a_stiff_reaction_settles_on_its_stable_root(start, rate):
    result = Model(Dt() - RieszX(1.5) - rate * LOGISTIC, UNIT, initial=start, boundary=1).solve(
        1, 50, nodes=60
    )
    np.testing.assert_allclose(result.u, 1, atol=1e-8)
    assert result.history.min() > 0


def test_a_stiff_reaction_follows_its_slow_solution():
    reaction = Reaction(lambda u, t: 1e7 * (u**3 - (2 + np.cos(t)) ** 3))
    result = Model(Dt() + reaction, UNIT, initial=0).solve(2, 20, nodes=5)
    np.testing.assert_allclose(result.u, 2 + np.cos(2), atol=1e-6)


def test_a_reaction_at_the_edge_of_its_range():
    model = Model(
        Dt() - Dx(2) + Reaction(lambda u: np.sqrt(u)),
        UNIT,
        source=lambda x: x**2 - 12 * x**2,
        initial=lambda x: x**4,
        exact=lambda x: x**4,
    )
    assert model.solve(1, 20, nodes=30).errors().max < 1e-9


@pytest.mark.parametrize("method", [LineDQ, RBFDQ])
def test_the_steady_bratu_problem(method):
    theta = brentq(lambda a: a - np.sqrt(6) * np.cosh(a / 4), 0, 4)

    def exact(x):
        return -2 * np.log(np.cosh((x - 0.5) * theta / 2) / np.cosh(theta / 4))

    model = Model(-Dx(2) - Reaction(lambda u: 3 * np.exp(u)), UNIT, boundary=0, exact=exact)
    counts = np.array([21, 41, 81])
    errors = [model.solve(method=method(n)).errors().max for n in counts]
    assert errors[-1] < 1e-6
    assert observed_order(1 / counts, errors) > 3


def test_a_steady_state_is_the_one_that_the_flow_from_the_guess_reaches():
    space = -RieszX(1.5) - RieszY(1.5) - 20 * LOGISTIC
    steady = Model(space, Ball((0, 0), 1), initial=0.01, boundary=0).solve(nodes=3000)
    late = Model(Dt() + space, Ball((0, 0), 1), initial=0.5, boundary=0).solve(3, 100, nodes=3000)
    assert steady.u.max() > 0.8
    np.testing.assert_allclose(steady.u, late.u, atol=1e-8)


def test_failure_names_the_step_and_the_mend():
    with pytest.raises(FdqError, match=r"at step \d+ \(t = 0\.9\d*\).*more steps"):
        Model(Dt() - Reaction(lambda u: u**2), UNIT, initial=1).solve(2, 200, nodes=5)
    with pytest.raises(FdqError, match=r"steady state.*There may be none"):
        Model(-Dx(2) - Reaction(lambda u: 5 * np.exp(u)), UNIT, boundary=0).solve(nodes=30)


def test_a_front_too_fast_for_the_steps_gets_a_warning():
    model = Model(
        Dt() - 1e-3 * Dx(2) - Reaction(lambda u: 1e3 * u * (1 - u) * (u - 0.2)),
        UNIT,
        initial=lambda x: x < 0.1,
        boundary=lambda x: 1 - x,
    )
    with leaving_out(), pytest.warns(FdqWarning, match="or use steps="):
        model.solve(0.2, 20)


def test_a_tolerance_with_a_reaction():
    model = Model(Dt() - Dx(2) - LOGISTIC, Interval(-10, 15), exact=fisher_wave)
    result = model.solve(2, tol=1e-4)
    assert result.errors().max <= result.error_estimate <= 1e-4


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda c: c, "'c'.*u, x, t"),
        (lambda u: np.log(u), "Reaction is -inf"),
        (lambda u, y: u, "1D"),
        (3, "takes a function"),
    ],
)
def test_bad_reactions_are_refused(function, message):
    with pytest.raises(FdqError, match=message):
        Model(Dt() - Dx(2) - Reaction(function), UNIT, boundary=0).solve(1)


@pytest.mark.parametrize(("power", "rate"), [(3, 1e4), (3, 1e8), (2, 1e3), (2, 1e6)])
def test_a_stiff_decay_stays_on_its_branch(power, rate):
    result = Model(Dt() + rate * Reaction(lambda u: u**power), UNIT, initial=1).solve(1, nodes=5)
    np.testing.assert_allclose(result.u, (1 + (power - 1) * rate) ** (1 / (1 - power)), rtol=0.05)


@pytest.mark.parametrize("half", [1e-3, 1e-6])
def test_saturated_uptake_stops_at_zero(half):
    equation = Dt() - 0.01 * Dx(2) + Reaction(lambda u: u / (half + u))
    result = Model(equation, UNIT, initial=lambda x: np.sin(np.pi * x), boundary=0).solve(
        3, nodes=60
    )
    assert result.history.min() > -half
    assert np.abs(result.u).max() < 1e-8


@pytest.mark.parametrize("settings", [{}, {"t_end": 0.2}, {"t_end": 0.2, "steps": 50}], ids=str)
def test_a_dead_core_has_its_width(settings):
    """u = (1 − x / w)⁴ within w = √0.12 of either wall."""
    equation = -Dx(2) + Reaction(lambda u: 100 * np.sqrt(np.maximum(u, 0)))
    model = Model(Dt() + equation if settings else equation, UNIT, boundary=1, initial=1)
    result = model.solve(**settings, nodes=100)
    assert result.integral() == pytest.approx(0.4 * np.sqrt(0.12), rel=1e-5)
    assert result.settings.get("steps", 0) < 100


@pytest.mark.slow
def test_uptake_that_saturates_almost_at_once_leaves_a_layer():
    """u = (1 − x / w)² within w = √0.004 of either wall."""
    equation = Dt() - 0.01 * Dx(2) + Reaction(lambda u: 5 * u / (1e-7 + abs(u)))
    result = Model(equation, UNIT, initial=1, boundary=1).solve(1, nodes=101, times=[])
    assert result.integral() == pytest.approx(2 / 3 * np.sqrt(0.004), rel=5e-3)


def test_a_steep_reaction_on_a_large_datum_settles():
    equation = Dt() - Dx(2) + Reaction(lambda u: 1e3 * np.tanh(1e3 * (u - 1e5)))
    model = Model(equation, UNIT, source=500, initial=1e5, boundary=Neumann(0))
    result = model.solve(1, nodes=21, times=[])
    assert result(0.5) - 1e5 == pytest.approx(np.arctanh(0.5) / 1e3, rel=1e-5)


@pytest.mark.parametrize(("large", "small"), [(1e5, 1e-9), (1e18, 1)])
def test_a_steady_field_far_smaller_than_another_is_solved_to_its_size(large, small):
    p = Model(-Dx(2), UNIT, boundary=large)
    uptake = Reaction(lambda c, p: 6 * c**2 / small * p / large)
    reacting = Model(-Dx(2) + uptake, UNIT, boundary=lambda x: small / (1 + x) ** 2)
    conducting = -Dx(2, k=lambda c, p: c / small * p / large)
    spreading = Model(conducting, UNIT, boundary=lambda x: small * (1 + 2 * x), initial=small)
    for c, exact in ((reacting, 1 / 1.5**2), (spreading, np.sqrt(5))):
        assert System({"p": p, "c": c}).solve()["c"](0.5) / small == pytest.approx(exact, rel=1e-6)
