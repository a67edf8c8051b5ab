"""A k that jumps, varies or depends on the fields, against closed forms."""

import numpy as np
import pytest
import shapely
from references import observed_order
from scipy.special import eval_jacobi, gamma

from fdqmodel import (
    Ball,
    Box,
    Delta,
    Dirichlet,
    Dt,
    Dx,
    Flux,
    Identity,
    Interval,
    Laplacian,
    Model,
    RieszX,
    System,
)

UNIT, SQUARE, DISC = Interval(0, 1), Box((0, 0), (1, 1)), Ball((0, 0), 1)


@pytest.mark.parametrize("edge", [0.5, 0.4321])
def test_layers_in_series(edge):
    def k(x):
        return np.select([x < edge, abs(x - 0.8) < 1e-4], [1, 1e-3], 10.0)

    whole = edge + 0.2 + (1 - edge - 2e-4) / 10
    result = Model(-Dx(2, k=k), UNIT, boundary=lambda x: x).solve()
    assert result([0.25, 0.9]) == pytest.approx([0.25 / whole, 1 - 0.01 / whole], rel=2e-4)


def test_layers_in_parallel_carry_their_sum():
    walls = [
        Dirichlet(0, where=lambda x: x == 1),
        Flux(lambda y: k(y), where=lambda x: x == 0),
        Flux(0),
    ]

    def k(y):
        return np.where(abs(y - 0.4137) < 0.003, 1e3, 1.0)

    result = Model(-Laplacian(k=k), SQUARE, boundary=walls, exact=lambda x: 1 - x).solve()
    assert result.errors().max < 1e-3


@pytest.mark.parametrize("is_closed", [False, True])
@pytest.mark.parametrize("alpha", [1.3, 1.7])
def test_a_fractional_flux_with_a_smooth_k(alpha, is_closed):
    """Riesz maps (1 − x²)^(α/2) times a Jacobi polynomial to a multiple of that polynomial."""
    gain, p = -gamma(alpha + 6) / gamma(6), alpha / 2

    def exact(x):
        return np.maximum(1 - x * x, 0) ** p * eval_jacobi(5, p, p, x)

    def flux(x):
        return np.exp(x) * gain * 2 / (5 + alpha) * eval_jacobi(6, p - 1, p - 1, x)

    model = Model(
        Identity() - RieszX(alpha, k=lambda x: np.exp(x)),
        Interval(-1, 1),
        source=lambda x: exact(x) - flux(x) - np.exp(x) * gain * eval_jacobi(5, p, p, x),
        boundary=Flux(lambda x: x * flux(x)) if is_closed else 0,
    )
    x, counts = np.linspace(-0.9, 0.9, 19), np.array([201, 401, 801])
    errors = [np.abs(model.solve(nodes=n, check=False)(x) - exact(x)).max() for n in counts]
    assert errors[-1] < 2e-3
    assert observed_order(1 / counts, errors) > 1.5


def test_barenblatts_front_moves_into_a_dry_medium():
    def exact(x, t):
        return np.maximum(1 - x * x / (6 * (1 + t) ** (2 / 3)), 0) / (1 + t) ** (1 / 3)

    result = Model(
        Dt() - Dx(2, k=lambda u: u), Interval(-8, 8), boundary=Flux(0), exact=exact
    ).solve(7)
    assert result.errors().max < 1e-3
    assert result.history.min() > -1e-12
    assert result.integral() == pytest.approx(result.integral(0), rel=1e-12)


def test_a_steady_unconfined_aquifer_needs_no_guess():
    walls = [Dirichlet(0, where=lambda x: x == 0), Flux(0)]
    model = Model(
        -Laplacian(k=lambda u: u),
        SQUARE,
        source=1,
        boundary=walls,
        exact=lambda x: (2 * x - x * x) ** 0.5,
    )
    assert model.solve(nodes=900, check=False).errors().max < 1e-8


def test_a_k_that_depends_on_another_field_with_other_walls():
    v = Model(-Dx(2), UNIT, boundary=lambda x: 1 + x)
    walls = [Dirichlet(0, where=lambda x: x == 0), Flux(1)]
    w = Model(-Dx(2, k=lambda v: v), UNIT, boundary=walls, exact=lambda x: np.log(1 + x))
    assert System({"v": v, "w": w}).solve()["w"].errors().max < 1e-5


@pytest.mark.parametrize(("slope", "width"), [(0.1, 0.003), (0.5, 0.003), (0.6, 0.012)])
def test_a_thin_slanted_barrier_holds(slope, width):
    def k(x, y):
        return np.where(abs(x - 0.25 - slope * y) < width / 2, 1e-9, 1)

    walls = [Dirichlet(1, where=lambda x: x == 0), Dirichlet(0, where=lambda x: x == 1), Flux(0)]
    result = Model(-Laplacian(k=k), SQUARE, boundary=walls).solve(check=False)
    assert result([(0.2, 0.5), (0.8, 0.5)]) == pytest.approx([1, 0], abs=1e-4)


def test_a_thin_ring_resists_and_a_thin_fracture_conducts_as_they_should():
    def ring(x, y):
        return np.where(abs(np.hypot(x, y) - 0.5) < 0.004, 0.008, 1)

    result = Model(-Laplacian(k=ring), DISC, source=4, boundary=0).solve(check=False)
    assert result((0, 0)) == pytest.approx(1 + 0.992, rel=0.01)

    # The fracture doubles the section of a slanted channel along which it runs.
    def fracture(x, y):
        return np.where(abs(0.8 * y - 0.6 * x - 0.1) < 0.003, 1 + 0.2 / 0.006, 1)

    channel = shapely.Polygon([(0, 0), (1.6, 1.2), (1.48, 1.36), (-0.12, 0.16)])
    walls = [Dirichlet(0, where=lambda x, y: 0.8 * x + 0.6 * y > 2 - 1e-9), Flux(0)]
    result = Model(-Laplacian(k=fracture), channel, source=Delta((0, 0.05)), boundary=walls).solve(
        nodes=1500, check=False
    )
    assert result((0.76, 0.65)) == pytest.approx(1.002 / 0.4, rel=0.03)
