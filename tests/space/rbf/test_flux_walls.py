import numpy as np
import pytest
import shapely
import sympy
from references import observed_order
from scipy.special import gamma

from fdqmodel import (
    RBFDQ,
    Ball,
    Box,
    Dirichlet,
    Dt,
    Dx,
    Dy,
    FdqError,
    FdqWarning,
    Identity,
    Interval,
    Laplacian,
    LeftX,
    LineDQ,
    Model,
    MultiTermCaputo,
    Neumann,
    RieszX,
    RieszY,
    RightX,
    Robin,
)

pytestmark = pytest.mark.usefixtures("unchecked")

UNIT, SQUARE = Interval(0, 1), Box((0, 0), (1, 1))
L_SHAPE = shapely.Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])
TRIANGLE = shapely.Polygon([(0, 0), (2, 0), (1, 1.5)])


def order_and_error(model, counts, **solve):
    errors = [model.solve(method=RBFDQ(n), **solve).errors().max for n in counts]
    return observed_order(np.array(counts) ** (-1 / model.domain.dim), errors), errors[-1]


def test_an_annulus_with_a_different_condition_on_each_wall():
    ring = shapely.Point(0, 0).buffer(2, 256) - shapely.Point(0, 0).buffer(1, 256)
    walls = [
        Neumann(lambda x: -1 - x, where=lambda x, y: np.hypot(x, y) < 1.5),
        Robin(2, 1, lambda x: 2 * np.log(2) + 0.5 + 2.5 * x),
    ]
    model = Model(Laplacian(), ring, boundary=walls, exact=lambda x, y: np.log(np.hypot(x, y)) + x)
    order, error = order_and_error(model, [100, 400, 1200])
    assert error < 2e-3
    assert order > 1.8


def test_dirichlet_and_neumann_walls_meet_at_corners():
    walls = [
        Dirichlet(lambda y: np.cos(y), where=lambda x: np.isclose(x, 0)),
        Neumann(lambda y: np.e * np.cos(y), where=lambda x: x == 1),
        Neumann(lambda x, y: -np.exp(x) * np.sin(y)),
    ]
    model = Model(Laplacian(), SQUARE, boundary=walls, exact=lambda x, y: np.exp(x) * np.cos(y))
    order, error = order_and_error(model, [50, 120, 300])
    assert error < 1e-5
    assert order > 3


def test_robin_data_that_vary_in_time():
    def g(x, t):
        return np.exp(x + t) * (1 + t + np.where(x > 0.5, 2, -2))

    model = Model(
        Dt() - Dx(2), UNIT, boundary=Robin(lambda t: 1 + t, 2, g), exact=lambda x, t: np.exp(x + t)
    )
    steps = np.array([20, 40, 80])
    errors = [model.solve(1, n, method=RBFDQ(30)).errors().max for n in steps]
    assert errors[-1] < 3e-4
    assert observed_order(1 / steps, errors) == pytest.approx(2, abs=0.2)


def test_a_closed_ball_and_a_closed_box_in_3d():
    box = Model(
        Identity() - Laplacian(),
        Box((0, 0, 0), (np.pi, 2, 2)),
        source=lambda x: 2 * np.cos(x),
        boundary=Neumann(0),
        exact=lambda x: np.cos(x),
    )
    ball = Model(
        Identity() - Laplacian(),
        Ball((0, 0, 0), 1),
        source=lambda z: z,
        boundary=Neumann(lambda z: z),
        exact=lambda z: z,
    )
    assert box.solve(method=RBFDQ(300)).errors().max < 2e-3
    assert ball.solve(method=RBFDQ(300)).errors().max < 2e-2


@pytest.mark.parametrize(
    ("diffusion", "domain", "count"),
    [
        (Laplacian(), L_SHAPE, 300),
        (Laplacian(), TRIANGLE, 200),
        (RieszX(1.5), UNIT, 60),
        (LeftX(1.3) + 0.2 * RightX(1.3), UNIT, 60),
        (RieszX(1.4) + 0.3 * LeftX(1.8) + RieszY(1.7), L_SHAPE, 150),
    ],
)
def test_closed_walls_conserve_mass(diffusion, domain, count):
    model = Model(
        MultiTermCaputo([0.8]) - diffusion,
        domain,
        initial=lambda x: np.exp(-3 * x),
        boundary=Neumann(0),
    )
    result = model.solve(5, 50, method=RBFDQ(count))
    assert result.settings["method"]["name"] == "RBFDQ"
    assert result.integral() == pytest.approx(result.integral(0), rel=1e-8)
    assert np.ptp(result.u) < 0.3 * np.ptp(result.history[0])


def test_the_fractional_flux_is_what_comes_in():
    model = Model(
        Dt() - 0.5 * RieszX(1.5),
        UNIT,
        boundary=[Neumann(lambda t: 6 * t, where=lambda x: x < 0.5), Neumann(0)],
    )
    assert model.solve(1, 100, method=RBFDQ(40)).integral() == pytest.approx(0.5 * 3, rel=1e-3)


