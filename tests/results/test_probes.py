import csv
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import erfc

from fdqmodel import (
    RBFDQ,
    Ball,
    Dt,
    Dx,
    FdqError,
    Interval,
    Laplacian,
    Model,
    Reaction,
    System,
    load,
)

WELLS = {"well A": 1.0, "=B, $2$": 2.5, "inlet": 0.0}
COLUMN = Model(
    Dt() + Dx() - 0.05 * Dx(2), Interval(0, 8), boundary=lambda x, t: 1.0 * (x < 1) * (t < 0.3)
)


def breakthrough(x, t):
    """Ogata and Banks's solution, less the same 0.3 later."""

    def rise(t):
        spread = np.sqrt(0.2 * np.maximum(t, 1e-300))
        return (erfc((x - t) / spread) + np.exp(20 * x) * erfc((x + t) / spread)) / 2 * (t > 0)

    return rise(t) - rise(t - 0.3)


@pytest.fixture(scope="module")
def result():
    return COLUMN.solve(4, times=[1, 2], nodes=1001, probes=WELLS)


def test_a_breakthrough_curve_is_right_at_and_between_its_instants(result):
    probes, between = result.probes, np.linspace(0, 4, 777)
    assert probes.names == tuple(WELLS)
    assert probes.values.shape == (len(probes.times), 3)
    assert (np.diff(probes.times) > 0).all()
    for name in probes.names[:2]:
        x = WELLS[name]
        np.testing.assert_allclose(probes[name], breakthrough(x, probes.times), atol=2e-5)
        curve = np.interp(between, probes.times, probes[name])
        np.testing.assert_allclose(curve, breakthrough(x, between), atol=1e-4)
    later = (probes.times > 0) & (np.abs(probes.times - 0.3) > 1e-9)
    np.testing.assert_allclose(probes["inlet"][later], probes.times[later] < 0.3, atol=1e-9)


def test_arrays_of_instants_agree_with_the_probes_and_with_single_instants(result):
    table = result([*WELLS.values(), 9], t=result.times)
    kept = np.isin(result.probes.times, result.times)
    np.testing.assert_allclose(table[:, :3], result.probes.values[kept], atol=1e-14)
    assert np.isnan(table[:, 3]).all()
    np.testing.assert_allclose(result.integral([2, 1]), [result.integral(2), result.integral(1)])
    with pytest.raises(FdqError, match="was not kept"):
        result(1.0, t=[1, 1.5])


@pytest.mark.parametrize("settings", [{"steps": 400}, {"tol": 1e-3}, {"method": RBFDQ(150)}])
def test_probes_go_with_other_settings(settings):
    probes = COLUMN.solve(2, times=[], probes=[1.0], check=False, **settings).probes
    assert probes[0].max() == pytest.approx(breakthrough(1, np.linspace(0, 2, 999)).max(), rel=0.03)


def test_a_steady_problem_has_one_instant():
    model = Model(-Laplacian(), Ball((0, 0), 1), source=4, boundary=0)
    probes = model.solve(nodes=500, probes=[(0, 0), (0.5, 0.1)]).probes
    np.testing.assert_allclose(probes.values, [[1, 0.74]])
    assert model.solve(nodes=500).probes is None


@pytest.mark.parametrize("name", ["r.vtu", "r.pvd"])
def test_probes_are_saved_with_the_result(result, name, tmp_path):
    result.save(tmp_path / name)
    probes = load(tmp_path / name).probes
    assert probes.names == result.probes.names
    for member in ("points", "times", "values"):
        np.testing.assert_array_equal(getattr(probes, member), getattr(result.probes, member))


def test_a_system_with_a_complex_field(tmp_path):
    v = Model(Dt() - Reaction(lambda v: 1j * v), Interval(0, 1), initial=1)
    w = Model(Dt(), Interval(0, 1), source=1)
    System({"v": v, "w": w}).solve(3, nodes=5, probes={"p": 0.5}).save(tmp_path / "r.vtu")
    result = load(tmp_path / "r.vtu")
    times = result.probes.times
    np.testing.assert_allclose(result["v"].probes["p"], np.exp(1j * times), atol=1e-5)
    np.testing.assert_allclose(result["w"].probes["p"], times, atol=1e-9)
    with pytest.raises(FdqError, match="Choose one first"):
        result.probes["p"]
    result.probes.save(tmp_path / "p.csv")
    header = (tmp_path / "p.csv").read_text().splitlines()[0]
    assert header == "t,v at p_abs,v at p_real,v at p_imag,w at p"


def test_names_stay_text_in_the_table_and_the_legend(result, tmp_path):
    result.probes.save(tmp_path / "wells.csv")
    header, *rows = csv.reader((tmp_path / "wells.csv").read_text().splitlines())
    assert header == ["t", "well A", "'=B, $2$", "inlet"]
    np.testing.assert_array_equal(np.array(rows, float)[:, 1:], result.probes.values)
    axes = Figure().subplots()
    assert result.probes.plot(axes) is axes
    assert [text.get_text() for text in axes.get_legend().texts][1] == r"=B, \$2\$"
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), result.probes["well A"])


@pytest.mark.parametrize(
    ("probes", "message"),
    [
        ({"far": 9}, "'far', at x = 9, is outside"),
        ({"pair": (1, 2)}, "one point of 1 finite"),
        ({3: 1.0}, "must be text"),
        ([np.nan], "finite"),
        (np.ones(10_001), "at most 10,000"),
    ],
)
def test_bad_probes_are_refused(probes, message):
    with pytest.raises(FdqError, match=message):
        COLUMN.solve(1, probes=probes)


def test_the_command_line_writes_the_curves(fdq):
    outcome = fdq("demo", "rod", "--probe", "middle=0", "--probe", "0.5", "-o", "rod.vtu")
    assert "Wrote rod_probes.csv" in outcome.output
    header, *_, last = Path("rod_probes.csv").read_text().splitlines()
    assert header == "t,middle,0.5"
    np.testing.assert_allclose(np.array(last.split(","), float), [0.2, *load("rod.vtu")([0, 0.5])])


def test_a_curve_that_is_brief_beside_the_run_is_whole():
    def source(x, t):
        return 100 * np.sin(np.pi * x) * (10 < t < 10.1)

    model = Model(Dt() - Dx(2), Interval(0, 1), source=source, boundary=0)
    probes = model.solve(1000, times=[], nodes=65, probes=[0.5]).probes
    assert np.trapezoid(probes[0], probes.times) == pytest.approx(10 / np.pi**2, rel=2e-3)
