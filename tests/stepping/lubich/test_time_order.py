import numpy as np
import pytest
from references import RieszModes, mittag_leffler, observed_order
from scipy.special import erfcx, gamma

from fdqmodel import (
    RBFDQ,
    Dt,
    Dx,
    FdqWarning,
    Identity,
    Interval,
    Model,
    MultiTermCaputo,
    RieszX,
)
from fdqmodel.space import dense
from fdqmodel.stepping.lubich.start import power_correction

pytestmark = pytest.mark.usefixtures("unchecked")

RELAXATION = Model(
    MultiTermCaputo([0.5]) + Identity(), Interval(0, 1), exact=lambda t: erfcx(np.sqrt(t))
)
FEW = RBFDQ(5)
STEPS = np.array([40, 80, 160])


@pytest.mark.parametrize(
    ("q", "ceiling"), [(1, 5e-4), (2, 2.5e-6), (3, 2.5e-8), (4, 4e-10), (5, 1e-11)]
)
def test_order_q_on_a_solution_with_a_singular_start(q, ceiling):
    errors = [RELAXATION.solve(1, n, order=q, method=FEW).errors().max for n in STEPS]
    assert errors[-1] < ceiling
    assert observed_order(1 / STEPS, errors) == pytest.approx(q, abs=0.2)


@pytest.mark.parametrize("q", [2, 5])
def test_without_the_correction_the_order_is_one(q):
    errors = [
        RELAXATION.solve(1, n, order=q, corrected=False, method=FEW).errors().max for n in STEPS
    ]
    assert errors[-1] == pytest.approx(4.3e-4, rel=0.02)
    assert observed_order(1 / STEPS, errors) == pytest.approx(1, abs=0.05)


def test_the_corrections_are_those_of_jin_li_and_zhou():
    assert power_correction(2, 0) == pytest.approx([11 / 12, -5 / 12])
    assert power_correction(4, 0) == pytest.approx([1181 / 720, -177 / 80, 341 / 240, -251 / 720])


def test_instants_between_steps_keep_the_order():
    result = RELAXATION.solve(1, 160, order=4, times=[0.777, 0, 1 / 3], method=FEW)
    assert list(result.times) == [0, 1 / 3, 0.777, 1]
    np.testing.assert_allclose(result.history[:, 2], erfcx(np.sqrt(result.times)), atol=1e-7)


def test_the_default_instants_are_few_and_end_at_t_end():
    times = RELAXATION.solve(0.7, 1000, method=FEW).times
    np.testing.assert_allclose(times, np.linspace(0, 0.7, 21))
    assert times[-1] == 0.7


def test_an_instant_inside_the_corrected_start_gets_a_warning():
    with pytest.warns(FdqWarning, match="more steps"):
        RELAXATION.solve(1, 100, order=3, times=[0.01], method=FEW)


def test_space_and_time_together_match_an_eigenfunction_expansion():
    def bump(x):
        return np.exp(-20 * x**2)

    model = Model(MultiTermCaputo([0.7]) - RieszX(1.5), Interval(-1, 1), initial=bump, boundary=0)
    result = model.solve(0.3, method=RBFDQ(200))
    expected = RieszModes(1.5).evolve(bump, result.points[:, 0], 0.3, theta=0.7)
    assert np.abs(result.u - expected).max() < 1e-3


def test_equal_steps_factorise_once(monkeypatch):
    made, factors = [], dense.Factors
    monkeypatch.setattr(dense, "Factors", lambda *args: made.append(1) or factors(*args))
    Model(Dt() - RieszX(1.5), Interval(0, 1), initial=1, boundary=0).solve(1, 200, method=RBFDQ(20))
    assert len(made) == 1


@pytest.mark.parametrize(("q", "ceiling"), [(2, 1e-5), (3, 2e-7), (4, 3e-9)])
@pytest.mark.parametrize("theta", [0.5, 1.0])
def test_order_q_with_a_source_and_boundary_data_that_vary_in_time(theta, q, ceiling):
    """u = x cos t + v(t) sin πx, where v relaxes from 1 under the source cos t."""
    k = np.arange(12)

    def v(t):
        n = np.arange(60)[:, None]
        powers = theta * (n + 1) + 2 * k
        forced = ((-1.0) ** (n + k) * t**powers / gamma(powers + 1)).sum()
        return mittag_leffler(theta, -(t**theta)) + forced

    def source(x, t):
        rate_of_cosine = (
            -((-1.0) ** k) * t ** (2 * k + 2 - theta) / gamma(2 * k + 3 - theta)
        ).sum()
        return x * rate_of_cosine + np.cos(t) * np.sin(np.pi * x)

    model = Model(
        MultiTermCaputo([theta]) - Dx(2) / np.pi**2,
        Interval(0, 1),
        source=source,
        exact=lambda x, t: x * np.cos(t) + v(t) * np.sin(np.pi * x),
    )
    steps = np.array([32, 64, 128])
    errors = [model.solve(0.7, n, order=q, times=[], nodes=600).errors().max for n in steps]
    assert errors[-1] < ceiling
    assert observed_order(1 / steps, errors) > q - 0.2


@pytest.mark.parametrize("q", [1, 2, 3, 4])
def test_order_q_with_a_source_that_is_infinite_at_the_start(q):
    model = Model(
        Dt() + Identity(),
        Interval(0, 1),
        source=lambda t: 0.5 * t**-0.5 + t**0.5,
        exact=lambda t: t**0.5,
    )
    errors = [model.solve(1, n, order=q, method=FEW).errors().max for n in STEPS]
    assert errors[-1] < 1.5 * 160.0**-q
    assert observed_order(1 / STEPS, errors) > q - 0.25
