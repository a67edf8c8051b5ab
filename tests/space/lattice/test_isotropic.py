"""The fractional Laplacian, and Riesz derivatives of low order."""

import numpy as np
import pytest
import shapely
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from references import observed_order
from scipy.special import eval_jacobi, gamma

from fdqmodel import (
    RBFDQ,
    Advection,
    Ball,
    Box,
    Delta,
    Dt,
    Dx,
    FdqError,
    Flux,
    FractionalLaplacian,
    Interval,
    Laplacian,
    LeftX,
    LineDQ,
    Model,
    MultiTermCaputo,
    Reaction,
    RieszX,
    RieszY,
    System,
    discretize,
)
from fdqviz.data.subject import Subject
from fdqviz.window.paths import Walls

DISC, BALL, SQUARE = Ball((0, 0), 1), Ball((0, 0, 0), 1), Box((-1, -1), (1, 1))
L_SHAPE = shapely.box(-1, -1, 1, 1) - shapely.box(0, 0, 1, 1)


def dyda(alpha, dim, harmonic, degree):
    """Dyda's u = (1 − r²)^(α/2) Q on the unit ball, and (−Δ)^(α/2) u, as functions of x, y, z."""
    b, p = dim / 2 + harmonic - 1, alpha / 2
    gain = 2**alpha * gamma(1 + p + degree) * gamma(1 + b + p + degree)
    gain /= gamma(1 + degree) * gamma(1 + b + degree)

    def polynomial(x, y, z):
        return ((x + 1j * y) ** harmonic).real * eval_jacobi(
            degree, p, b, 2 * (x * x + y * y + z * z) - 1
        )

    def u(x, y, z):
        return np.maximum(1 - x * x - y * y - z * z, 0) ** p * polynomial(x, y, z)

    if dim == 3:
        return u, lambda x, y, z: gain * polynomial(x, y, z)
    return lambda x, y: u(x, y, 0), lambda x, y: gain * polynomial(x, y, 0)


def error_of(alpha, domain, harmonic, degree, nodes):
    exact, source = dyda(alpha, domain.dim, harmonic, degree)
    result = Model(-FractionalLaplacian(alpha), domain, source=source, exact=exact).solve(
        nodes=nodes, check=False
    )
    return np.abs(result.u - exact(*result.points.T))[~result.is_boundary].max()


@pytest.mark.parametrize(("alpha", "ceiling"), [(1.5, 3e-5), (0.5, 2e-3)])
def test_the_mean_exit_time_from_a_disc(alpha, ceiling):
    usual, finer = (error_of(alpha, DISC, 0, 0, nodes) for nodes in (13_000, 50_000))
    source = dyda(alpha, 2, 0, 0)[1](0, 0)
    assert finer < usual < ceiling * source


@pytest.mark.parametrize(
    ("alpha", "domain", "counts", "ceiling"),
    [
        (1.5, DISC, [700, 2800, 11_000], 1e-3),
        (0.7, DISC, [700, 2800, 11_000], 3e-3),
        (1.4, BALL, [3000, 24_000], 2e-2),
    ],
)
def test_dydas_solutions_of_degree_5_converge(alpha, domain, counts, ceiling):
    errors = [error_of(alpha, domain, 1, 2, count) for count in counts]
    assert errors[-1] < ceiling
    assert observed_order(np.array(counts) ** (-1 / domain.dim), errors) > 1


@pytest.mark.parametrize(
    ("domain", "alpha", "rate", "share"),
    [
        (Interval(-1, 1), 0.5, 0.9701654, 1e-4),
        (Interval(-1, 1), 1, 1.1577739, 1e-5),
        (DISC, 0.5, 1.3437291, 1e-4),
        (DISC, 1, 2.0061190, 1e-4),
        (DISC, 1.8, 4.5671810, 1e-4),
        (BALL, 0.5, 1.6015377, 1e-3),
        (BALL, 1.5, 5.0597599, 1e-3),
        (SQUARE, 1, 1.834, 1e-3),
        (L_SHAPE, 1, 2.43, 5e-3),
        (L_SHAPE, 1.5, 4.59, 5e-3),
    ],
)
def test_the_slowest_decay_rates(domain, alpha, rate, share):
    """The references are from the Rayleigh-Ritz method."""
    model = Model(Dt() - FractionalLaplacian(alpha), domain, initial=1, boundary=0)
    result = model.solve(15 / rate, times=[14 / rate], check=False)
    assert np.log(np.divide(*result.integral(result.times[-2:]))) == pytest.approx(1, abs=share)


def test_turning_the_domain_changes_nothing():
    first, turned = (
        Model(-FractionalLaplacian(1.2), shape, source=1, boundary=0).solve().integral()
        for shape in (L_SHAPE, shapely.affinity.rotate(L_SHAPE, 30))
    )
    assert turned == pytest.approx(first, rel=2e-3)


def test_jumps_reach_another_piece_as_the_kernel_says():
    alpha, apart = 1.3, 10
    discs = shapely.Point(0, 0).buffer(1, 64) | shapely.Point(apart, 0).buffer(1, 64)
    result = Model(
        -FractionalLaplacian(alpha), discs, source=lambda x: 1.0 * (x < 5), boundary=0
    ).solve()
    height = 1 / (2**alpha * gamma(1 + alpha / 2) ** 2)
    kernel = (
        2**alpha * gamma(1 + alpha / 2) / (np.pi * abs(gamma(-alpha / 2))) / apart ** (2 + alpha)
    )
    # The first disc's mass, spread by the kernel, is an almost even source in the second.
    assert result((apart, 0)) == pytest.approx(
        height * np.pi / (1 + alpha / 2) * kernel * height, rel=0.02
    )


