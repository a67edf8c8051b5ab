import math

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from fdqmodel import (
    Box,
    Delta,
    Dirichlet,
    Dt,
    Dx,
    FdqError,
    FdqWarning,
    Identity,
    Interval,
    Model,
    MultiTermCaputo,
    Neumann,
    Reaction,
    Table,
)

UNIT, pi, T = Interval(0, 1), np.pi, sympy.Symbol("t")


def total(source, t_end=1.0, **settings):
    """The integral of a function of t, as the solver finds it."""
    return Model(Dt(), UNIT, source=source).solve(t_end, nodes=3, **settings).u[1]


def hidden(start, end):
    """A pulse of unit mass whose comparisons give nothing away."""
    return lambda t: np.greater(t, start) * np.less(t, end) / (end - start)


def test_a_short_release_with_a_tolerance():
    equation = MultiTermCaputo([0.7]) - 0.1 * Dx(2)
    model = Model(equation, UNIT, boundary=0, source=lambda t: 200 * (1 < t < 1.005))

    def step_response(s):
        return 200 / s**1.7 * (1 - 1 / mpmath.cosh(mpmath.sqrt(10 * s**0.7) / 2))

    exact = mpmath.invertlaplace(step_response, 1) - mpmath.invertlaplace(step_response, 0.995)
    assert float(exact) == pytest.approx(0.27123, abs=1e-5)
    assert model.solve(2, tol=1e-4)(0.5) == pytest.approx(float(exact), abs=1e-4)


def test_a_pulse_that_starts_on_a_kept_instant():
    def source(x, t):
        return np.sin(pi * x) * (0.5 <= t < 0.503) / 0.003

    result = Model(Dt() - 0.01 * Dx(2), UNIT, boundary=0, source=source).solve(1, tol=1e-3)
    rate = 0.01 * pi**2
    exact = (np.exp(-0.497 * rate) - np.exp(-0.5 * rate)) / (0.003 * rate)
    assert result(0.5) == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("is_on", [lambda t: t < 0.1, lambda t: t <= 0.1])
def test_an_inlet_pulse_is_the_same_with_either_comparison(is_on):
    equation = MultiTermCaputo([1, 0.5]) + Dx() - 0.05 * Dx(2)
    model = Model(equation, Interval(0, 5), boundary=lambda x, t: 1.0 * (x < 1) * is_on(t))

    def step_response(s):
        return mpmath.exp(20 * (1 - mpmath.sqrt(1 + 0.2 * (s + mpmath.sqrt(s))))) / s

    exact = mpmath.invertlaplace(step_response, 5) - mpmath.invertlaplace(step_response, 4.9)
    assert model.solve(5)(2.0) == pytest.approx(float(exact), rel=1e-4)


@given(st.floats(0, 0.99), st.floats(-4, -2), st.floats(-3, 6))
def test_any_pulse_longer_than_a_ten_thousandth_is_found(start, width, decade):
    t_end = 10**decade
    pulse = hidden(start * t_end, (start + 10**width) * t_end)
    assert total(pulse, t_end) == pytest.approx(1, abs=1e-7)


@given(st.floats(0.01, 0.99), st.floats(-4.3, -2.5))
def test_a_smooth_spike_on_a_varying_background_is_found(centre, width):
    def source(t):
        return np.cos(9 * t) + np.exp(-(((t - centre) / 10**width) ** 2)) / 10**width / 100

    assert total(source) == pytest.approx(np.sin(9) / 9 + pi**0.5 / 100, abs=3e-6)


def with_if(t):
    if 0.4321 < t < 0.4321 + 2**-30:
        return 2**30
    return 0


@pytest.mark.parametrize(
    "source",
    [
        with_if,
        lambda t: 2**29 * (abs(t - 0.4321) < 2**-30),
        lambda t: np.where((t >= 0.4321) & (t < 0.4321 + 2**-30), 2**30, 0),
        2**30 * (sympy.Heaviside(T - 0.4321) - sympy.Heaviside(T - 0.4321 - 2**-30)),
        sympy.Piecewise((2**29, abs(T - 0.4321) < 2**-30), (0, True)),
        lambda t: 5000 * (math.floor(t * 5000) == 1234),
        lambda t: np.interp(t, [0.3, 0.3001, 0.3002], [0, 1e4, 0]),
        lambda t: 4 * (t % 0.01 < 0.0025),
    ],
)
def test_pulses_as_people_write_them(source):
    assert total(source) == pytest.approx(1, abs=1e-6)


