import example_6_4
import example_6_5
import example_6_6
import numpy as np
import pytest
import shapely
import sympy
from references import mittag_leffler, one_sided
from scipy.special import digamma, gamma

from fdqmodel import (
    Ball,
    Dt,
    FdqError,
    Interval,
    LeftX,
    Model,
    MultiTermCaputo,
    RieszX,
    RieszY,
    RieszZ,
    RightY,
)
from fdqmodel.geometry import sample_points

x, y, z, t = sympy.symbols("x y z t")


def source_of(model, points, time):
    return model._problem.equations["u"].source(points, time)


@pytest.mark.parametrize(
    ("printed", "exact"),
    [
        (example_6_4.build(0.5), (1 + t**2) * x**2 * (1 - x) ** 2 * y**2 * (1 - y) ** 2),
        (example_6_5.model, t**3 * x**2 * y**2),
        (example_6_6.model, (1 + t**2) / 10 * (4 * x**2 + y**2 - 1) ** 2),
    ],
)
def test_the_papers_sources(printed, exact):
    made = Model.manufactured(printed.equation, printed.domain, exact)
    points = sample_points(printed.domain, 300)
    for time in (0.01, 1.0):
        np.testing.assert_allclose(
            source_of(made, points, time), source_of(printed, points, time), rtol=0, atol=1e-10
        )


@pytest.mark.parametrize("alpha", [1.1, 1.5, 1.99])
def test_a_solution_that_is_singular_at_the_wall(alpha):
    ball = Ball((0, 0, 0), 1)
    equation = RieszX(alpha) + RieszY(alpha) + RieszZ(alpha)
    made = Model.manufactured(equation, ball, (1 - x**2 - y**2 - z**2) ** (alpha / 2))
    np.testing.assert_allclose(
        source_of(made, sample_points(ball, 100), 0), -3 * gamma(1 + alpha), rtol=1e-5
    )


@pytest.mark.parametrize("kind", ["flux", "riemann-liouville", "caputo"])
def test_each_kind_stops_at_the_first_wall(kind):
    frame = shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2)
    made = Model.manufactured(RightY(1.3, kind), frame, sympy.exp(y))
    expected = [one_sided([np.exp] * 3, 0.4, wall, 1.3, kind) for wall in (1, 3)]
    assert source_of(made, np.array([(1.5, 0.4), (0.5, 0.4)]), 0) == pytest.approx(
        expected, abs=1e-10
    )


def test_powers_and_other_functions_of_time():
    def rate(exact):
        made = Model.manufactured(MultiTermCaputo([0.7]), Interval(0, 2), exact)
        return source_of(made, np.array([[1.5]]), 0.8)[0]

    assert rate(t**0.5) == pytest.approx(gamma(1.5) / gamma(0.8) * 0.8**-0.2)
    for speed, exact in ((1, sympy.exp(-t)), (1.5, sympy.exp(-x * t))):
        expected = -speed * 0.8**0.3 * mittag_leffler(1, -speed * 0.8, beta=1.3)
        assert rate(exact) == pytest.approx(expected, abs=1e-10)
    series = sum(
        (-1) ** k / gamma(k + 1) * gamma(k / 2 + 1) / gamma(k / 2 + 0.3) * 0.8 ** (k / 2 - 0.7)
        for k in range(1, 40)
    )
    assert rate(sympy.exp(-sympy.sqrt(t))) == pytest.approx(series, abs=1e-10)


@pytest.mark.parametrize(
    ("exact", "message"),
    [
        (lambda x: x, "SymPy"),
        ("x**2", "SymPy"),
        (sympy.Symbol("a") * x, "'a'"),
        (sympy.Abs(x - 0.3), "Abs"),
        (sympy.Piecewise((x, x < 0.5), (1 - x, True)), "pieces"),
    ],
)
def test_what_cannot_be_differentiated_is_refused(exact, message):
    with pytest.raises(FdqError, match=message):
        Model.manufactured(Dt() - LeftX(1.5), Interval(0, 1), exact).solve(1)


def test_a_logarithm_at_the_wall():
    made = Model.manufactured(LeftX(1.5), Interval(0, 1), x**2 * sympy.log(x))
    expected = 2 / gamma(1.5) * 0.4**0.5 * (np.log(0.4) + digamma(3) - digamma(1.5))
    assert source_of(made, np.array([[0.4]]), 0) == pytest.approx(expected, abs=1e-10)
