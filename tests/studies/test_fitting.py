import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest
from references import breakthrough
from scipy.optimize import curve_fit
from scipy.special import erfc, erfcx

from fdqmodel import (
    Dt,
    Dx,
    FdqError,
    FdqWarning,
    Interval,
    Model,
    MultiTermCaputo,
    Reaction,
    System,
    fit,
)

X = np.linspace(0.05, 0.95, 15)
NOISE = np.random.default_rng(1).normal(0, 1, 40)
PROFILE = {"x": X, "u": X * (1 - X) / 4 + 1e-3 * NOISE[:15]}
SOLVE = {"nodes": 65}
STUDY = """from fdqmodel import *
def build(k): return Model(-k * Dx(2), Interval(0, 1), source=1, boundary=0)
parameters = {"k": (0.1, 10)}
"""


def rod(k, source=1.0):
    return Model(-k * Dx(2), Interval(0, 1), source=source, boundary=0)


@pytest.fixture
def here():
    with ThreadPoolExecutor(1) as executor:
        yield {"executor": executor}


def test_the_inverted_curve_is_ogata_and_banks_at_order_1():
    t = np.geomspace(0.1, 10, 20)
    width = np.sqrt(0.8 * t)
    closed = erfc((1 - t) / width) + np.exp(5 - ((1 + t) / width) ** 2) * erfcx((1 + t) / width)
    assert breakthrough(1, 0.2, 1, t) == pytest.approx(closed / 2, abs=1e-7)


def test_a_breakthrough_curve_gives_what_a_fit_of_its_laplace_inversion_does(here):
    def build(theta, d):
        equation = MultiTermCaputo([theta]) + Dx() - d * Dx(2)
        return Model(equation, Interval(0, 5), boundary=lambda x: 1.0 * (x < 1))

    t = np.geomspace(0.1, 10, 40)
    u = breakthrough(0.7, 0.2, 1, t) + 0.01 * NOISE
    best, spread = curve_fit(lambda t, *own: breakthrough(*own, 1, t), t, u, (0.7, 0.2))
    table = pandas.DataFrame({"X (m)": 1, "Time": t, "u": u})[::-1]
    found = fit(build, table, {"theta": (0.2, 1), "d": (0.01, 1)}, **here)
    errors = np.sqrt(spread.diagonal())
    assert list(found.parameters.values()) == pytest.approx(best, rel=2e-3)
    assert list(found.errors.values()) == pytest.approx(errors, rel=0.02)
    assert found.correlation[0, 1] == pytest.approx(spread[0, 1] / errors.prod(), abs=0.02)
    assert found.residuals[::-1] == pytest.approx(u - breakthrough(*best, 1, t), abs=3e-4)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_sigma_weighs_the_rows_and_sets_the_errors(here, scale):
    sigma = np.where(X < 0.5, 1e-4, 1e-3)
    u = X * (1 - X) / 4 + sigma * NOISE[:15]
    best, spread = curve_fit(lambda x, k: x * (1 - x) / (2 * k), X, u, 2, sigma, True)
    found = fit(rod, {"x": X, "u": u, "sigma": sigma}, {"k": (0.1, 10)}, SOLVE, scale, **here)
    assert found.parameters["k"] == pytest.approx(best[0], rel=1e-4)
    assert found.errors["k"] == pytest.approx(spread[0, 0] ** 0.5, rel=0.01)


def test_each_observed_field_of_a_system_counts(here):
    def build(rate):
        decay = rate * Reaction(lambda a: a)
        parts = {"a": Model(Dt() + decay, Interval(0, 1), initial=1)}
        return System(parts | {"b": Model(Dt() - decay, Interval(0, 1))})

    t = np.linspace(0.1, 3, 12)
    observed = {"x": 0.5, "t": t, "b": 1 - np.exp(-0.7 * t) + 0.003 * NOISE[:12]}
    found = fit(build, observed, {"rate": (0.1, 2)}, {"nodes": 9}, **here)
    assert found.parameters["rate"] == pytest.approx(0.7, rel=0.01)


@pytest.mark.parametrize(
    ("ranges", "doubt"),
    [({"k": (3, 10)}, "lower bound"), ({"k": (1, 5), "source": (0.5, 3)}, "cannot tell")],
)
def test_doubtful_parameters_warn(here, ranges, doubt):
    with pytest.warns(FdqWarning) as caught:
        found = fit(rod, PROFILE, ranges, SOLVE, **here)
    assert any(doubt in str(each.message) for each in caught)
    assert doubt in repr(found)


