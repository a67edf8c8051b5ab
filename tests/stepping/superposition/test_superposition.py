"""Linear runs under long records: against exact solutions, and against the steps."""

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator
from scipy.special import erfcx

from fdqmodel import (
    Advection,
    Box,
    Delta,
    Dirichlet,
    Dt,
    Dx,
    FdqError,
    Flux,
    Identity,
    Interval,
    Laplacian,
    Model,
    MultiTermCaputo,
    Neumann,
    Reaction,
    RieszX,
    System,
    Table,
)
from fdqmodel.support.switches import leaving_out

UNIT = Interval(0, 1)


def left(x):
    return x < 1e-9


def record(rng, rows, between="linear", is_even=True):
    """White noise over 0 ≤ t ≤ 1, whose changes cancel the most."""
    times = np.linspace(0, 1, rows + 1)
    if not is_even:
        times[1:-1] = np.sort(rng.random(rows - 1))
    return Table(rng.normal(size=rows + 1), t=times, between=between)


def is_superposed(result):
    return result.settings["scheme"] == "Superposition"


@pytest.mark.parametrize("is_even", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_half_derivative_under_thousands_of_jumps(is_even):
    rng = np.random.default_rng(0)
    times = np.linspace(0, 1, 3001) if is_even else np.append(0, np.sort(rng.random(3000)))
    levels = rng.normal(size=3001)
    source = Table(levels, t=times, between="previous", outside="nearest")
    model = Model(MultiTermCaputo([0.5]) + 30 * Identity(), UNIT, source=source, initial=0.1)
    result = model.solve(1, nodes=5, probes=[0.5], check=False)
    assert is_superposed(result)

    def exact(t):
        ages = np.maximum(t[:, None] - times, 0)
        steps = (1 - erfcx(30 * np.sqrt(ages))) / 30
        return steps @ np.diff(levels, prepend=0) + 0.1 * erfcx(30 * np.sqrt(t))

    assert result(0.5, result.times)[:, 0] == pytest.approx(exact(result.times), rel=3e-5)
    some = slice(None, None, 53)
    assert result.probes[0][some] == pytest.approx(exact(result.probes.times[some]), abs=1e-6)
    between = rng.random(500)
    curve = PchipInterpolator(result.probes.times, result.probes[0])
    assert np.quantile(np.abs(curve(between) - exact(between)), 0.95) < 3e-5


def test_a_rough_level_at_a_wall_gives_the_sum_of_its_modes():
    levels = np.append(0, np.random.default_rng(1).normal(size=2000))
    wall = Dirichlet(Table(levels, t=np.arange(2001.0)), where=left)
    result = Model(Dt() - 0.01 * Dx(2), UNIT, boundary=[wall, Flux(0)]).solve(2000, probes=[0.1])
    assert is_superposed(result)
    waves = (np.arange(3000) + 0.5) * np.pi
    rates = 0.01 * waves**2
    lags = np.zeros(len(waves))
    exact = [0.0]
    for level, slope in zip(levels[1:], np.diff(levels), strict=True):
        lags = lags * np.exp(-rates) - slope * np.expm1(-rates) / rates
        exact.append(level - lags @ (2 * np.sin(0.1 * waves) / waves))
    error = np.abs(np.interp(range(2001), result.probes.times, result.probes[0]) - exact).max()
    assert error < min(1e-4, result.accuracy.max())


def random_model(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    first, second = (record(rng, 24, pick("linear", "previous"), pick(True, False)) for _ in "ab")
    time = pick(
        Dt(),
        MultiTermCaputo([rng.uniform(0.2, 0.9)]),
        Dt() + (lambda x: 1 + x) * MultiTermCaputo([0.5]),
        MultiTermCaputo([0.7], tempering=3),
    )
    k = 10 ** rng.uniform(-1.5, 0.5)
    space = pick(
        -k * Dx(2),
        Advection(8 * k) - k * Dx(2),
        Identity() - k * RieszX(1.6),
        -k * (1 + 0.5j) * Dx(2),
    )
    walls = pick(
        [Dirichlet(first, where=left), Dirichlet(0)],
        [Dirichlet(lambda t: 5 + first(t) + np.sin(7 * t), where=left), Flux(second)],
        [Flux(first, where=left), Flux(0)],
    )
    source = pick(
        0,
        lambda x, t: second(t) * np.exp(-30 * (x - 0.6) ** 2) + x * np.cos(5 * t),
        [Delta(place, record(rng, 6, "previous")) for place in rng.uniform(0.1, 0.9, 7)],
    )
    initial = pick(0, 5, lambda x: np.sin(3 * x))
    if seed % 3:
        return Model(time + space, UNIT, boundary=walls, source=source, initial=initial)
    exchange = Reaction(lambda c, s: 4 * (s - c) + 1)
    mobile = Model(time + space - exchange, UNIT, boundary=walls, source=source, initial=initial)
    return System({"c": mobile, "s": Model(Dt() - Reaction(lambda c, s: 9 * (c - s)), UNIT)})


def assert_as_stepped(model, **settings):
    result = model.solve(1, check=False, **settings)
    with leaving_out("superposition", "subspace"):
        stepped = model.solve(1, check=False, **settings)
    names = ["c", "s"] if isinstance(model, System) else [None]
    for name in names:
        ours, theirs = (each if name is None else each[name] for each in (result, stepped))
        sizes = np.abs(theirs.history).max(axis=1)
        assert (np.abs(ours.history - theirs.history).max(axis=1) <= 1e-4 * sizes).all()
        for key in ours.probes or ():
            gaps = np.interp(theirs.probes.times, ours.probes.times, ours.probes[key])
            assert np.abs(gaps - theirs.probes[key]).max() < 1e-3 * sizes.max()
    return result


@pytest.mark.filterwarnings("ignore::fdqmodel.FdqWarning")
@pytest.mark.parametrize(
    "seed", [*range(1, 4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 40))]
)
def test_random_models_agree_with_their_steps(seed):
    assert is_superposed(assert_as_stepped(random_model(seed), nodes=33, probes=[0.3, 0.8]))


@pytest.mark.parametrize(("speed", "probes"), [(0, None), (0, [(0.04, 0.55)]), (5, [(0.4, 0.55)])])
def test_wells_with_more_schedules_than_kept_instants(speed, probes):
    """Without a current, the probe is read by reciprocity."""
    rng = np.random.default_rng(2)
    wells = [Delta(tuple(at), record(rng, 14, "previous")) for at in rng.uniform(0.1, 0.9, (30, 2))]
    equation = Dt() + Advection((speed, 0)) - Laplacian()
    model = Model(equation, Box((0, 0), (1, 1)), source=wells, boundary=record(rng, 14))
    assert is_superposed(assert_as_stepped(model, nodes=200, times=[0.33, 0.7], probes=probes))


def test_a_large_system_is_superposed_in_its_subspace():
    level = record(np.random.default_rng(3), 30)
    model = Model(Dt() - Laplacian(), Box((0, 0), (1, 1)), boundary=lambda x, t: x * level(t))
    result = model.solve(1, nodes=3000, check=False)
    with leaving_out("subspace"):
        whole = model.solve(1, nodes=3000, check=False)
    assert is_superposed(result)
    assert is_superposed(whole)
    assert "subspace" in result.settings
    assert result.history == pytest.approx(whole.history, abs=1e-5)


def test_a_short_smooth_pulse_beside_a_record_is_kept():
    level = record(np.random.default_rng(4), 30)

    def source(t):
        return level(t) + 1e3 * np.exp(-(((t - 0.4321) / 1e-4) ** 2))

    masses = [
        Model(Dt() - Dx(2), UNIT, source=each, boundary=Flux(0)).solve(1, nodes=9, check=False)
        for each in (source, level)
    ]
    assert is_superposed(masses[0])
    assert masses[0].integral() - masses[1].integral() == pytest.approx(0.1 * np.pi**0.5, rel=1e-5)


@pytest.mark.parametrize("rate", [20, 45])
def test_a_solution_that_dies_away_keeps_its_relative_accuracy(rate):
    levels = np.append(np.random.default_rng(5).random(30), 0)
    times = np.linspace(0, 0.5, 31)
    source = Table(levels, t=times, between="previous", outside=0)
    result = Model(Dt() + rate * Identity(), UNIT, source=source).solve(1, nodes=5, check=False)
    exact = levels[:-1] @ np.diff(np.exp(rate * (times - 1))) / rate
    assert result(0.5) == pytest.approx(exact, rel=1e-4, abs=0)


def test_data_that_move_and_seeds_that_grow_are_stepped():
    level = record(np.random.default_rng(6), 20)
    moving = Model(
        Dt() - Dx(2), UNIT, source=lambda x, t: level(t) / (1 + 400 * (x - t) ** 2), boundary=0
    )
    growing = Model(Dt() - Dx(2) - 30 * Identity(), UNIT, source=level, boundary=0)
    for model in moving, growing:
        assert not is_superposed(model.solve(1, nodes=33, check=False))


def test_a_gap_in_a_record_is_reported():
    level = record(np.random.default_rng(7), 30)
    model = Model(Dt(), UNIT, source=lambda t: np.where(abs(t - 0.3) < 0.01, np.nan, level(t)))
    with pytest.raises(FdqError, match="is nan"):
        model.solve(1, nodes=5)


def test_a_current_that_fewer_nodes_would_limit_is_checked_on_more(monkeypatch):
    monkeypatch.setattr("fdqmodel.stepping.radau.schedule.ControlledSteps.begin", None)
    inlet = Dirichlet(record(np.random.default_rng(8), 60), where=left)
    river = Model(Dt() + Advection(5) - 0.05 * Dx(2), UNIT, boundary=[inlet, Neumann(0)])
    result = river.solve(1, nodes=65)
    errors = np.abs(river.solve(1, nodes=1025)(result.points, result.times) - result.history)
    assert 0.5 < result.accuracy.max() / errors.max() < 5
