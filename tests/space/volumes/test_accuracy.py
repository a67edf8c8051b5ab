"""Walls and currents in the conservation form, against closed forms."""

import numpy as np
import pytest
import sympy
from references import observed_order
from scipy.optimize import brentq
from scipy.special import erfc, gamma

from fdqmodel import (
    Advection,
    Ball,
    Box,
    Dirichlet,
    Dt,
    Dx,
    Dy,
    FdqWarning,
    Flux,
    Identity,
    Interval,
    Laplacian,
    LeftX,
    LeftZ,
    LineDQ,
    Model,
    MultiTermCaputo,
    Neumann,
    Reaction,
    RieszX,
    RieszY,
    RightX,
    RightY,
    Robin,
)

UNIT, SQUARE, DISC = Interval(0, 1), Box((0, 0), (1, 1)), Ball((0, 0), 1)


def order_and_error(model, counts, **solve):
    results = [model.solve(nodes=count, check=False, **solve) for count in counts]
    errors = [result.errors().max for result in results]
    return observed_order([r.settings["method"]["spacing"][0] for r in results], errors), errors[-1]


def test_a_fisher_front_between_closed_walls_leaves_nothing_far_ahead():
    fisher = Dt() - Dx(2) - Reaction(lambda u: u * (1 - u))
    model = Model(
        fisher, Interval(0, 100), initial=lambda x: np.exp(-x * x / 4), boundary=Neumann(0)
    )
    result = model.solve(20)
    assert result.settings["method"]["name"] == "LineDQ"
    assert result.integral() == pytest.approx(35.6, abs=0.1)
    assert abs(result(100)) < 1e-30


@pytest.mark.parametrize("alpha", [1.01, 1.05])
def test_one_sided_orders_near_1_run_on_the_lattice(alpha):
    def exact(x):
        return (x ** (alpha - 1) - x**alpha) / gamma(alpha + 1)

    result = Model(-LeftX(alpha), UNIT, source=1, exact=exact).solve()
    assert result.settings["method"]["name"] == "LineDQ"
    assert result.errors().max < 1e-9


@pytest.mark.parametrize("walls", [0, Flux(0)])
@pytest.mark.parametrize(("alpha", "share"), [(1.01, 1), (1.05, 0.8)])
def test_a_plume_of_an_order_near_1_follows_its_fourier_transform(alpha, share, walls):
    waves, x = np.linspace(0, 12, 24_001), np.linspace(-3, 2, 11)
    symbol = share * (1j * waves) ** alpha + (1 - share) * (-1j * waves) ** alpha
    spectrum = np.exp(symbol - waves**2 / 4 + 1j * waves * x[:, None]).real
    equation = Dt() - share * LeftX(alpha) - (1 - share) * RightX(alpha)
    model = Model(equation, Interval(-25, 25), initial=lambda x: np.exp(-x * x), boundary=walls)
    exact = np.trapezoid(spectrum, waves) / np.sqrt(np.pi)
    assert model.solve(1, times=[])(x) == pytest.approx(exact, abs=3e-3)


@pytest.mark.parametrize(
    ("alpha", "rates"),
    [(1.2, (2.991160, 4.498241)), (1.5, (2.898840, 6.131095)), (1.8, (2.607605, 8.178180))],
)
def test_closed_decay_rates(alpha, rates):
    """Inverse iteration by steady solves. The references are from a Jacobi-Galerkin method."""
    for rate, shape in zip(rates, (lambda x: x, lambda x: x * x - 1 / 3), strict=True):
        # Just off a rate, one mode is all but the whole response, and goes like 1 / the gap.
        heights = [
            Model(
                -RieszX(alpha) - (rate + gap) * Identity(),
                Interval(-1, 1),
                source=shape,
                boundary=Flux(0),
            ).solve(nodes=512, check=False)(0.9)[0]
            for gap in (-1e-3, 1e-3)
        ]
        assert abs(1e-3 * sum(heights) / np.ptp(heights)) < 1e-5


