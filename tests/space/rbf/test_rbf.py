import tracemalloc

import numpy as np
import pytest
import shapely
from plume import build as build_plume
from references import DECAY_RATES, PLUME, WAVE, observed_order, one_sided
from scipy.special import gamma

from fdqmodel import (
    RBFDQ,
    Ball,
    Box,
    Dx,
    Dy,
    FdqError,
    Interval,
    LeftX,
    LeftY,
    Model,
    RieszX,
    RieszY,
    RightX,
    RightY,
    discretize,
)
from fdqmodel.space.rbf.kernels import FAMILIES

pytestmark = pytest.mark.usefixtures("unchecked")


def slowest_rate(alpha, count, kind="flux"):
    matrix = discretize(RieszX(alpha, kind), Interval(-1, 1), RBFDQ(count)).matrix
    return -np.linalg.eigvals(matrix[1:-1, 1:-1]).real.max()


@pytest.mark.parametrize("kind", ["flux", "riemann-liouville", "caputo"])
@pytest.mark.parametrize(("side", "wall"), [(LeftX, 1.0), (RightX, 3.0)])
def test_each_kind_matches_adaptive_quadrature(side, wall, kind):
    counts, errors = np.array([41, 81, 161]), []
    for count in counts:
        dq = discretize(side(1.4, kind), Interval(1, 3), RBFDQ(count))
        x = dq.points[:, 0]
        middle = np.abs(x - 2) < 0.8
        expected = [one_sided(WAVE, at, wall, 1.4, kind) for at in x[middle]]
        errors.append(np.abs((dq.matrix @ WAVE[0](x))[middle] - expected).max())
    assert errors[-1] < 2e-4
    assert observed_order(1 / counts, errors) > 1.5


@pytest.mark.parametrize("kernel", ["phs", "tps", "mq", "imq", "iq", "ga"])
def test_every_kernel_differentiates_along_the_chords_of_a_disc(kernel):
    shape = None if kernel in ("phs", "tps") else 0.45 if kernel == "ga" else 0.9
    operator = LeftY(1.6) + 2 * RightY(1.3, "caputo") + Dy() + Dy(2) + Dx()
    dq = discretize(
        operator, Ball((0, 0), 1), RBFDQ(1200 if kernel == "tps" else 300, kernel, shape)
    )
    middle = np.linalg.norm(dq.points, axis=1) < 0.6
    expected = [
        one_sided(WAVE, y, -np.sqrt(1 - x * x), 1.6, "flux")
        + 2 * one_sided(WAVE, y, np.sqrt(1 - x * x), 1.3, "caputo")
        + WAVE[1](y)
        + WAVE[2](y)
        for x, y in dq.points[middle]
    ]
    np.testing.assert_allclose((dq.matrix @ WAVE[0](dq.points[:, 1]))[middle], expected, atol=0.03)


@pytest.mark.parametrize("alpha", DECAY_RATES)
def test_the_first_decay_rate_converges_at_first_order(alpha):
    counts = np.array([32, 64, 128])
    errors = [abs(slowest_rate(alpha, n) / DECAY_RATES[alpha][0] - 1) for n in counts]
    assert errors[-1] < 0.005
    assert observed_order(1 / counts, errors) == pytest.approx(1, abs=0.1)


def test_the_caputo_kind_is_different_physics():
    assert slowest_rate(1.5, 128, "caputo") == pytest.approx(2.90, abs=0.01)


@pytest.mark.parametrize("alpha", PLUME)
def test_the_plume_has_its_tabulated_peak_and_mass(alpha):
    result = build_plume(alpha).solve(3.0, times=[1], method=RBFDQ(1105))
    for t, (peak, _, mass) in PLUME[alpha].items():
        assert result([0.5, 0.5], t) == pytest.approx(peak, rel=0.02)
        assert result.integral(t) == pytest.approx(mass, rel=0.02)


def test_a_solution_with_the_real_boundary_singularity_converges():
    model = Model(
        -RieszX(1.5) - RieszY(1.5),
        Ball((0, 0), 1),
        source=2 * gamma(2.5),
        exact=lambda x, y: (1 - x**2 - y**2) ** 0.75,
    )
    counts = np.array([100, 400, 1600])
    errors = [model.solve(method=RBFDQ(n)).errors().rms for n in counts]
    assert errors[-1] < 6e-3
    assert observed_order(counts**-0.5, errors) > 0.85


def test_a_constant_boundary_value_gives_a_constant_solution():
    triangle = shapely.Polygon([(0, 0), (2, 0), (1, 1.5)])
    result = Model(LeftX(1.3) + RieszY(1.7), triangle, boundary=3).solve(method=RBFDQ(150))
    np.testing.assert_allclose(result.u, 3, atol=1e-7)


def test_assembly_needs_a_small_multiple_of_one_matrix():
    tracemalloc.start()
    matrix = discretize(RieszX(1.5) + RieszY(1.7), Box((0, 0), (1, 1)), RBFDQ(1000)).matrix
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * matrix.nbytes


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nodes": [0, 0.5, 0.5, 0.7, 1]}, "Nodes 1 and 2 are duplicates"),
        ({"nodes": [0, 0.5, 1, 1.5]}, "node 3 at x = 1.5"),
        ({"nodes": [0, 0.2, 0.5, 0.7]}, "boundary"),
        ({"nodes": [0, np.nan, 1]}, "finite"),
        ({"nodes": np.zeros((5, 2))}, "shape"),
        ({"nodes": 10**7}, "memory"),
        ({"nodes": 10.5}, "whole number"),
        ({"kernel": "gauss"}, "'ga'"),
        ({"shape": 0.1}, "no shape parameter"),
        ({"kernel": "mq", "shape": -1}, "greater than 0"),
        ({"nodes": 4, "degree": 6}, "at least 7 nodes"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(FdqError, match=message):
        discretize(Dx(), Interval(0, 1), RBFDQ(**settings))


@pytest.mark.parametrize("name", FAMILIES)
def test_a_kernels_derivatives_are_its_difference_quotients(name):
    kernel, x, h = FAMILIES[name].build(7 if name == "phs" else 0.7), np.linspace(-1, 1, 8), 3e-5
    below, at, above = (kernel.value((x + step) ** 2 + 0.1) for step in (-h, 0, h))
    assert x * kernel.slope(x**2 + 0.1) == pytest.approx((above - below) / (2 * h), rel=1e-6)
    second = (above - 2 * at + below) / h**2
    assert kernel.curvature(x**2 + 0.1, x**2) == pytest.approx(second, rel=1e-5)
