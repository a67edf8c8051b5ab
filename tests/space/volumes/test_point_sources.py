"""Point releases and wells against closed forms."""

import numpy as np
import pytest
import shapely
from scipy.stats import levy_stable

from fdqmodel import (
    Ball,
    Delta,
    Dirichlet,
    Dt,
    Dx,
    Interval,
    Laplacian,
    Model,
    Neumann,
    RieszX,
    Robin,
)

UNIT, DISC = Interval(0, 1), Ball((0, 0), 1)


def test_a_well_of_about_one_cell_has_its_head():
    ring = shapely.Point(0, 0).buffer(1, 128) - shapely.Point(0, 0).buffer(0.02, 32)
    walls = [Neumann(50, where=lambda x, y: np.hypot(x, y) < 0.5), Dirichlet(0)]
    result = Model(-Laplacian(), ring, boundary=walls).solve()
    assert result([(0.02, 0), (0.5, 0)]) == pytest.approx(np.log([50, 2]), rel=0.01)


def test_a_point_release_spreads_as_the_stable_density():
    model = Model(Dt() - RieszX(1.5), Interval(-40, 40), initial=Delta(0.123), boundary=0)
    x = np.array([0, 1, 3, 8])
    result = model.solve(1, nodes=2000, times=[0])
    assert result(x + 0.123) == pytest.approx(levy_stable.pdf(x, 1.5, 0), rel=5e-4)
    assert result.integral(0) == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("position", [1e-4, 0.3712, 0.9985])
def test_a_point_source_gives_greens_function_at_any_position(position):
    result = Model(-Dx(2), UNIT, source=Delta(position, 3), boundary=0).solve()
    assert result(0.5) == pytest.approx(1.5 * min(position, 1 - position), rel=1e-9)


def test_wells_in_a_disc_and_in_a_ball_give_no_false_warning():
    disc = Model(-Laplacian(), DISC, source=Delta((0, 0)), boundary=0).solve()
    assert disc((0.5, 0)) == pytest.approx(np.log(2) / (2 * np.pi), rel=1e-3)
    ball = Model(-Laplacian(), Ball((0, 0, 0), 1), source=Delta((0, 0, 0)), boundary=Robin(1, 1, 0))
    assert ball.solve()((0.5, 0, 0)) == pytest.approx(1 / (2 * np.pi), rel=5e-3)