def test_burgers_front():
    burgers = Dt() + Advection(lambda u: u / 2) - 0.05 * Dx(2)
    model = Model(burgers, Interval(-1, 2), exact=lambda x, t: 0.5 - np.tanh(5 * x - 2.5 * t) / 2)
    order, error = order_and_error(model, [65, 129, 257], t_end=2, times=[])
    assert error < 1e-4
    assert order > 1.8


def test_without_viscosity_a_fan_opens_and_a_shock_keeps_its_speed():
    model = Model(
        Dt() + Advection(lambda u: u / 2),
        Interval(-2, 2),
        initial=lambda x: np.where(abs(x - 0.5) < 0.5, 1, -0.5),
        boundary=-0.5,
    )
    result = model.solve(0.8, nodes=101, check=False, times=[])
    assert result([-0.2, 0, 0.4, 1.05, 1.35]) == pytest.approx([-0.25, 0, 0.5, 1, -0.5], abs=0.04)


def test_a_robin_ball_cools_at_its_slowest_rate():
    root = brentq(lambda s: 1 - s / np.tan(s) - 2, 1, 3)

    def exact(x, y, z, t):
        return np.sinc(root / np.pi * np.sqrt(x * x + y * y + z * z)) * np.exp(-(root**2) * t)

    model = Model(Dt() - Laplacian(), Ball((0, 0, 0), 1), boundary=Robin(2, 1, 0), exact=exact)
    order, error = order_and_error(model, [2000, 16_000], t_end=0.1, times=[])
    assert error < 2e-3
    assert order > 1.7


def wavy(x, y):
    return np.exp(x) * np.sin(y + 0.3) + x * x


def radial(x, y):
    return x * (wavy(x, y) - x * x + 2 * x) + y * np.exp(x) * np.cos(y + 0.3)


@pytest.mark.parametrize(
    "walls",
    [
        Dirichlet(wavy),
        Neumann(radial),
        Flux(lambda x, y: (2 + x) * radial(x, y) - x * wavy(x, y)),
        Robin(3, 1, lambda x, y: 3 * wavy(x, y) + radial(x, y)),
        Robin(1e5, 1, lambda x, y: 1e5 * wavy(x, y) + radial(x, y)),
    ],
    ids=["Dirichlet", "Neumann", "Flux", "Robin", "stiff Robin"],
)
@pytest.mark.filterwarnings("ignore:The current enters")
def test_classical_problems_are_of_second_order_on_a_curved_wall(walls):
    model = Model(
        Identity() + Advection((1, 0)) - Laplacian(k=lambda x: 2 + x),
        DISC,
        source=lambda x, y: wavy(x, y) - 2 * (2 + x),
        boundary=walls,
        exact=wavy,
    )
    order, error = order_and_error(model, [1000, 4000, 16_000])
    assert error < 5e-4
    assert order > 1.8


def test_a_plain_normal_derivative_under_unequal_diffusivities():
    model = Model(
        Identity() - 3 * Dx(2) - Dy(2),
        DISC,
        source=lambda x, y: -wavy(x, y) + 2 * x * x - 6,
        boundary=Neumann(radial),
        exact=wavy,
    )
    with pytest.warns(FdqWarning, match="slanted.*Flux"):
        assert model.solve().errors().max < 1e-2


def test_a_closed_box_is_the_product_of_two_closed_rods():
    def solve(equation, domain, initial):
        return Model(Dt() - equation, domain, initial=initial, boundary=Flux(0)).solve(
            0.1, times=[]
        )

    box = solve(RieszX(1.5) + RieszY(1.8), SQUARE, lambda x, y: np.exp(x) * y)
    along, across = (
        solve(RieszX(1.5), UNIT, lambda x: np.exp(x)),
        solve(RieszX(1.8), UNIT, lambda x: x),
    )
    assert box.u == pytest.approx(along(box.points[:, 0]) * across(box.points[:, 1]), abs=5e-4)