def test_a_pulse_at_one_node_of_many_is_found():
    def well(x, y, t):
        return (np.hypot(x - 0.3, y - 0.7) < 0.05) * hidden(0.61, 0.6102)(t) + np.sin(t)

    result = Model(Dt(), Box((0, 0), (1, 1)), source=well).solve(1, nodes=101**2)
    np.testing.assert_allclose(result([(0.3, 0.7), (0.7, 0.3)]), np.array([2, 1]) - np.cos(1))


@pytest.mark.parametrize(
    "flush",
    [
        hidden(0.37, 0.3702) * Identity(),
        Reaction(lambda u, t: u * hidden(0.37, 0.3702)(t)),
    ],
)
def test_a_pulse_in_a_coefficient_or_a_reaction_is_found(flush):
    result = Model(Dt() + flush, UNIT, initial=1).solve(1, nodes=3)
    assert result.u[1] == pytest.approx(np.exp(-1), rel=1e-5)


def test_data_that_never_showed_get_a_warning_whose_advice_works():
    pulse = hidden(0.3, 0.3 + 2**-30)
    with pytest.warns(FdqWarning, match=r"source depends on t, but was 0.*breaks=\["):
        assert total(pulse) == 0
    assert total(pulse, breaks=[0.3, 0.3 + 2**-30, 7]) == pytest.approx(1, abs=1e-6)


def test_boundary_data_that_vanish_on_the_wall_alone_get_no_warning():
    model = Model(
        Dt() - Dx(2),
        UNIT,
        source=lambda x, t: x * (1 - x) + 2 * t,
        exact=lambda x, t: t * x * (1 - x),
    )
    assert model.solve(1, nodes=9).errors().max < 1e-9


def test_a_wall_that_jumps_at_a_kept_instant_shows_the_value_that_the_field_belongs_to():
    model = Model(Dt() - Dx(2), UNIT, boundary=lambda t: 1.0 * (t >= 0.5))
    result = model.solve(1, nodes=9)
    np.testing.assert_array_equal(result([0, 0.01, 0.5], t=0.5), 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"breaks": [-1]}, "breaks holds -1"),
        ({"breaks": [np.nan]}, "breaks holds nan"),
        ({"breaks": "soon"}, "list of instants"),
        ({"breaks": [0.5], "steps": 100}, "Equal steps cannot stop at breaks"),
    ],
)
def test_bad_breaks_are_refused(settings, message):
    with pytest.raises(FdqError, match=message):
        total(1, **settings)


def test_a_pulse_in_a_reaction_that_acts_above_a_threshold_is_found():
    harvest = Reaction(lambda u, t: 0 * u + 1e-9 + np.maximum(u - 2, 0) * hidden(61, 61.5)(t))
    result = Model(Dt() + harvest, UNIT, source=lambda t: 0.1 * (t < 50)).solve(100, nodes=3)
    assert result.u[1] == pytest.approx(2 + 3 / np.e, rel=1e-5)


def test_noise_gets_equal_steps_and_a_warning():
    rng = np.random.default_rng(0)
    with pytest.warns(FdqWarning, match="other values at each call"):
        result = Model(Dt(), UNIT, source=lambda t: 5 + rng.normal() / 99).solve(
            1, nodes=3, check=False
        )
    assert result.settings["steps"] == 200


@pytest.mark.parametrize("sign", [1, -1])
def test_every_row_of_a_record_counts_for_the_bounds(sign):
    """Its extreme on the side nearer to 0 is no overshoot."""
    levels = sign * np.append(0, np.cumsum(np.random.default_rng(0).normal(0, 0.1, 8760)))
    inlet = Dirichlet(Table(levels, t=np.arange(8761.0)), where=lambda x: x < 1)
    river = Model(Dt() + 100 * Dx() - 2000 * Dx(2), Interval(0, 1000), boundary=[inlet, Neumann(0)])
    river.solve(8760, nodes=65, check=False)


def test_the_calls_of_a_well_do_not_grow_with_the_other_wells():
    def calls_of_the_first(count):
        calls = []

        def counted(t):
            calls.append(np.size(t))
            return -1.0 * (t > 0.3)

        dates = np.random.default_rng(0).random((count, 10))
        rates = [Table(-own, t=own, between="previous", outside=0) for own in dates]
        wells = [Delta(0.5, rate) for rate in (counted, *rates)]
        model = Model(Dt() - Dx(2), Interval(0, 1), source=wells, boundary=0)
        model.solve(1, nodes=17, check=False)
        return len(calls)

    # Each further shape asks once.
    assert calls_of_the_first(40) <= calls_of_the_first(4) + 36
