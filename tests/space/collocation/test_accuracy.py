import numpy as np
import pytest
import shapely
from plume import build as build_plume
from references import DECAY_RATES, PLUME, WAVE, RieszModes, observed_order, one_sided
from scipy.special import gamma

from fdqmodel import (
    RBFDQ,
    Ball,
    Box,
    Dt,
    Dx,
    Dy,
    Interval,
    Laplacian,
    LeftX,
    LeftY,
    LineDQ,
    Model,
    MultiTermCaputo,
    RieszX,
    RieszY,
    RieszZ,
    RightX,
    RightY,
    discretize,
)

pytestmark = pytest.mark.usefixtures("unchecked")


def converges(model, spacings, slope, ceiling, **solve):
    errors = [model.solve(method=LineDQ(spacing=h), **solve).errors().max for h in spacings]
    assert errors[-1] < ceiling
    assert observed_order(spacings, errors) > slope


@pytest.mark.parametrize("alpha", DECAY_RATES)
def test_the_decay_rates(alpha):
    dq = discretize(RieszX(alpha), Interval(-1, 1), LineDQ(512))
    inner = ~dq.is_boundary
    rates = np.sort(-np.linalg.eigvals((dq.matrix @ np.eye(512))[np.ix_(inner, inner)]).real)
    assert rates[0] == pytest.approx(DECAY_RATES[alpha][0], abs=1e-6)
    assert rates[2] == pytest.approx(DECAY_RATES[alpha][2], abs=1e-4)


@pytest.mark.parametrize("alpha", PLUME)
@pytest.mark.slow
def test_the_plumes_table(alpha):
    result = build_plume(alpha).solve(3.0, 60, order=3, times=[1], method=LineDQ(spacing=0.008))
    for t, expected in PLUME[alpha].items():
        found = [*result([(0.5, 0.5), (0.8, 0.5)], t), result.integral(t)]
        assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("dim", "spacings", "ceiling"), [(2, [0.04, 0.02, 0.01], 1e-4), (3, [0.2, 0.1, 0.05], 5e-3)]
)
def test_second_order_on_a_disc_and_a_ball(dim, spacings, ceiling):
    """u = (1 − r²)^(α/2) cos 3x has the real singularity, and is none of the end functions."""
    alpha, modes = 1.6, RieszModes(1.6, 24)

    def source(x, y, z=0):
        half = np.sqrt(1 - y**2 - z**2)
        along_x = modes.minus_riesz(lambda s: np.cos(3 * half[:, None] * s), x / half)
        return along_x + (dim - 1) * gamma(1 + alpha) * np.cos(3 * x)

    def exact(x, y, z=0):
        return np.maximum(1 - x**2 - y**2 - z**2, 0) ** (alpha / 2) * np.cos(3 * x)

    if dim == 2:
        model = Model(-RieszX(alpha) - RieszY(alpha), Ball((0, 0), 1), source=source, exact=exact)
    else:
        model = Model(
            -RieszX(alpha) - RieszY(alpha) - RieszZ(alpha),
            Ball((0, 0, 0), 1),
            source=lambda x, y, z: source(x, y, z),
            exact=lambda x, y, z: exact(x, y, z),
        )
    converges(model, spacings, 2, ceiling)


def test_unequal_orders_in_time_on_a_box():
    along_x, along_y = RieszModes(1.3), RieszModes(1.8)
    rate = along_x.rates[0] + along_y.rates[1]
    model = Model(
        Dt() - RieszX(1.3) - RieszY(1.8),
        Box((-1, -1), (1, 1)),
        exact=lambda x, y, t: along_x.mode(x) * along_y.mode(y, 1) * np.exp(-rate * t),
    )
    converges(model, [0.04, 0.02, 0.01], 1.9, 1e-5, t_end=0.1, steps=50, order=4)