@pytest.mark.parametrize("sign", [1, -2])
def test_a_column_between_an_inlet_and_an_outlet(sign):
    walls = [Flux(abs(sign) * 0.7, where=lambda x: x < 1), Neumann(0)]
    equation = Advection(0.7) - 0.05 * Dx(2)
    assert Model(sign * equation, Interval(0, 4), boundary=walls).solve().u == pytest.approx(1)
    # Lindstrom's solution for an inlet of this kind.
    x, spread = np.array([0.3, 0.7, 1.2]), 2 * np.sqrt(0.05)
    exact = erfc((x - 0.7) / spread) / 2 + np.sqrt(9.8 / np.pi) * np.exp(
        -(((x - 0.7) / spread) ** 2)
    )
    exact -= (1 + 14 * x + 9.8) * np.exp(14 * x) * erfc((x + 0.7) / spread) / 2
    result = Model(sign * (Dt() + equation), Interval(0, 4), boundary=walls).solve(1)
    assert result(x) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    ("equation", "rate", "phase"),
    [
        (MultiTermCaputo([2]) - Laplacian(), 0, lambda t: np.cos(np.pi * t)),
        (1j * Dt() + Laplacian() / np.pi, None, lambda t: np.exp(-1j * np.pi * t)),
    ],
)
def test_waves_between_closed_walls(equation, rate, phase):
    model = Model(
        equation,
        SQUARE,
        boundary=Neumann(0),
        initial_rate=rate,
        exact=lambda x, t: np.cos(np.pi * x) * phase(t),
    )
    assert model.solve(1.5, nodes=2500).errors().max < 2e-3


def test_a_manufactured_solution_with_k_and_a_current_that_vary():
    x, y, t, u = sympy.symbols("x y t u")
    equation = Dt() + Advection((u / 2, x * t)) - Laplacian(k=1 + u**2 + y)
    model = Model.manufactured(equation, SQUARE, sympy.exp(-t) * sympy.sin(2 * x + y))
    order, error = order_and_error(model, [121, 441], t_end=0.3, times=[])
    assert error < 5e-4
    assert order > 1.8


@pytest.mark.parametrize("alpha", [1.01, 1.1])
def test_the_wall_has_its_value_under_a_one_sided_order_near_1(alpha):
    walls = [Flux(1, where=lambda x: x == 0), Dirichlet(0)]
    model = Model(
        -LeftX(alpha), UNIT, boundary=walls, exact=lambda x: (1 - x ** (alpha - 1)) / gamma(alpha)
    )
    assert model.solve(check=False).errors().max < 1e-6


def test_a_ball_that_hardly_leaks_has_its_true_surface():
    model = Model(-Laplacian(), Ball((0, 0, 0), 1), source=6, boundary=Robin(1e-3, 1, 0))
    assert model.solve(nodes=8000, check=False)((0, 0, 0)) == pytest.approx(2001, abs=0.02)


@pytest.mark.slow
def test_a_pile_at_a_closed_end_and_a_stirred_tank_get_no_warning():
    walls = [Dirichlet(1, where=lambda x: x == 0), Flux(0)]
    pile = Model(Advection(1) - Dx(2) / 25, UNIT, boundary=walls).solve()
    assert pile(1) == pytest.approx(np.exp(25), rel=0.01)
    stirred = Dt() + Advection((lambda y: -y, lambda x: x)) - 1e-3 * Laplacian()
    assert Model(stirred, DISC, initial=1, boundary=Flux(0)).solve(
        1, nodes=2500
    ).u == pytest.approx(1, abs=2e-3)


def test_a_steady_shock_that_little_holds_in_place():
    equation = Advection(lambda u: u / 2) - 0.02 * Dx(2)
    model = Model(equation, Interval(-1, 1), boundary=lambda x: -x)
    with pytest.warns(FdqWarning, match="may depend on the guess"):
        result = model.solve(check=False)
    assert result.history[0] == pytest.approx(-np.tanh(result.points[:, 0] / 0.04), abs=1e-3)


def test_a_lone_short_link_under_a_one_sided_term():
    equation = Identity() - 0.1 * (LeftX(1.6) + RightY(1.6) + LeftZ(1.6))
    walls = [Dirichlet(1, where=lambda x: x < 0.2), Flux(0)]
    model = Model(equation, Ball((0.5, 0.5, 0.5), 0.5), source=1, boundary=walls)
    result = model.solve(method=LineDQ(spacing=1 / 22), check=False)
    assert result.history[0] == pytest.approx(1)
