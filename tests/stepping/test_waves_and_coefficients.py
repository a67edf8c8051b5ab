import example_6_7
import numpy as np
import pytest
import shapely
import sympy
from references import RieszModes, observed_order
from scipy.special import gamma

from fdqmodel import (
    RBFDQ,
    Ball,
    Dirichlet,
    Dt,
    Dx,
    FdqError,
    Identity,
    Interval,
    Laplacian,
    LeftX,
    LineDQ,
    Model,
    MultiTermCaputo,
    Reaction,
    RieszX,
    RieszY,
    RightX,
    Robin,
)

pytestmark = pytest.mark.usefixtures("unchecked")

STEPS = np.array([40, 80, 160])
x, y, t = sympy.symbols("x y t")


def series(theta, z, beta=1):
    """Mittag-Leffler's function of a small argument."""
    k = np.arange(60)
    return (z**k / gamma(theta * k + beta)).sum()


@pytest.mark.parametrize(
    ("theta", "q", "ceiling"), [(1.5, 1, 5e-2), (1.5, 2, 4e-4), (1.3, 3, 1e-5), (2.0, 2, 2e-3)]
)
@pytest.mark.parametrize("method", [LineDQ(200), RBFDQ(120)])
def test_a_diffusion_wave_mode(method, theta, q, ceiling):
    def exact(x, t):
        return (series(theta, -(t**theta)) + 2 * t * series(theta, -(t**theta), 2)) * np.sin(x)

    model = Model(
        MultiTermCaputo([theta]) - Dx(2),
        Interval(0, np.pi),
        boundary=0,
        exact=exact,
        initial_rate=lambda x: 2 * np.sin(x),
    )
    results = [model.solve(4, n, order=q, times=[2, 3], method=method) for n in STEPS]
    errors = [max(abs(r(1.5, at)[0] - exact(1.5, at)) for at in r.times) for r in results]
    assert errors[-1] < ceiling
    assert observed_order(1 / STEPS, errors) == pytest.approx(q, abs=0.1 * q)


def test_orders_above_and_below_one_together():
    equation = MultiTermCaputo([0.4, 1, 1.7], [1, 0.5, 2]) - RieszX(1.5)
    model = Model.manufactured(
        equation, Interval(-1, 1), (sympy.exp(-t) + t**1.7) * (1 - x**2) ** 0.75
    )
    errors = [model.solve(1, n, nodes=30).errors().max for n in STEPS]
    assert errors[-1] < 1e-4
    assert observed_order(1 / STEPS, errors) == pytest.approx(2, abs=0.2)
    result = model.solve(1, tol=1e-5)
    assert result.errors().max <= result.error_estimate <= 1e-5


@pytest.mark.parametrize("method", [LineDQ(214), RBFDQ(214)])
def test_example_6_7_with_its_orders_as_printed(method):
    model = example_6_7.build(thetas=[2, 1.5, 2, 1], weights=[0.2, 0.4, 0.7, 0.9])
    errors = model.solve(0.5, 1000, method=method).errors()
    assert errors.rms < 4.1e-05
    assert errors.max < 2.4174e-04


@pytest.mark.parametrize(
    ("orders", "rate", "message"), [([1.5], None, "initial_rate=0"), ([0.5], 1, "Leave it out")]
)
def test_initial_rate_goes_with_orders_above_one(orders, rate, message):
    with pytest.raises(FdqError, match=message):
        Model(MultiTermCaputo(orders) - Dx(2), Interval(0, 1), exact=x, initial_rate=rate)


def test_a_diffusivity_that_varies_in_time_is_not_frozen():
    modes = RieszModes(1.5)
    model = Model(
        Dt() - (lambda t: 3 * t**2) * RieszX(1.5),
        Interval(-1, 1),
        boundary=0,
        exact=lambda x, t: np.exp(-modes.rates[0] * t**3) * modes.mode(x),
    )
    errors = [model.solve(1, n, times=[]).errors().max for n in STEPS]
    assert errors[-1] < 5e-5
    assert observed_order(1 / STEPS, errors) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("method", [LineDQ(3000), RBFDQ(100)])
def test_every_kind_of_coefficient_may_vary_in_time(method):
    equation = (
        (1 + t + x**2) * MultiTermCaputo([0.6])
        + Dt()
        + t * Identity()
        + sympy.cos(3 * t) * Dx()
        - sympy.exp(3 * t) * Laplacian()
        - (1 + t) * LeftX(1.7, "caputo")
        - RightX(1.7, "caputo")
    )
    model = Model.manufactured(equation, Ball((0, 0), 1), sympy.cos(2 * t) * (1 + x * y))
    steps = STEPS // 4
    errors = [model.solve(1, n, method=method).errors().max for n in steps]
    assert errors[-1] < 5e-5
    assert observed_order(1 / steps, errors) > 1.8


@pytest.mark.parametrize(
    ("method", "boundary"),
    [
        (LineDQ(3000), 1),
        (RBFDQ(150), 1),
        (RBFDQ(150), [Dirichlet(1, where=lambda y: y < 1e-9), Robin(1, 2, 0.5)]),
    ],
)
def test_multiplying_a_whole_equation_by_a_function_changes_nothing(method, boundary):
    equation = (
        MultiTermCaputo([0.5, 1.3]) - RieszX(1.5) - RieszY(1.8) + Dx() + Reaction(lambda u: u**3)
    )
    triangle = shapely.Polygon([(0, 0), (2, 0), (1, 1.5)])
    plain, multiplied = (
        Model(
            factor * equation,
            triangle,
            source=factor * sympy.cos(t + y),
            initial=1,
            initial_rate=y,
            boundary=boundary,
        ).solve(1, 20, method=method)
        for factor in (1, 1 + x)
    )
    np.testing.assert_allclose(multiplied.history, plain.history, atol=1e-7)
