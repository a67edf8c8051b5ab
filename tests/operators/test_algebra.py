import dataclasses

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from fdqmodel import (
    RBFDQ,
    Dt,
    Dx,
    Dy,
    FdqError,
    Identity,
    Interval,
    Laplacian,
    LeftX,
    MultiTermCaputo,
    RieszX,
    RieszY,
    RightX,
    discretize,
)


def matrix(operator):
    return discretize(operator, Interval(0, 1), RBFDQ(12)).matrix


def test_equations_print_as_mathematics():
    equation = MultiTermCaputo([0.6, 1], weights=[1, 2]) - 0.05 * RieszX(1.6) + Dy() - Laplacian()
    assert str(equation) == "ᶜDₜ^0.6 u + 2 ∂u/∂t − 0.05 ∂^1.6u/∂|x|^1.6 + ∂u/∂y − Δu"
    assert str((lambda x: x) * LeftX(1.5, "caputo")) == "c(x) ∂^1.5u/∂x₊^1.5 [caputo]"
    assert str((1 + sympy.Symbol("x")) * Identity()) == "(x + 1) u"
    assert (Dt() - 1e-7 * Dx(2))._repr_latex_() == (
        r"$\frac{\partial u}{\partial t} - 1\cdot 10^{-7}\,\frac{\partial^2 u}{\partial x^2}$"
    )


@pytest.mark.parametrize("two", [2, 2.0, np.float32(2), np.int64(2), np.array(2.0), sympy.S(2)])
def test_every_kind_of_number_multiplies_from_either_side(two):
    assert two * Dx() == Dx() * two == Dx() / 0.5 == -(-2 * Dx())
    assert Dx() / two == 0.5 * Dx()


def test_operators_are_immutable_values():
    assert sum([Dt(), -RieszX(1.5)]) == Dt() - RieszX(1.5) == 0 - (-Dt() + RieszX(1.5))
    assert len({RieszX(1.5), RieszX(1.5), RieszY(1.5), RieszX(1.5, "caputo")}) == 3
    with pytest.raises(dataclasses.FrozenInstanceError):
        Dt()._terms = ()


@given(a=st.floats(0.1, 5), b=st.floats(-5, -0.1), alpha=st.floats(1.05, 1.95))
def test_the_matrix_of_a_combination_is_the_combination_of_matrices(a, b, alpha):
    left, right = matrix(LeftX(alpha)), matrix(RightX(alpha))
    riesz = -(left + right) / (2 * np.cos(np.pi * alpha / 2))
    combined = matrix(a * RieszX(alpha) - (lambda x: 1 + x) * (b * RightX(alpha) + Identity()))
    expected = a * riesz - (1 + np.linspace(0, 1, 12))[:, None] * (b * right + np.eye(12))
    np.testing.assert_allclose(combined, expected, atol=1e-8 * np.abs(expected).max())


@pytest.mark.parametrize("operator", [RieszX(2), LeftX(2), RightX(2, "caputo"), Laplacian()])
def test_order_two_is_the_second_derivative(operator):
    np.testing.assert_array_equal(matrix(operator), matrix(Dx(2)))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: RieszX(0), r"\(0, 2\]"),
        (lambda: LeftX(2.1), r"\(1, 2\]"),
        (lambda: RieszX(float("nan")), "finite"),
        (lambda: RieszX("1.5"), "real number"),
        (lambda: RieszX(1.5, kind="rl"), "riemann-liouville"),
        (lambda: MultiTermCaputo([0]), "time order"),
        (lambda: MultiTermCaputo([2.5]), "time order"),
        (lambda: MultiTermCaputo([np.nan]), "finite"),
        (lambda: MultiTermCaputo([]), "at least one"),
        (lambda: MultiTermCaputo([(1, 0.5), (2, 0.7)]), "weights="),
        (lambda: MultiTermCaputo({0.5: 2}), "weights="),
        (lambda: MultiTermCaputo([0.5, 0.7], [1]), "one weight for each"),
        (lambda: Dx(3), "1 to 2"),
        (lambda: Dx() * Dx(), r"Dx\(2\)"),
        (lambda: Dx() ** 2, r"Dx\(2\)"),
        (lambda: Dx() + 1, "Identity"),
        (lambda: 1 - Dx(), "Identity"),
        (lambda: Dx() / 0, "non-zero"),
        (lambda: np.inf * Dx(), "finite"),
        (lambda: np.ones(3) * Dx(), "function"),
        (lambda: Dt - Dx(), "Call it"),
    ],
)
def test_bad_operators_are_refused(build, message):
    with pytest.raises(FdqError, match=message):
        build()
