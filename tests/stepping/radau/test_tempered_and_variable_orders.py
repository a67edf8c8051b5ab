import mpmath
import numpy as np
import pytest
import sympy
from scipy.special import gamma

from fdqmodel import Dx, FdqError, Identity, Interval, Model, MultiTermCaputo

UNIT = Interval(0, 1)


@pytest.mark.parametrize(("rate", "nodes"), [(0, 65), (0.5, 65), (30, 2001), (1e5, 65)])
def test_tempering_against_laplace_inversion(rate, nodes):
    def transform(s):
        symbol = (s + rate) ** 0.6 - rate**0.6 + 0.5 * s**0.3 + 0.1 * s
        return symbol / s / (symbol + np.pi**2 / 10)

    time = MultiTermCaputo([0.6, 1], [1, 0.1], tempering=rate) + MultiTermCaputo([0.3], [0.5])
    model = Model(time - 0.1 * Dx(2), UNIT, initial=lambda x: np.sin(np.pi * x), boundary=0)
    times = [1e-3, 0.1, 5]
    exact = [float(mpmath.invertlaplace(transform, t)) for t in times]
    assert model.solve(5, times=times, nodes=nodes)(0.5, t=times)[:, 0] == pytest.approx(
        exact, abs=1e-5
    )


@pytest.mark.parametrize(
    "order",
    [
        lambda x, t: 0.2 + 0.4 * x + 0.4 * t,
        lambda x, t: np.where(t < 0.5, 0.3, 1.0),
        lambda x, t: 0.05,
    ],
)
def test_a_variable_order_against_a_closed_form(order):
    def source(x, t):
        rate = gamma(2.5) / gamma(2.5 - order(x, t)) * t ** (1.5 - order(x, t))
        return np.sin(np.pi * x) * (rate + 1 + t**1.5)

    equation = MultiTermCaputo([order]) - Dx(2) / np.pi**2
    model = Model(
        equation, UNIT, source=source, exact=lambda x, t: np.sin(np.pi * x) * (1 + t**1.5)
    )
    assert model.solve(1, nodes=65).errors().max < 1e-5


def test_an_order_that_varies_in_space_gives_each_place_its_own_relaxation():
    model = Model(MultiTermCaputo([0.3 + 0.6 * sympy.Symbol("x")]) + Identity(), UNIT, initial=1)
    result = model.solve(1e4, times=[1e-4, 1], nodes=3)
    for t, values in zip(result.times[-3:], result.history[-3:], strict=True):
        exact = [
            float(mpmath.invertlaplace(lambda s, q=0.3 + 0.6 * x: s ** (q - 1) / (s**q + 1), t))
            for x in result.points[:, 0]
        ]
        assert values == pytest.approx(exact, abs=1e-5 * max(exact))


def test_what_cannot_be_done_is_refused():
    varying = Model(MultiTermCaputo([lambda t: 0.5 + t]) + Identity(), UNIT, initial=1)
    with pytest.raises(FdqError, match=r"time order is 1.*\(0, 1\]"):
        varying.solve(1)
    with pytest.raises(FdqError, match="Equal steps do not take a variable order"):
        varying.solve(0.1, 10)
    with pytest.raises(FdqError, match="does not take tempering in time"):
        Model.manufactured(MultiTermCaputo([0.5], tempering=1), UNIT, sympy.Symbol("t"))
