"""Trials on another trial's steps, and trials in the fit's own process."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fdqmodel import (
    Box,
    Dirichlet,
    Dt,
    Dx,
    Interval,
    Laplacian,
    LineDQ,
    Model,
    MultiTermCaputo,
    Neumann,
    Reaction,
    RieszX,
    System,
    fit,
)
from fdqmodel.data.columns import columns_of
from fdqmodel.studies.fitting import dispatch
from fdqmodel.studies.fitting.observations import observations_of
from fdqmodel.studies.fitting.trial import Resolution, Task
from fdqmodel.support.switches import leaving_out

UNIT = Interval(0, 1)
TIMES = np.linspace(0.07, 1, 12)
TRUTH = {"d": 0.2, "k": 1.0}


def random_model(seed):
    """A linear one, with where it is observed and on how many nodes."""
    rng = np.random.default_rng(seed)
    order, stop, speed, alpha = rng.uniform([0.4, 0.2, 0, 1.3], [0.9, 0.6, 1, 1.9])
    remembers, varies, is_curve = rng.random(3) < [0.5, 0.3, 0.7]
    inlet = Dirichlet(lambda t: (1 + t) * (t < stop), where=lambda x: x < 1e-9)

    def bump(x):
        return np.sin(np.pi * x) ** 4

    def build(d, k):
        time = MultiTermCaputo([order * k**0.1]) if remembers else Dt()
        spread = (lambda t: d * (1 + t)) if varies else d
        carried = time + speed * Dx() - spread * Dx(2)
        match seed % 5:
            case 0:
                return Model(
                    carried + Reaction(lambda u: k * u), UNIT, boundary=[inlet, Neumann(0)]
                )
            case 1:
                moving = carried - Reaction(lambda c, s: k * (s - c))
                still = Model(Dt() - Reaction(lambda c, s: 2 * k * (c - s)), UNIT)
                return System({"c": Model(moving, UNIT, boundary=[inlet, Neumann(0)]), "s": still})
            case 2:
                return Model(time - d * RieszX(alpha), UNIT, source=k, initial=bump, boundary=0)
            case 3:
                apart = Model(Dt() - k * Dx(2), UNIT, source=lambda t: np.sin(9 * t), boundary=0)
                return System({"c": Model(carried, UNIT, initial=bump, boundary=0), "s": apart})
        square = Box((0, 0), (1, 1))
        return Model(time - d * Laplacian(), square, source=lambda t: k * (t < stop), boundary=0)

    x, t = np.meshgrid(*(([0.3, 0.6], TIMES) if is_curve else (0.9 * TIMES, [0.3, 1])))
    places = {"x": x.ravel(), "t": t.ravel()} | ({"y": 0.4} if seed % 5 == 4 else {})
    fields = {1: ["c"], 3: ["c", "s"]}.get(seed % 5, ["u"])
    return build, places, fields, 150 if seed % 5 == 4 else 65


def task_of(build, table):
    columns = columns_of(table, "the observations")
    return Task(build, observations_of(columns, build(**TRUTH)._problem, False), {})


@pytest.mark.parametrize("seed", range(10))
def test_replays_give_the_slopes_of_far_tighter_steps(seed):
    build, places, fields, nodes = random_model(seed)
    task = task_of(build, places | dict.fromkeys(fields, 1.0))
    rough, tight = (Resolution(LineDQ(nodes), accuracy) for accuracy in (1e-2, 1e-5))
    centre = task.run(TRUTH, rough)
    assert task.run(TRUTH, rough, centre.ends).predicted == pytest.approx(
        centre.predicted, abs=1e-4
    )
    moved = [{"d": 0.2 * factor, "k": factor} for factor in (0.99, 1.01)]
    replayed = np.subtract(*(task.run(each, rough, centre.ends).predicted for each in moved))
    plain = np.subtract(*(task.run(each, tight).predicted for each in moved))
    assert np.linalg.norm(replayed - plain) < 0.01 * np.linalg.norm(plain)


def both_fits(seed, noise, scale="linear"):
    build, places, fields, nodes = random_model(seed)
    task = task_of(build, places | dict.fromkeys(fields, 1.0))
    clean = task.run(TRUTH, Resolution(LineDQ(nodes))).predicted
    noisy = clean * np.exp(np.random.default_rng(seed).normal(0, noise, len(clean)))
    observed = places | dict(zip(fields, np.split(noisy, len(fields)), strict=True))
    arguments = build, observed, {"d": (0.1, 0.5), "k": (0.5, 2)}, {"nodes": nodes}, scale
    with leaving_out("replay"):
        plain = fit(*arguments)
    return fit(*arguments), plain


@pytest.mark.parametrize("seed", [1, *(pytest.param(k, marks=pytest.mark.slow) for k in (2, 3, 5))])
def test_a_fit_by_replays_agrees_with_one_without(seed):
    found, plain = both_fits(seed, 0.01)
    for name, error in plain.errors.items():
        assert found.parameters[name] == pytest.approx(plain.parameters[name], abs=0.05 * error)
        assert found.errors[name] == pytest.approx(error, rel=0.02)


@pytest.mark.parametrize(
    "pulse",
    [
        lambda t, k: 1.0 * (t < 0.4 * k),
        lambda t, k: np.exp(-(((t - 0.4 * k) / 1e-3) ** 2)),
    ],
)
@pytest.mark.parametrize("k", [0.985, 1.015])
def test_steps_are_refused_for_data_that_have_moved(pulse, k):
    def build(d, k):
        return Model(Dt() - d * Dx(2), UNIT, source=lambda t: pulse(t, k), boundary=0)

    task = task_of(build, {"x": 0.5, "t": TIMES, "u": 1.0})
    rough = Resolution(LineDQ(17), 1e-2)
    ends = task.run(TRUTH, rough).ends
    assert task.run(TRUTH | {"d": 0.2 * k}, rough, ends).predicted is not None
    assert task.run(TRUTH | {"k": k}, rough, ends).predicted is None


def test_a_nonlinear_model_is_not_replayed():
    def build(d, k):
        return Model(Dt() - d * Dx(2) - k * Reaction(lambda u: u**2), UNIT, initial=1, boundary=0)

    trial = task_of(build, {"x": 0.5, "t": TIMES, "u": 1.0}).run(TRUTH, Resolution(LineDQ(17)))
    assert trial.steps
    assert not trial.ends


def test_coarse_slopes_are_not_taken_for_a_front_that_they_blur():
    def build(speed):
        inlet = Dirichlet(lambda t: 1.0 * (t < 9), where=lambda x: x < 1e-9)
        return Model(Dt() + speed * Dx() - 0.004 * Dx(2), UNIT, boundary=[inlet, Dirichlet(0)])

    t = np.linspace(0.02, 0.9, 45)
    clean = build(1).solve(0.9, times=t, nodes=129, check=False)(0.5, t=t).ravel()
    noisy = clean + np.random.default_rng(0).normal(0, 0.03, len(t))
    arguments = build, {"x": 0.5, "t": t, "u": noisy}, {"speed": (0.8, 1.2)}, {"nodes": 129}
    with leaving_out("replay"):
        plain = fit(*arguments)
    assert fit(*arguments).errors == pytest.approx(plain.errors, rel=0.005)


def test_workers_take_over_once_they_are_ready(monkeypatch, tmp_path):
    def build(k):
        (tmp_path / str(os.getpid())).touch()
        return Model(-k * Dx(2), UNIT, source=1, boundary=0)

    x = 0.9 * TIMES
    arguments = build, {"x": x, "u": x * (1 - x) / 4 + 1e-3 * np.cos(99 * x)}, {"k": (0.1, 10)}
    with ThreadPoolExecutor(1) as executor:
        expected = fit(*arguments, executor=executor).parameters
    monkeypatch.setattr(dispatch, "_PATIENCE", np.inf)
    assert fit(*arguments).parameters == expected
    assert len(list(tmp_path.iterdir())) == 1

    asked = dispatch.Dispatch._has_workers
    calls = iter(range(1000))

    def has_workers(self):
        if next(calls) == 3:  # in the midst of the first spread of trials
            monkeypatch.setattr(dispatch, "_PATIENCE", 0)
            asked(self)
            for each in self._starting:
                each.result()
        return asked(self)

    monkeypatch.setattr(dispatch.Dispatch, "_has_workers", has_workers)
    assert fit(*arguments).parameters == pytest.approx(expected)
    assert len(list(tmp_path.iterdir())) > 1
