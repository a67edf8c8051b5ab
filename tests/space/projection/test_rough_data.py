"""Data that vary on a finer scale than the nodes put in the right amount."""

import re

import example_6_6
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from references import RieszModes, observed_order
from scipy.special import erf

from fdqmodel import (
    RBFDQ,
    Ball,
    Box,
    Dirichlet,
    Dt,
    Dx,
    FdqWarning,
    Identity,
    Interval,
    Laplacian,
    LineDQ,
    Model,
    Neumann,
    Reaction,
    RieszX,
)

UNIT, SQUARE, pi = Interval(0, 1), Box((0, 0), (1, 1)), np.pi


def test_a_thin_skin_at_a_closed_wall():
    def skin(x):
        return 2e3 / pi**0.5 * np.exp(-((x / 1e-3) ** 2))

    model = Model(Dt() - Dx(2), Interval(0, 8), boundary=Neumann(0), source=skin)
    assert model.solve(1).integral() == pytest.approx(1, rel=1e-3)


def test_a_narrow_spot_that_is_switched_off():
    def spot(x, t):
        return np.exp(-(((x - 0.3) / 8e-4) ** 2)) / (8e-4 * pi**0.5) * (t < 0.5)

    model = Model(Dt() - 0.1 * RieszX(1.5), Interval(-1, 1), source=spot, boundary=0)
    result, modes = model.solve(1, times=[], tol=1e-3), RieszModes(1.5)
    rates = 0.1 * modes.rates
    amounts = modes.at(np.array([0.3]))[0] * (np.exp(-rates / 2) - np.exp(-rates)) / rates
    assert np.abs(result.u - modes.at(result.points[:, 0]) @ amounts).max() < 1e-3


def test_a_patch_with_a_tolerance():
    model = Model(-Dx(2), UNIT, source=lambda x: 10 * ((x > 0.4) & (x < 0.5)), boundary=0)
    assert model.solve(tol=1e-4)(0.25) == pytest.approx(0.1375, abs=1e-5)


def test_the_error_of_a_layer_falls_regularly():
    def exact(x):
        return x * (1 - 1 / pi) ** 2 / 2 - np.maximum(x - 1 / pi, 0) ** 2 / 2

    model = Model(-Dx(2), UNIT, source=lambda x: 1.0 * (x > 1 / pi), boundary=0, exact=exact)
    counts = np.array([20, 37, 80, 151, 320])
    errors = [model.solve(nodes=count + 1).errors().max for count in counts]
    assert observed_order(1 / counts, errors) == pytest.approx(2, abs=0.3)
    assert errors[-1] < 1e-6


