"""Models that one rule of the error control each keeps right, against closed forms."""

import numpy as np
import pytest
from scipy.special import lambertw

from fdqmodel import Dt, Dx, Identity, Interval, Model, Neumann, Reaction, System

UNIT = Interval(0, 1)
LAST = {"nodes": 5, "times": [], "check": False}


def test_a_decay_over_nine_decades_is_right_relative_to_itself():
    result = Model(Dt() + Identity(), UNIT, initial=1).solve(20, **LAST)
    assert result(0.5) == pytest.approx(np.exp(-20), rel=3e-5, abs=0)


def test_a_faint_forcing_on_a_background_is_amplified_by_a_linear_term():
    model = Model(
        Dt() - 10 * Identity(), UNIT, initial=1, source=lambda t: np.sin(200 * t) / 100 - 10
    )
    exact = (200 * np.exp(10) - 10 * np.sin(200) - 200 * np.cos(200)) / 4_010_000
    assert model.solve(1, **LAST)(0.5) - 1 == pytest.approx(exact, rel=1e-4)


def test_a_seed_grows_far_from_a_larger_motion():
    growth = Reaction(lambda u, x: (60 * (x > 0.6) - 0.1) * u * (1 - u))
    model = Model(Dt() - growth, UNIT, initial=lambda x: 0.5 * (x < 0.2) + 1e-12)
    result = model.solve(0.5, **LAST | {"nodes": 21})
    assert result(0.9) == pytest.approx(1 / (1 + 1e12 * np.exp(-29.95)), rel=3e-3)


def test_a_faint_oscillation_grows_far_from_a_larger_motion():
    growth = Reaction(lambda u, x: ((1 + 30j) * (x > 0.6) - 0.1) * u)
    model = Model(Dt() - growth, UNIT, initial=lambda x: (x < 0.3) + 1e-9 + 0j)
    assert np.abs(model.solve(3, **LAST)(1.0)) == pytest.approx(1e-9 * np.exp(2.7), rel=2e-3)


def test_a_prey_that_passes_through_tiny_values_keeps_its_invariant():
    prey = Model(Dt() - Reaction(lambda v, w: v * (1 - w)), UNIT, initial=40)
    predator = Model(Dt() - Reaction(lambda v, w: w * (v - 1)), UNIT, initial=1)
    result = System({"v": prey, "w": predator}).solve(50, **LAST)
    both = np.array([result[name](0.5) for name in "vw"])
    assert np.sum(both - np.log(both)) == pytest.approx(41 - np.log(40), abs=5e-4)


def test_saturated_uptake_stops_at_zero():
    model = Model(Dt() + Reaction(lambda u: u / (1e-6 + u)), UNIT, initial=1)
    assert model.solve(3, **LAST)(0.5) == pytest.approx(0, abs=1e-8)


def test_a_trace_beside_a_large_field_is_taken_up_at_its_rate():
    uptake = Reaction(lambda u: 1e-7 * u / (1e-8 + u))
    model = Model(Dt() + uptake, UNIT, initial=lambda x: 1e-7 + (x > 0.5))
    assert model.solve(1, **LAST)(0.0) == pytest.approx(1e-8 * lambertw(10).real, rel=2e-3)


def test_a_brief_pulse_at_the_very_start_is_integrated():
    def source(t):
        return 1 + np.exp(-(((t - 2e-8) / 2e-9) ** 2)) / (2e-9 * np.sqrt(np.pi))

    assert Model(Dt(), UNIT, source=source).solve(1, **LAST)(0.5) == pytest.approx(2, rel=1e-5)


def test_linear_growth_away_from_a_level_is_no_overshoot():
    equation = Dt() - 0.01 * Dx(2) - 10 * Identity()
    data = {"source": -10, "initial": lambda x: 1 + 1e-4 * np.cos(np.pi * x)}
    result = Model(equation, UNIT, **data, boundary=Neumann(0)).solve(1, nodes=65)
    assert result(0.0) - 1 == pytest.approx(1e-4 * np.exp(10 - 0.01 * np.pi**2), rel=1e-3)