@pytest.mark.parametrize("kind", ["flux", "caputo"])
@pytest.mark.parametrize(
    ("left", "right", "order"), [(1, 1, 1.8), (1, 0, 1.8), (0, 1, 1.8), (1, 0.3, 0.9)]
)
def test_a_smooth_solution_with_boundary_data(left, right, order, kind):
    @np.vectorize
    def source(x):
        return left * one_sided(WAVE, x, 0, 1.6, kind) + right * one_sided(WAVE, x, 2, 1.6, kind)

    equation = left * LeftX(1.6, kind) + right * RightX(1.6, kind)
    model = Model(equation, Interval(0, 2), source=lambda x: source(x), exact=lambda x: WAVE[0](x))
    converges(model, [0.08, 0.01, 0.00125], order, 1e-6 if order > 1 else 1e-4)


def test_riemann_liouville_adds_its_wall_terms():
    dq = discretize(
        LeftX(1.4, "riemann-liouville") + RightX(1.4, "riemann-liouville"),
        Interval(0, 2),
        LineDQ(201),
    )
    x = dq.points[~dq.is_boundary, 0]
    expected = [
        sum(one_sided(WAVE, at, wall, 1.4, "riemann-liouville") for wall in (0, 2)) for at in x
    ]
    found = (dq.matrix @ WAVE[0](dq.points[:, 0]))[~dq.is_boundary]
    np.testing.assert_allclose(found, expected, rtol=2e-3, atol=1e-3)


def test_a_varying_coefficient_and_a_moving_boundary_value():
    model = Model(
        Dt() - (lambda x: gamma(2.2) * x**2.8 / 6) * LeftX(1.8),
        Interval(0, 1),
        source=lambda x, t: -(1 + x) * np.exp(-t) * x**3,
        exact=lambda x, t: np.exp(-t) * x**3,
    )
    converges(model, [0.05, 0.025, 0.0125], 1.9, 1e-5, t_end=1, steps=1000)


def test_left_and_right_coefficients_that_vary_differently():
    def side(d):
        return sum(c * d ** (k - 1.5) / gamma(k - 0.5) for k, c in ((2, 2), (3, -12), (4, 24)))

    model = Model(
        (lambda x: 0.2 + x) * LeftX(1.5) + (lambda x: 1 - x**2) * RightX(1.5),
        Interval(0, 1),
        source=lambda x: (0.2 + x) * side(x) + (1 - x**2) * side(1 - x),
        exact=lambda x: x**2 * (1 - x) ** 2,
    )
    converges(model, [0.02, 0.01, 0.005], 1.8, 1e-5)


def test_classical_advection_and_diffusion_round_a_hole():
    ring = shapely.Point(0, 0).buffer(1).difference(shapely.box(-0.31, -0.22, 0.13, 0.37))
    model = Model(
        2 * Dx() - Dy() - Laplacian(),
        ring,
        source=lambda x, y: np.exp(x) * (5 * np.sin(2 * y) - 2 * np.cos(2 * y)),
        exact=lambda x, y: np.exp(x) * np.sin(2 * y),
    )
    converges(model, [0.08, 0.04, 0.02], 3, 2e-6)


def test_an_unresolved_boundary_layer_does_not_wiggle():
    result = Model(Dx() - 1e-6 * Dx(2), Interval(0, 1), source=1, boundary=0).solve(nodes=50)
    inner = ~result.is_boundary
    np.testing.assert_allclose(result.u[inner], result.points[inner, 0], atol=1e-4)


@pytest.mark.slow
def test_both_methods_converge_to_one_answer_with_boundary_data():
    model = Model(
        MultiTermCaputo([0.7]) - RieszX(1.5) - 0.4 * LeftY(1.7) - 0.2 * RightY(1.7) + 0.5 * Dx(),
        shapely.Polygon([(0, 0), (2, 0), (1, 1.5)]),
        source=lambda x: 2 * x,
        boundary=lambda x, y, t: t * np.cos(x + y),
    )
    probes = [(1, 0.5), (0.7, 0.3), (1.2, 0.8)]
    lattice = model.solve(1, 20, method=LineDQ(8000))(probes)
    counts = np.array([100, 400, 1600])
    gaps = [np.abs(model.solve(1, 20, method=RBFDQ(n))(probes) - lattice).max() for n in counts]
    assert gaps[-1] < 4e-3
    assert observed_order(counts**-0.5, gaps) > 0.9