@given(st.floats(0.2, 0.8), st.floats(-4, -1), st.integers(20, 200))
def test_a_spot_of_any_width_has_its_mass_and_its_centre(centre, decade, count):
    def spot(x):
        return (np.abs(x - centre) < 10**decade) / (2 * 10**decade)

    result = Model(Dt(), UNIT, initial=spot).solve(1, 4, nodes=count, check=False)
    # The finest rule has 4,096 points a cell.
    tolerance = 2e-3 + 1 / (4096 * count * 10**decade)
    assert result.u.sum() / (count - 1) == pytest.approx(1, abs=tolerance)
    assert result.u @ result.points[:, 0] / result.u.sum() == pytest.approx(centre, abs=1e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_spot_between_the_nodes_in_more_dimensions(dim):
    def spot(x, y, z=0.513):
        squares = (x - 0.525) ** 2 + (y - 0.477) ** 2 + (z - 0.513) ** 2
        return np.exp(-squares / 0.012**2) / (0.012 * pi**0.5) ** dim

    initial = spot if dim == 2 else lambda x, y, z: spot(x, y, z)
    model = Model(Dt(), Ball([0.5] * dim, 0.5), initial=initial)
    result = model.solve(1, 4, method=LineDQ(spacing=0.05), check=False)
    assert result.integral() == pytest.approx(1, rel=0.01)


def test_a_well_between_the_nodes_that_is_pumped_briefly():
    def well(x, t):
        return (np.abs(x - 0.3001) < 1e-4) * (0.61 < t < 0.62) / 2e-6

    result = Model(Dt() - 1e-2 * Dx(2), UNIT, source=well, boundary=0).solve(0.7, times=[])
    assert result.integral() == pytest.approx(1, rel=5e-3)


def test_a_thin_drain_and_a_layered_diffusivity():
    def drain(x):
        return 1e4 * (np.abs(x - 0.4) < 2e-4)

    # A drain of strength 4 at 0.4 leaves u(0.4) = 0.12 / (1 + 4 · 0.24).
    model = Model(-Dx(2) + drain * Identity(), UNIT, source=1, boundary=0)
    assert model.solve()(0.2) == pytest.approx(0.08 - 4 * 0.12 * 0.12 / 1.96, rel=2e-3)
    model = Model((lambda x: np.where(x < 0.43, 1, 100)) * -Dx(2), UNIT, source=1, boundary=0)
    exact = 0.5 * 0.43**2 / 2 + (0.5 * (0.25 - 0.43**2) / 2 + 0.0625) / 100
    assert model.solve(nodes=41)(0.5) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("width", [0.01, 0.23])
def test_an_inlet_in_the_boundary_values(width):
    def inlet(x, y):
        return 1.0 * (y < 1e-6) * (np.abs(x - 0.52) < width / 2)

    k = pi * np.arange(1, 40)
    exact = (
        np.sum(4 / k * np.sin(0.52 * k) * np.sin(k * width / 2) * np.sin(k / 2) / np.cosh(k / 2))
        / 2
    )
    result = Model(-Laplacian(), SQUARE, boundary=inlet).solve(nodes=21**2, check=False)
    assert result((0.5, 0.5)) == pytest.approx(exact, rel=0.02)


def test_the_banks_of_a_slit_keep_their_own_values():
    slit = shapely.box(-1, 0, 1, 1) - shapely.box(0.011, 0.1, 0.012, 1)
    result = Model(-Laplacian(), slit, boundary=lambda x: 1.0 * (x < 0.0115)).solve(
        nodes=900, check=False
    )
    np.testing.assert_array_equal(result([(0.011, 0.5), (0.012, 0.5)]).round(6), [1, 0])


def test_smooth_data_and_powers_of_the_distance_keep_their_nodal_values():
    for initial in (lambda x: np.exp(-((x - 0.5) ** 2) / 0.06**2), lambda x: (x * (1 - x)) ** 0.2):
        result = Model(Dt(), UNIT, initial=initial).solve(1, 4, nodes=33, check=False)
        np.testing.assert_array_equal(result.history[0], initial(result.points[:, 0]))


def test_a_function_that_loops_over_its_points_is_called_sparingly():
    calls = []
    slow = np.vectorize(lambda x, t: calls.append(1) or x * t)
    Model(Dt() - Dx(2), UNIT, source=lambda x, t: slow(x, t), boundary=0).solve(1, check=False)
    assert len(calls) < 513 * 1000


@pytest.mark.parametrize(("length", "origin"), [(25e-9, 0), (1, 0), (100, 5e6)])
def test_where_works_at_any_scale(length, origin):
    ends = [
        Dirichlet(1, where=lambda x: np.isclose(x, origin)),
        Dirichlet(0, where=lambda x: np.isclose(x, origin + length)),
        Neumann(0),
    ]
    model = Model(-Laplacian(), Box((origin, 0), (origin + length, length)), boundary=ends)
    assert model.solve(nodes=150)((origin + length / 4, length / 2)) == pytest.approx(
        0.75, abs=1e-5
    )


@pytest.mark.parametrize("method", [LineDQ(36), LineDQ(420), RBFDQ(35), RBFDQ(113)])
def test_a_source_with_a_weak_power_at_a_curved_wall_keeps_its_order(method):
    """Both methods are exact on this polynomial, unless its source is averaged."""
    assert example_6_6.model.solve(1, 100, order=3, method=method, check=False).errors().max < 1e-6


def test_a_thin_sink_inside_a_reaction():
    sink = Reaction(lambda u, x: 1e4 * (np.abs(x - 0.37) < 5e-4) * u)
    result = Model(-Dx(2) + sink, UNIT, boundary=1).solve()
    lowest = 1 / (1 + 10 * 0.37 * 0.63)
    assert result(0.185) == pytest.approx((1 + lowest) / 2, rel=3e-3)


def test_a_patch_in_the_data_of_a_flux_wall():
    inflow = Neumann(lambda x, y: (y < 1e-6) * (np.abs(x - 0.5) < 0.005) / 0.01)
    result = Model(Dt() - Laplacian(), SQUARE, boundary=inflow).solve(5, nodes=200, check=False)
    assert result.integral() == pytest.approx(5, rel=0.02)


def test_a_skin_at_an_absorbing_wall_gets_advice_that_works():
    model = Model(Dt() - Dx(2), UNIT, initial=lambda x: (x < 1e-3) / 1e-3, boundary=0)
    exact = (2 * erf(0.7) - erf(0.695) - erf(0.705)) / 2e-3
    with pytest.warns(FdqWarning, match="within a cell of the wall") as caught:
        model.solve(0.01, times=[])
    nodes = int(re.search(r"nodes=(\d+)", str(caught[0].message))[1])
    assert model.solve(0.01, times=[], nodes=nodes)(0.14) == pytest.approx(exact, rel=0.02)
    assert model.solve(0.01, times=[], tol=1e-4)(0.14) == pytest.approx(exact, abs=1e-4)