def test_the_slowest_closed_mode_decays_like_the_caputo_kinds():
    """The slope of a closed mode is a mode of the Caputo kind's adjoint, whose rate is 2.90."""
    model = Model(Dt() - RieszX(1.5), Interval(-1, 1), initial=lambda x: x, boundary=Neumann(0))
    counts, rates = np.array([20, 40, 80, 160]), []
    for count in counts:
        result = model.solve(3, 300, order=3, times=[2], method=RBFDQ(count))
        rates.append(np.log(result(0.5, t=2) / result(0.5))[0])
    assert rates[-1] == pytest.approx(2.90, abs=2e-3)
    assert observed_order(1 / counts[1:], np.abs(np.diff(rates))) > 0.9


def test_a_constant_flux_between_a_fixed_wall_and_an_open_one():
    """The left flux J^(2−α) u′ of x^(α−1) is Γ(α), whose diffusivity is |cos(πα/2)|."""
    walls = [Dirichlet(0, where=lambda x: x < 0.5), Neumann(gamma(1.8) / abs(np.cos(0.9 * np.pi)))]
    model = Model(LeftX(1.8), UNIT, boundary=walls, exact=lambda x: x**0.8)
    order, error = order_and_error(model, [25, 50, 100])
    assert error < 1e-2
    assert order > 0.7


def test_dirichlet_parts_work_on_a_lattice():
    walls = [Dirichlet(3), Dirichlet(1, where=sympy.Symbol("x") < 0.5)]
    result = Model(Dx(2), UNIT, boundary=walls).solve(method=LineDQ(11))
    assert result(0.25) == pytest.approx(1.5)


def test_a_tolerance_with_flux_walls():
    model = Model(
        Dt() - Dx(2),
        Interval(0, np.pi),
        boundary=Neumann(0),
        exact=lambda x, t: np.exp(-t) * np.cos(x),
    )
    result = model.solve(1, tol=1e-5, method=RBFDQ(24))
    assert result.errors().max <= result.error_estimate <= 1e-5


@pytest.mark.parametrize(
    ("equation", "boundary", "message"),
    [
        (Laplacian(), Neumann(0), "no unique solution"),
        (Laplacian(), Robin(lambda x: 0 * x, 1, 0), "no unique solution"),
        (Laplacian(), Dirichlet(0, where=lambda x: x < 0.5), "No boundary condition covers"),
        (
            Laplacian(),
            [Dirichlet(0, where=lambda x: x < 0.1), Neumann(0, where=lambda x: x > 0.9)],
            "covers the wall at",
        ),
        (RieszX(1.5, "caputo"), Neumann(0), "kind='flux'"),
        (RieszX(1.5, "riemann-liouville"), Neumann(0), "infinite"),
        (Dx(), Neumann(1), "diffusion"),
        (Laplacian(), [Neumann(0), Dirichlet(0)], "all but one"),
        (Laplacian(), (0, 1), "must hold Dirichlet"),
        (Laplacian(), Robin(0, 0, 1), "says nothing"),
        (Laplacian(), Robin(1, lambda x: x, 1), "b is 0"),
        (Laplacian(), Dirichlet(0, where=lambda x: x), "True or False"),
        (Laplacian(), Dirichlet(0, where=lambda t: t > 1), "cannot depend on t"),
    ],
)
def test_walls_that_are_not_well_posed_are_refused(equation, boundary, message):
    for method in (LineDQ(300), RBFDQ(100)):
        with pytest.raises(FdqError, match=message):
            Model(equation, SQUARE, boundary=boundary).solve(method=method)


def test_doubtful_walls_get_a_warning():
    with pytest.warns(FdqWarning, match="applies nowhere"):
        Model(Dx(2), UNIT, boundary=[Dirichlet(1, where=lambda x: x < 0), Dirichlet(0)]).solve()
    with pytest.warns(FdqWarning, match="slanted"):
        Model(Dt() - Dx(2) - 2 * Dy(2), TRIANGLE, boundary=Neumann(0)).solve(1, method=RBFDQ(60))


@pytest.mark.parametrize(
    ("equation", "rate", "phase"),
    [
        (MultiTermCaputo([2]) - Laplacian(), 0, lambda t: np.cos(np.pi * t)),
        (1j * Dt() + Laplacian() / np.pi, None, lambda t: np.exp(-1j * np.pi * t)),
    ],
)
@pytest.mark.parametrize("walls", [Neumann(0), None])
def test_waves_on_scattered_nodes_do_not_grow(equation, rate, phase, walls):
    model = Model(
        equation,
        SQUARE,
        boundary=walls,
        initial_rate=rate,
        exact=lambda x, t: np.cos(np.pi * x) * phase(t),
    )
    assert model.solve(2, 2000, method=RBFDQ(200)).errors().max < 1e-3


@pytest.mark.parametrize("width", [0.1, 0.02])
def test_an_inlet_admits_its_flux_whatever_the_nodes(width):
    inlet = Neumann(1, where=lambda x, y: (x < 1e-9) & (abs(y - 0.52) < width / 2))
    result = Model(Dt() - Laplacian(), SQUARE, boundary=[inlet, Neumann(0)]).solve(
        1, 20, method=RBFDQ(150)
    )
    assert result.integral() == pytest.approx(width, abs=2e-3)


def test_a_where_that_holds_only_at_vertices_gets_a_warning():
    rim = Dirichlet(1, where=lambda x, y: np.isclose(np.hypot(x, y), 2))
    with pytest.warns(FdqWarning, match="scattered points"):
        Model(Laplacian(), shapely.Point(0, 0).buffer(2), boundary=[rim, Dirichlet(0)]).solve()
