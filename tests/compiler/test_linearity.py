import numpy as np
import pytest
import sympy

from fdqmodel import Table
from fdqmodel.compiler.data import Data
from fdqmodel.compiler.linearity import is_affine

U, V, X = sympy.symbols("u v x")
RATE = Table([1, 2], x=[0, 1])


def in_place(u, v):
    u *= 2
    u -= v
    return u


def branching(u):
    return u if u.max() < 1e9 else 0 * u


LINEAR = [
    lambda u: -3 * u,
    lambda u, v: 0.5 * (v - u / 3) + 7,
    lambda u, x: np.exp(x) * u * 1j - RATE(x),
    lambda u, x: np.where(x < 0.5, u, 0),
    lambda u: np.float64(2) * u,
    in_place,
    sympy.sin(X) * (U - 2 * V) + 1,
]
NONLINEAR = [
    lambda u: u * u,
    lambda u, v: u * v,
    lambda u: 1 / u,
    lambda u: np.maximum(u, 0),
    lambda u: np.where(u > 1e9, 0, u),
    lambda u: u * (u > -1e9),
    lambda u: u + 1e-30 * u**2,
    lambda u: u.conj(),
    lambda u: np.real(u),
    lambda u: abs(u),
    lambda u: u - u.mean(),
    lambda u: np.ones((5, 5)) @ u,
    lambda u: np.interp(u, [0, 1], [0, 1]),
    lambda u: np.vectorize(lambda value: min(value, 1))(u),
    lambda u, t: u * t,
    branching,
    U * V,
    sympy.Max(U, 0),
    sympy.Piecewise((U, U < 1), (1, True)),
]


@pytest.mark.parametrize("function", LINEAR + NONLINEAR)
def test_only_sums_of_the_fields_are_linear(function):
    data = Data(function, "Reaction", 1, takes_fields=True)
    expected = any(function is each for each in LINEAR)
    assert is_affine(data, np.linspace(0, 1, 5)[:, None]) == expected
