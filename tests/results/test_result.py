import numpy as np
import pytest

from fdqmodel import RBFDQ, Ball, Dt, Dx, FdqError, Interval, Laplacian, Model


@pytest.fixture(scope="module")
def harmonic():
    model = Model(Laplacian(), Ball((0, 0), 1), exact=lambda x, y: np.exp(x) * np.cos(y))
    return model.solve(method=RBFDQ(300))


def test_values_between_nodes_on_the_wall_and_outside(harmonic):
    values = harmonic([(0.123, -0.456), (0.6, 0.8), (0.8, 0.8)])
    expected = [np.exp(0.123) * np.cos(0.456), np.exp(0.6) * np.cos(0.8), np.nan]
    np.testing.assert_allclose(values, expected, atol=1e-5)


def test_the_integral_of_a_harmonic_function_is_its_mean_value(harmonic):
    assert harmonic.integral() == pytest.approx(np.pi, rel=1e-5)


def test_an_integral_over_a_ball():
    model = Model(
        Laplacian(), Ball((0, 0, 0), 1), source=lambda x: np.exp(x), boundary=lambda x: np.exp(x)
    )
    assert model.solve(method=RBFDQ(400)).integral() == pytest.approx(4 * np.pi / np.e, rel=1e-3)


def test_the_error_norms_are_the_papers(harmonic):
    x, y = harmonic.points.T
    error = harmonic.u - np.exp(x) * np.cos(y)
    assert harmonic.errors().rms == pytest.approx(np.linalg.norm(error) / np.sqrt(300))
    assert harmonic.errors().max == pytest.approx(np.abs(error).max())


def test_what_is_unknown_is_refused():
    result = Model(Dt() - Dx(2), Interval(0, 1), boundary=1).solve(1, nodes=10)
    with pytest.raises(FdqError, match="exact"):
        result.errors()
    with pytest.raises(FdqError, match=r"times=\[0.33\]"):
        result(0.5, t=0.33)
