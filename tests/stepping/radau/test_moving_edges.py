"""Sources whose edges move, and so jump at one node after another."""

import numpy as np
import pytest

from fdqmodel import Box, Dt, Dx, Flux, Interval, Laplacian, Model, Reaction, System

UNIT = Interval(0, 1)


def patch(x, t):
    return 1.0 * (abs(x - 0.2 - 0.6 * t) < 0.05)


def by_sines(x, t, diffusivity):
    waves = np.pi * np.arange(1, 3000)
    rates = diffusivity * waves**2
    travel = (np.exp(0.6j * waves * t) - np.exp(-rates * t)) / (rates + 0.6j * waves)
    sizes = 4 * np.sin(0.05 * waves) / waves * (np.exp(0.2j * waves) * travel).imag
    return sizes @ np.sin(np.outer(waves, x))


@pytest.mark.parametrize("diffusivity", [0.01, 1])
def test_a_moving_patch_takes_few_steps(diffusivity):
    result = Model(Dt() - diffusivity * Dx(2), UNIT, source=patch, boundary=0).solve(1)
    assert result.settings["steps"] < 100
    for t, u in zip(result.times[1:], result.history[1:], strict=True):
        right = by_sines(result.points[:, 0], t, diffusivity)
        assert np.abs(u - right).max() < 1e-3 * right.max()


@pytest.mark.slow
def test_a_tolerance_is_met_under_a_moving_patch():
    result = Model(Dt() - 0.01 * Dx(2), UNIT, source=patch, boundary=0).solve(
        0.5, times=[], tol=5e-4
    )
    assert np.abs(result.u - by_sines(result.points[:, 0], 0.5, 0.01)).max() < 5e-4


def test_a_brief_flash_of_a_moving_spot_is_still_landed_on():
    def spot(x, y, t):
        flash = 1 + 1000 * (np.abs(np.sin(t - 0.5)) < 2e-4)
        return flash * ((x - 0.3 - 0.4 * t) ** 2 + (y - 0.5) ** 2 < 0.04)

    model = Model(Dt() - 0.02 * Laplacian(), Box((0, 0), (1, 1)), source=spot, boundary=Flux(0))
    result = model.solve(1, times=[], nodes=1600, check=False)
    assert result.settings["steps"] < 200
    assert result.integral() == pytest.approx(0.04 * np.pi * 1.4, rel=5e-3)


def test_a_faint_edge_excuses_no_other_motion():
    first = Model(
        Dt() + Reaction(lambda q: 20 * q), UNIT, initial=1, source=lambda x, t: 1e-9 * patch(x, t)
    )
    second = Model(Dt() - Reaction(lambda p: 20 * p), UNIT)
    result = System({"p": first, "q": second}).solve(1, times=[], nodes=200, check=False)
    assert result["p"](0.5) == pytest.approx(np.cos(20), abs=2e-5)