def test_a_solver_that_errs_as_much_as_the_data_warns(here):
    def build(k):
        return rod(k, lambda x: 400 * np.sin(20 * x) * np.exp(x))

    observed = {"x": X, "u": build(2).solve()(X) + 1e-6 * NOISE[:15]}
    with pytest.warns(FdqWarning, match="solver's own error"):
        fit(build, observed, {"k": (1, 5)}, {"nodes": 33}, **here)


def test_a_trial_that_fails_costs_only_itself(here):
    def build(k):
        return rod(k if 1 < k < 4 else 1 / 0)

    assert fit(build, PROFILE, {"k": (0.1, 10)}, SOLVE, **here).parameters["k"] == pytest.approx(
        2, rel=0.02
    )


def test_an_interruption_gives_the_best_so_far(here):
    tried = []

    def build(k):
        tried.append(k)
        if len(tried) == 15:
            raise KeyboardInterrupt
        return rod(k)

    with pytest.warns(FdqWarning, match="interrupted"):
        found = fit(build, PROFILE, {"k": (0.1, 10)}, SOLVE, **here)
    assert found.parameters["k"] == pytest.approx(2, rel=0.4)
    assert np.isnan(found.errors["k"])


@pytest.mark.parametrize(
    ("observed", "ranges", "message"),
    [
        ({"x": [0.2, 7, 0.5], "u": [1, 2, 3]}, {"k": (1, 2)}, "row 1.*outside"),
        ({"x": X, "c": X}, {"k": (1, 2)}, "needs"),
        (PROFILE, {"k": (2, 1)}, "rising"),
        (PROFILE, {"K": (1, 2)}, "build"),
        ({"x": 0.5, "u": 1}, {"k": (1, 2)}, "cannot fix"),
    ],
)
def test_bad_input_is_refused(observed, ranges, message):
    with pytest.raises(FdqError, match=message):
        fit(rod, observed, ranges)


def test_a_fit_runs_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        found = fit(rod, PROFILE, {"k": (0.1, 10)}, SOLVE, executor=client)
    assert found.parameters["k"] == pytest.approx(2, rel=0.02)


def test_the_command_fits_a_spreadsheets_file(fdq, tmp_path):
    rows = [f"{x:.4f};{u:.6f}".replace(".", ",") for x, u in zip(*PROFILE.values(), strict=True)]
    (tmp_path / "data.csv").write_text("\n".join(["Rod 3", "X [m];U", *rows, "0,5;"]))
    (tmp_path / "study.py").write_text(STUDY)
    outcome = fdq("fit", "study.py", "data.csv", "-o", "fit.json", "-o", "fit.pdf")
    assert "1 of 16 values are missing" in outcome.output
    assert json.loads((tmp_path / "fit.json").read_text())["parameters"]["k"] == pytest.approx(
        2, rel=0.02
    )
    assert (tmp_path / "fit.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("size", [5e-4, 2e-5])
def test_a_tiny_value_is_found_in_a_range_from_zero(here, size):
    best, spread = curve_fit(lambda x, k: x * (1 - x) / (2 * k), X, PROFILE["u"], 2)
    found = fit(lambda k: rod(k, size), PROFILE, {"k": (0, 1)}, SOLVE, **here)
    assert found.parameters["k"] == pytest.approx(best[0] * size, rel=1e-3)
    assert found.errors["k"] == pytest.approx(spread[0, 0] ** 0.5 * size, rel=0.02)


def test_a_point_on_a_wall_follows_its_jump(here):
    def build(height):
        return Model(Dt() - Dx(2), Interval(0, 1), boundary=lambda t: height * (t < 2))

    observed = {"x": 0, "t": [1, 1.5, 1.9, 2.001, 3], "u": [2.01, 2, 1.99, 0, 0]}
    found = fit(build, observed, {"height": (0.5, 5)}, SOLVE, **here)
    assert found.parameters["height"] == pytest.approx(2, rel=1e-3)


def test_an_unused_column_of_errors_is_pointed_out(here):
    with pytest.warns(FdqWarning, match="'std' is not used"):
        fit(rod, PROFILE | {"std": 1e-3}, {"k": (1, 5)}, SOLVE, **here)
