"""The estimate and tol cover the probes' curves, whatever the kept instants show."""

import numpy as np
import pytest
from scipy.special import erfc

from fdqmodel import (
    Advection,
    Ball,
    Delta,
    Dirichlet,
    Dt,
    Dx,
    FdqWarning,
    Flux,
    Interval,
    Laplacian,
    Model,
    Neumann,
)

ROD = Interval(0, 10)


def inlet(x):
    return x < 1e-6


def pulse(t):
    return 1.0 * (t < 0.01)


@pytest.mark.parametrize("tol", [1e-2, 1e-3])
@pytest.mark.slow
def test_tol_holds_for_a_pulse_that_has_passed_by_the_first_kept_instant(tol):
    model = Model(Dt() - Dx(2), ROD, boundary=[Dirichlet(pulse, where=inlet), Neumann(0)])
    result = model.solve(5, probes=[0.05], tol=tol)
    t = result.probes.times
    on, off = (erfc(0.05 / np.sqrt(4 * np.maximum(t - lag, 1e-30))) for lag in (0, 0.01))
    error = np.abs(result.probes[0] - (on - off)).max()
    assert error < tol
    assert error / 2 < result.accuracy.max() < tol


@pytest.mark.slow
def test_a_smeared_slug_warns_though_it_has_left_by_the_first_kept_instant():
    equation = Dt() + Advection(1) - 5e-4 * Dx(2)
    model = Model(equation, ROD, initial=Delta(1), boundary=[Flux(0, where=inlet), Neumann(0)])
    with pytest.warns(FdqWarning, match="near x = 5 "):
        result = model.solve(400, probes=[5])
    error = 1 / np.sqrt(4 * np.pi * 5e-4 * 4) - result.probes[0].max()
    assert error / 2 < result.accuracy.max() < 3 * error


@pytest.mark.slow
def test_a_probe_on_a_flux_wall_is_checked_and_the_advice_works():
    model = Model(Dt() - Dx(2), Interval(0, 100), boundary=[Flux(pulse, where=inlet), Flux(0)])
    with pytest.warns(FdqWarning, match="near x = 0 .*nodes=16000"):
        model.solve(1000, probes=[0])
    peak = model.solve(1000, probes=[0], nodes=16000).probes[0].max()
    assert peak == pytest.approx(2 * np.sqrt(0.01 / np.pi), rel=1e-2)


def test_a_probe_on_a_wall_whose_given_values_jump_does_not_warn():
    model = Model(Dt() - Dx(2), ROD, boundary=lambda x, t: inlet(x) * (1 < t < 2))
    assert model.solve(5, probes=[0, 1]).accuracy.max() < 1e-3


def test_a_steady_probe_next_to_a_well_is_checked():
    model = Model(-Laplacian(), Ball((0, 0), 3000), source=Delta((0, 0), 2 * np.pi), boundary=0)
    with pytest.warns(FdqWarning, match="near x = 10, y = 0"):
        near = model.solve(probes=[(10, 0)])
    assert abs(near.probes[0] - np.log(300)) < near.accuracy[0]  # Thiem's formula
    assert model.solve(probes=[(500, 0)]).probes[0] == pytest.approx(np.log(6), rel=2e-3)


def test_a_probe_on_a_well_is_told_to_move():
    model = Model(-Laplacian(), Ball((0, 0), 1), source=Delta((0.1, 0)), boundary=0)
    with pytest.warns(FdqWarning, match="Move the probe"):
        model.solve(probes=[(0.1, 0)])


@pytest.mark.parametrize(("datum", "height"), [(30, 0.05), (1500, 0.05), (101325, 0.03)])
def test_a_tide_on_a_large_datum_is_followed(datum, height):
    walls = [Dirichlet(lambda t: datum + height * np.sin(40 * t), where=inlet), Dirichlet(datum)]
    result = Model(Dt() - Dx(2), Interval(0, 1), initial=datum, boundary=walls).solve(
        3, probes=[0.2]
    )
    t, root = result.probes.times, np.sqrt(40j)
    periodic = (np.exp(40j * t) * np.sinh(0.8 * root) / np.sinh(root)).imag
    assert np.abs((result.probes[0] - datum) / height - periodic)[t > 2].max() < 1e-2


def test_equal_steps_on_a_large_datum_have_the_estimate_that_they_have_on_none():
    def accuracy(datum):
        model = Model(
            Dt() - Dx(2),
            Interval(0, 1),
            initial=datum,
            boundary=lambda x, t: datum + 0.05 * inlet(x) * np.sin(40 * t),
        )
        return model.solve(3, 1000).accuracy[-1]

    assert accuracy(1500) == pytest.approx(accuracy(0), rel=0.5)
