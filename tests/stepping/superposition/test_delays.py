"""Records that a current carries downstream, whose delay is hard on a fit of the response."""

import numpy as np
import pytest
from scipy.special import erfc, erfcx

from fdqmodel import Dirichlet, Dt, Dx, Interval, Model, Neumann, Table

PLACES = np.linspace(0, 0.7, 71)[:, None]


@pytest.mark.parametrize(
    ("days", "volumes", "dispersivity", "scheme"),
    [
        (20, 1, 0.01, None),
        (20, 10, 0.005, None),
        (48, 1.5, 0.008, None),
        (200, 6, 0.02, "Superposition"),
    ],
)
def test_a_column_follows_ogata_and_banks(days, volumes, dispersivity, scheme):
    dates = np.arange(float(days))
    levels = np.random.default_rng(1).random(days)
    speed = volumes / days
    dispersion = dispersivity * speed
    inlet = Table(levels, t=dates, between="previous", outside="nearest")
    walls = [Dirichlet(inlet, where=lambda x: x < 1e-6), Neumann(0)]
    model = Model(Dt() + speed * Dx() - dispersion * Dx(2), Interval(0, 1), boundary=walls)
    result = model.solve(days, times=[], check=False)
    assert scheme in (None, result.settings["scheme"])
    lags = days - dates
    widths = np.sqrt(4 * dispersion * lags)
    ahead = (PLACES - speed * lags) / widths
    steps = (erfc(ahead) + np.exp(-(ahead**2)) * erfcx((PLACES + speed * lags) / widths)) / 2
    assert np.abs(result(PLACES) - steps @ np.diff(levels, prepend=0)).max() < 2e-4