@given(st.floats(0.1, 1.99), st.floats(0, 90), st.floats(0.2, 1))
@settings(max_examples=8)
def test_no_mode_grows_on_a_plate_with_a_slit(alpha, angle, height):
    plate = shapely.box(0, 0, 1, height) - shapely.box(0.5, 0.3 * height, 0.51, 2)
    weights = discretize(
        FractionalLaplacian(alpha), shapely.affinity.rotate(plate, angle), LineDQ(350)
    )
    inner = np.flatnonzero(~weights.is_boundary)
    matrix = (weights.matrix @ np.eye(len(weights.points))[:, inner])[inner]
    assert np.linalg.eigvals(matrix).real.max() < 0


@pytest.mark.parametrize("alpha", [0.3, 1])
def test_riesz_derivatives_of_low_order(alpha):
    def exact(x):
        return np.maximum(1 - x * x, 0) ** (alpha / 2) * eval_jacobi(5, alpha / 2, alpha / 2, x)

    gain = gamma(alpha + 6) / gamma(6)
    rod = Model(
        -RieszX(alpha),
        Interval(-1, 1),
        source=lambda x: gain * eval_jacobi(5, alpha / 2, alpha / 2, x),
        exact=exact,
    )
    errors = [rod.solve(nodes=count).errors().max for count in (101, 201, 401)]
    assert errors[-1] < 1e-4
    assert observed_order([4, 2, 1], errors) > 1.8
    disc = Model(-RieszX(alpha) - RieszY(alpha), DISC, source=2 * gamma(1 + alpha), boundary=5)
    assert disc.solve()((0.6, 0)) == pytest.approx(5 + 0.8**alpha, abs=1e-5)


def test_a_point_release_of_order_1_is_cauchys_density():
    result = Model(
        Dt() - FractionalLaplacian(1), Interval(-30, 30), initial=Delta(0), boundary=0
    ).solve(1, times=[])
    assert result([0, 2]) == pytest.approx([1 / np.pi, 0.2 / np.pi], rel=3e-4)


@pytest.mark.parametrize("current", [0.3 * Dx(), Advection((0.3, 0))])
def test_it_combines_with_the_other_terms(current):
    """u = (1 + t) (1 + i) (2 + w), with w Dyda's solution, and a second field that follows it."""
    (w, applied), time = dyda(1.6, 2, 0, 0), MultiTermCaputo([0.5])

    def source(x, y, t):
        slope = -1.6 * x * w(x, y) / (1 - x * x - y * y)
        return (1 + 1j) * (
            t**0.5 / gamma(1.5) * (2 + w(x, y)) + (1 + t) * (0.3 * slope + (2 + y) * applied(x, y))
        )

    equation = time + current - (lambda y: 2 + y) * FractionalLaplacian(1.6)
    u = Model(
        equation, DISC, source=source, exact=lambda x, y, t: (1 + t) * (1 + 1j) * (2 + w(x, y))
    )
    result = System({"v": u, "w": Model(Dt() - Reaction(lambda v: v), DISC)}).solve(
        1, nodes=900, times=[], check=False
    )
    assert result["w"]((0, 0)) == pytest.approx(1.5 * (1 + 1j) * (2 + w(0, 0)), rel=2e-3)


def test_a_tolerance_is_met_and_order_2_is_the_laplacian():
    exact, source = dyda(1.5, 2, 2, 1)
    result = Model(-FractionalLaplacian(1.5), DISC, source=source, exact=exact).solve(tol=1e-3)
    assert result.errors().max < 1e-3
    assert FractionalLaplacian(2) == Laplacian()
    assert Walls(Subject(result.to_pyvista())).reach(0) is None


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: FractionalLaplacian(2.1), r"\(0, 2\]"),
        (lambda: LeftX(0.9), r"\(1, 2\]"),
        (lambda: RieszX(0.9, k=lambda x: x), "no flux"),
        (lambda: Model(Dt() - FractionalLaplacian(1.5), DISC, boundary=Flux(0)), "no flux through"),
        (lambda: Model(Dt() - RieszX(1), DISC, boundary=Flux(0)), "no flux through"),
        (
            lambda: Model(FractionalLaplacian(1.5), DISC, boundary=lambda x: x).solve(),
            "same all round",
        ),
        (
            lambda: Model(FractionalLaplacian(1.5), DISC, boundary=0).solve(method=RBFDQ(50)),
            "RBFDQ does not",
        ),
        (
            lambda: Model.manufactured(FractionalLaplacian(1), DISC, sympy.Symbol("x")),
            "FractionalLaplacian",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(attempt, message):
    with pytest.raises(FdqError, match=message):
        attempt()


@pytest.mark.parametrize("alpha", [0.5, 1.5])
def test_a_long_strip_on_flat_cells_is_an_interval(alpha):
    result = Model(
        -FractionalLaplacian(alpha), Box((-1000, -0.1), (1000, 0.1)), source=1, boundary=0
    ).solve(check=False)
    assert result((0, 0)) == pytest.approx(0.1**alpha / gamma(1 + alpha), rel=0.01)
