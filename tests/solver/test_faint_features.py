import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import gamma

from fdqmodel import (
    Ball,
    Dt,
    Dx,
    FdqWarning,
    Identity,
    Interval,
    Model,
    MultiTermCaputo,
    Periodic,
    Reaction,
    RieszX,
    RieszY,
)


def bump(x, centre, width=0.03):
    return np.exp(-(((x - centre) / width) ** 2))


def test_a_linear_term_grows_a_seed_that_diffuses_in_from_afar():
    equation = Dt() - 1e-2 * Dx(2) - (lambda x: 80 * bump(x, 0.8, 0.05)) * Identity()
    model = Model(equation, Interval(0, 1), initial=lambda x: bump(x, 0.1), boundary=0)
    x = np.linspace(0, 1, 501)[1:-1]
    matrix = 2500 * (np.eye(499, k=1) + np.eye(499, k=-1) - 2 * np.eye(499))
    step = np.maximum(expm((matrix + np.diag(80 * bump(x, 0.8, 0.05))) / 8192), 0)
    expected = (np.linalg.matrix_power(step, 8192) @ bump(x, 0.1))[399]
    assert model.solve(1, times=[], nodes=2000)(0.8) == pytest.approx(expected, rel=0.06)


def test_logistic_growth_from_a_small_seed_does_not_warn():
    equation = Dt() - Dx(2) - Reaction(lambda u: u * (1 - u))
    result = Model(equation, Interval(0, 1), initial=1e-6, boundary=Periodic()).solve(np.log(1e6))
    assert result(0.5) == pytest.approx(0.5, rel=1e-4)


def test_a_background_costs_a_subspace_no_digits():
    high, low = (
        Model(
            Dt() - Dx(2), Interval(0, 1), initial=lambda x, c=c: c + bump(x, 0.3), boundary=c
        ).solve(0.1, nodes=2000)
        for c in (300, 0)
    )
    assert np.abs(high.u - 300 - low.u).max() < 3e-5 * low.u.max()


def test_a_thin_layer_of_another_order_is_not_missed_in_silence():
    layer = MultiTermCaputo([lambda x: np.where(abs(x - 0.4307) < 4e-4, 0.05, 1.0)])
    with pytest.warns(FdqWarning, match="near x = 0.43"):
        Model(layer - 1e-3 * Dx(2), Interval(0, 1), initial=0, boundary=1).solve(1000, times=[])


def test_two_coefficients_may_jump_at_one_place():
    along, across = (lambda x, c=c: np.where(c * (x - 0.1234) > 0, 100, 1.0) for c in (1, -1))
    equation = -(along * RieszX(1.7)) - across * RieszY(1.7)
    result = Model(equation, Ball((0, 0), 1), source=1, boundary=0).solve(nodes=3000)
    assert result((0, 0)) == pytest.approx(1 / (101 * gamma(2.7)), rel=1e-5)
