"""result(points) and integral() where the solution goes like d^μ."""

import numpy as np
import pytest
import shapely.affinity
from references import observed_order
from scipy.integrate import quad
from scipy.special import beta, gamma

from fdqmodel import Ball, Box, Dt, Interval, Laplacian, LeftX, Model, RieszX, RieszY, RieszZ, load


@pytest.mark.parametrize("alpha", [1.1, 1.5, 1.9])
def test_a_thousandth_from_the_wall_of_a_disc(alpha, tmp_path):
    equation = -RieszX(alpha) - RieszY(alpha)
    model = Model(equation, Ball((0, 0), 1), source=2 * gamma(1 + alpha), boundary=3)
    model.solve().save(tmp_path / "r.vtu")
    result, angles = load(tmp_path / "r.vtu"), np.linspace(0, 2 * np.pi, 721)
    found = result(0.999 * np.column_stack([np.cos(angles), np.sin(angles)])) - 3
    exact = (1 - 0.999**2) ** (alpha / 2)
    np.testing.assert_allclose(found, exact, rtol=0.01)
    assert np.abs(found - exact).max() < 2 * result.accuracy[0]
    assert result.integral() == pytest.approx(3 * np.pi + np.pi / (1 + alpha / 2), rel=1e-6)


def test_a_ball():
    equation = -RieszX(1.4) - RieszY(1.4) - RieszZ(1.4)
    result = Model(equation, Ball((0, 0, 0), 1), source=3 * gamma(2.4), boundary=0).solve(
        nodes=9000
    )
    assert result([(0.33, 0.66, 0.66)]) == pytest.approx((1 - 0.99**2) ** 0.7, rel=0.02)
    assert result.integral() == pytest.approx(2 * np.pi * beta(1.5, 1.7), rel=1e-3)


def test_a_one_sided_derivative_has_another_power_at_each_end():
    result = Model(-LeftX(1.3), Interval(0, 1), source=gamma(2.3), boundary=0).solve(nodes=65)
    x = np.array([1e-6, 1e-3, 0.02, 0.9999])
    np.testing.assert_allclose(result(x), x**0.3 * (1 - x), rtol=1e-4)
    assert result.integral() == pytest.approx(beta(1.3, 2), rel=1e-6)


def test_the_integral_over_a_box_converges_at_third_order():
    def hump(x, y):
        return ((1 - x**2) * (1 - y**2)) ** 0.75 * np.exp(x)

    model = Model(Dt() - RieszX(1.5) - RieszY(1.5), Box((-1, -1), (1, 1)), initial=hump, boundary=0)
    exact = quad(np.exp, -1, 1, weight="alg", wvar=(0.75, 0.75))[0] * beta(0.5, 1.75)
    counts = np.array([12, 24, 48])
    runs = [model.solve(1, 4, times=[0], nodes=(n + 1) ** 2, check=False) for n in counts]
    errors = [abs(run.integral(0) - exact) for run in runs]
    assert observed_order(1 / counts, errors) > 3
    assert errors[-1] < 1e-4


def test_a_long_slanted_channel():
    channel = shapely.affinity.rotate(shapely.box(0, 0, 1000, 1), 30)
    result = Model(-Laplacian(), channel, source=12, boundary=0).solve()
    assert result.integral() == pytest.approx(1000 - 0.63, rel=1e-3)
