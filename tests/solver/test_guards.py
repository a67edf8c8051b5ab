import numpy as np
import pytest
from kernel_scan import BADLY_WRONG, trial
from plume import build as build_plume
from references import PLUME

from fdqmodel import (
    RBFDQ,
    Box,
    Dt,
    Dx,
    FdqError,
    FdqWarning,
    Identity,
    Interval,
    Model,
    MultiTermCaputo,
    RieszX,
    RieszY,
)


def test_the_plume_is_flagged_with_the_papers_shape_and_not_with_a_smaller_one():
    with pytest.warns(FdqWarning) as caught:
        build_plume(1.3).solve(3, 100, method=RBFDQ(1105, "imq", 9 / 1105**0.25))
    assert "growing modes" in str(caught[0].message)
    assert "smaller shape" in str(caught[0].message)
    result = build_plume(1.3).solve(3, 100, method=RBFDQ(1105, "imq", 9 / 1105**0.5), check=False)
    assert result([0.5, 0.5]) == pytest.approx(PLUME[1.3][3][0], rel=0.02)


@pytest.mark.slow
def test_no_badly_wrong_result_comes_without_a_warning():
    trials = [trial(seed) for seed in range(40)]
    assert [label for label, error, said in trials if error > BADLY_WRONG and not said] == []
    assert sum(error > BADLY_WRONG for _, error, _ in trials) > 10
    good = [bool(said) for _, error, said in trials if error < 0.05]
    assert len(good) > 10
    assert np.mean(good) < 0.1


@pytest.mark.parametrize("kernel", ["mq", "imq", "iq", "ga"])
def test_a_shape_left_out_is_safe(kernel):
    def bump(x, y):
        return np.exp(-30 * ((x - 0.5) ** 2 + (y - 0.5) ** 2))

    model = Model(
        Dt() - 0.1 * (RieszX(1.7) + RieszY(1.7)), Box((0, 0), (1, 1)), initial=bump, boundary=0
    )
    found = model.solve(0.2, 30, method=RBFDQ(300, kernel))([0.5, 0.5])
    assert found == pytest.approx(model.solve(0.2, 30)([0.5, 0.5]), rel=0.02)


def test_an_unstable_order_is_flagged():
    def step(x):
        return (np.abs(x - 0.2) < 0.1) * 1.0

    model = Model(Dt() + Dx() - 1e-5 * Dx(2), Interval(0, 1), initial=step, boundary=0)
    with pytest.warns(FdqWarning, match="Leave out steps, order"):
        assert np.abs(model.solve(0.5, 100, order=5).u).max() > 10
    with pytest.warns(FdqWarning, match="the equation keeps it"):
        assert np.abs(model.solve(0.5, 100, order=2, check=False).u).max() < 1.5


@pytest.mark.parametrize(
    "equation", [Dt() - RieszX(1.5), MultiTermCaputo([0.6]) + Dx() - 1e-3 * Dx(2)]
)
def test_high_orders_pass_where_they_are_stable(equation):
    result = Model(equation, Interval(0, 1), initial=1, boundary=0).solve(
        0.5, 100, order=5, times=[], nodes=2000
    )
    assert np.abs(result.u).max() < 1


def test_real_growth_is_no_fault_until_it_overflows():
    model = Model(
        Dt() - Dx(2) - (np.pi**2 + 5) * Identity(),
        Interval(0, 1),
        initial=lambda x: np.sin(np.pi * x),
        boundary=0,
    )
    assert model.solve(1, method=RBFDQ(40))(0.5) == pytest.approx(np.exp(5), rel=2e-3)
    with pytest.raises(FdqError, match="blew up at step"):
        model.solve(100, 2000, nodes=20)
