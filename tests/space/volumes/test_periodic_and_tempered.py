"""Periodic walls and tempering, against Fourier transforms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdqmodel import (
    Advection,
    Ball,
    Box,
    Delta,
    Dirichlet,
    Dt,
    Dx,
    Dy,
    FdqError,
    Flux,
    FractionalLaplacian,
    Identity,
    Interval,
    Laplacian,
    LeftX,
    Model,
    Periodic,
    RieszX,
    RieszY,
    RightX,
    System,
    load,
)

RING, TORUS = Interval(0, 2 * np.pi), Box((0, 0), (2 * np.pi, np.pi))


def tempered(alpha, rate, waves):
    return (rate + 1j * waves) ** alpha - rate**alpha - 1j * waves * alpha * rate ** (alpha - 1)


@pytest.mark.parametrize(
    ("operator", "symbol"),
    [
        (RieszX(1.5), -(2**1.5)),
        (RieszX(0.6), -(2**0.6)),
        (FractionalLaplacian(1.2), -(2**1.2)),
        (Dx(2), -4),
        (LeftX(1.3), (2j) ** 1.3),
        (RightX(1.5, tempering=2), tempered(1.5, 2, -2)),
        (0.1 * Dx(2) - Dx(), -0.4 - 2j),
        (LeftX(1.8, k=lambda t: 2 * t) - Advection(1), (2j) ** 1.8 / 2 - 2j),
    ],
)
def test_a_wave_on_a_ring_follows_the_symbol(operator, symbol):
    model = Model(Dt() - operator, RING, initial=lambda x: np.cos(2 * x), boundary=Periodic())
    result = model.solve(0.5)
    assert result.u == pytest.approx(np.exp(2j * result.points[:, 0] + symbol / 2).real, abs=3e-5)


@pytest.mark.parametrize(
    ("operator", "symbol", "walls", "across"),
    [
        (FractionalLaplacian(1.5), -(8**0.75), Periodic(), np.cos),
        (Laplacian(), -8, [Periodic("x"), Dirichlet(0)], np.sin),
        (RieszX(0.8) + Dy(2), -(2**0.8) - 4, [Periodic("x"), Flux(0)], np.cos),
    ],
)
def test_a_wave_on_a_box(operator, symbol, walls, across, tmp_path):
    def exact(x, y, t):
        return np.exp(symbol * t) * np.sin(2 * x + 1) * across(2 * y)

    result = Model(Dt() - operator, TORUS, boundary=walls, exact=exact).solve(
        0.2, tol=1e-4, probes=[(0.01, 1)]
    )
    result.save(tmp_path / "u.vtu")
    assert load(tmp_path / "u.vtu").errors().max < 1e-4
    assert result.probes[0][-1] == pytest.approx(exact(0.01, 1, 0.2), abs=1e-4)


def test_a_release_on_the_seam_spreads_both_ways_between_absorbing_walls():
    walls = [Periodic("x"), Dirichlet(0)]
    box = Model(
        Dt() - RieszX(0.7) - RieszY(0.7), TORUS, initial=lambda x, y: np.cos(x) * y, boundary=walls
    )
    rod = Model(Dt() - RieszX(0.7), Interval(0, np.pi), initial=lambda x: x, boundary=0)
    expected = np.exp(-1) * np.cos(6) * rod.solve(1, check=False)(1)
    assert box.solve(1, check=False)((6, 1)) == pytest.approx(expected, rel=1e-3)
    result = Model(Dt() - Laplacian(), TORUS, initial=Delta((0, 1)), boundary=Periodic()).solve(
        0.1, times=[]
    )
    assert result([(0.5, 1), (2 * np.pi - 0.5, 1)]) == pytest.approx(
        np.exp(-0.625) / (0.4 * np.pi), rel=2e-3
    )


def test_layers_and_a_current_carry_a_patch_round_with_its_mass():
    equation = Dt() + Advection((1, 1)) - Laplacian(k=lambda x: 0.1 + 0.1 * (x < 1))
    model = Model(equation, TORUS, initial=lambda x: 1.0 * (x > 6), boundary=Periodic())
    result = model.solve(1, nodes=2000, check=False)
    assert result.integral(result.times) == pytest.approx(np.pi * (2 * np.pi - 6), rel=1e-3)
    assert result.integral() == pytest.approx(result.integral(0), rel=1e-11)


def test_a_steady_wave_needs_a_decay():
    model = Model(
        Identity() - RieszX(1.5), RING, source=lambda x: 2 * np.sin(x), boundary=Periodic()
    )
    assert model.solve()(1) == pytest.approx(np.sin(1), abs=1e-7)
    with pytest.raises(FdqError, match="no unique solution"):
        Model(RieszX(1.5), RING, boundary=Periodic()).solve()


@pytest.mark.parametrize("rate", [1e-9, 0.3, 5, 300])
@pytest.mark.parametrize("alpha", [1.05, 1.6])
def test_a_tempered_plume_follows_its_fourier_transform(alpha, rate):
    waves, x = np.linspace(0, 14, 28_001), np.linspace(-3, 3, 13)
    strength = min(0.5 / abs(tempered(alpha, rate, 1).real), 1 + 100 * rate)
    spectrum = np.exp(
        strength * tempered(alpha, rate, waves) - waves**2 / 4 + 1j * waves * x[:, None]
    )
    equation = Dt() - strength * LeftX(alpha, tempering=rate)
    model = Model(equation, Interval(-15, 15), initial=lambda x: np.exp(-x * x), boundary=0)
    exact = np.trapezoid(spectrum.real, waves) / np.sqrt(np.pi)
    assert model.solve(1, times=[])(x) == pytest.approx(exact, abs=1e-4)


def test_tempering_runs_from_the_untempered_result_to_classical_diffusion():
    def centre(rate):
        equation = -RieszX(1.5, tempering=rate) - RieszY(1.5, tempering=rate)
        return Model(equation, Ball((0, 0), 1), source=1, boundary=0).solve()((0, 0))

    assert RieszX(1.5, tempering=0) == RieszX(1.5)
    assert centre(1e-9) == pytest.approx(centre(0), rel=1e-6)
    assert centre(1e8) == pytest.approx(1e4 * 0.5**0.5 / 0.375 / 4, rel=1e-4)


@given(st.floats(1.01, 1.99), st.sampled_from([0.5, 0.8, 1]), st.floats(-4, 4), st.booleans())
@settings(max_examples=25)
def test_no_tempering_makes_a_run_grow(alpha, share, exponent, is_closed):
    rate = 10.0**exponent
    diffusion = share * LeftX(alpha, tempering=rate) + (1 - share) * RightX(alpha, tempering=rate)
    model = Model(
        Dt() - diffusion, Interval(0, 1), initial=lambda x: x, boundary=Flux(0) if is_closed else 0
    )
    result = model.solve(
        20 * (1 + rate) ** (2 - alpha), 400, order=1, nodes=40, check=False, times=[]
    )
    assert np.abs(result.u[1:-1]).max() < 1.1


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: RieszX(1.5, tempering=-1), "0 or more"),
        (lambda: RieszX(0.5, tempering=1), "no tempering"),
        (lambda: Model(Dx(2), Ball((0, 0), 1), boundary=Periodic()), "Interval or a Box"),
        (lambda: Model(Dx(2), TORUS, boundary=Periodic("x")), "across y have no condition"),
        (lambda: Model(Dx(2), TORUS, boundary=Periodic("z")), "a 2D domain has x, y"),
        (lambda: Model(Dx(2), TORUS, boundary=[Periodic(), Flux(0)]), "apply nowhere"),
        (
            lambda: Model(FractionalLaplacian(1), TORUS, boundary=[Periodic("x"), Dirichlet(0)]),
            "all axes or none",
        ),
        (
            lambda: System(
                {n: Model(Dt() - Dx(2), RING, boundary=b) for n, b in (("a", 0), ("b", Periodic()))}
            ).solve(1),
            "same axes",
        ),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(FdqError, match=message):
        attempt()
