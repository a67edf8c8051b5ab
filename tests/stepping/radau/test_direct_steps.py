"""Steps whose fields are factorised together, and reactions that are found to be linear."""

import numpy as np
import pytest
from chains import chain_solution, decay_chain, of_fields, rates_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from fdqmodel import (
    Ball,
    Box,
    Dt,
    Dx,
    Flux,
    Interval,
    Laplacian,
    Model,
    MultiTermCaputo,
    Periodic,
    Reaction,
    RieszX,
    Robin,
    System,
)
from fdqmodel.support.switches import leaving_out

pytestmark = pytest.mark.usefixtures("unchecked")
UNIT = Interval(0, 1)
STILL = Dt(), MultiTermCaputo([0.6])


@pytest.mark.parametrize(("count", "most_steps"), [(10, 130), (30, 230)])
def test_each_member_of_a_chain_is_right_in_few_steps(count, most_steps):
    rates = rates_of(count)
    result = decay_chain(rates).solve(5, nodes=201)
    assert result.settings["steps"] < most_steps
    assert result.settings["iterations"] == 0
    x = result["c0"].points[:, 0]
    last = chain_solution(rates, x, 5).max(axis=1)
    for t in result.times[[1, 4, 20]]:
        exact = chain_solution(rates, x, t)
        errors = np.abs([result[f"c{k}"](x, t) for k in range(count)] - exact).max(axis=1)
        assert (errors < 1e-4 * np.maximum(exact.max(axis=1), 1e-6 * last)).all()


def test_a_saturating_chain_does_not_stall():
    def loss(c):
        return c / (0.2 + c)

    rates = rates_of(8)
    models = {
        "c0": Model(Dt() + rates[0] * Reaction(of_fields(lambda c: loss(c), "c0")), UNIT, initial=1)
    }
    for k in range(1, 8):
        change = of_fields(
            lambda a, b, k=k: rates[k] * loss(b) - rates[k - 1] * loss(a), f"c{k - 1}", f"c{k}"
        )
        models[f"c{k}"] = Model(Dt() + Reaction(change), UNIT)
    result = System(models).solve(1, nodes=9)
    matrix = np.diag(rates[:-1], -1) - np.diag(rates)
    right = solve_ivp(lambda t, c: matrix @ loss(c), (0, 1), np.eye(8)[0], rtol=1e-11, atol=1e-14)
    assert [result[f"c{k}"](0.5)[0] for k in range(8)] == pytest.approx(right.y[:, -1], rel=1e-5)
    assert result.settings["steps"] < 150


def exchanging(matrix, offsets, terms, domain, starts, boundary):
    """Fields with these `terms`, each of which gains matrix @ fields + offset."""

    def model(row, offset, term, start):
        used = np.flatnonzero(row)
        gain = of_fields(
            lambda *c: sum(map(np.multiply, row[used], c)) + offset, *(f"c{k}" for k in used)
        )
        walls = {} if any(term is each for each in STILL) else {"boundary": boundary}
        return Model(term - Reaction(gain), domain, initial=start, **walls)

    return System(
        {f"c{k}": each for k, each in enumerate(map(model, matrix, offsets, terms, starts))}
    )


@pytest.mark.parametrize(
    "matrix",
    [
        [[-1e6, 1e6], [3e6, -3e6]],
        [[0, 12], [-12, 0]],
        [[4, 1], [0, -2]],
        [[-1 + 30j, 0.5], [0.5, -1]],
        [[-0.1, 1e8], [-1e-8, -0.1]],
    ],
)
def test_linear_reactions_follow_their_matrix_exponential(matrix):
    matrix = np.array(matrix)
    starts = [lambda x: np.sin(np.pi * x), 0]
    system = exchanging(matrix, [0, 0], [Dt() - 0.1 * Dx(2)] * 2, UNIT, starts, boundary=0)
    result = system.solve(2, nodes=101)
    right = expm(2 * matrix)[:, 0] * np.exp(-0.2 * np.pi**2)
    assert [result[name](0.5)[0] for name in result.fields] == pytest.approx(right, 1e-4, 1e-30)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_direct_steps_agree_with_iterated_ones(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 5)
    matrix = rng.normal(0, 2, (count, count)) * (rng.random((count, count)) < 0.6)
    np.fill_diagonal(matrix, -(10 ** rng.uniform(-1, 2, count)))
    dim = 1 + (rng.random() < 0.3)
    domain = UNIT if dim == 1 else Box((0, 0), (1, 1))
    walls = [0.3, Flux(0), Robin(1, 1, 0.5), Periodic()][rng.integers(4)]
    spaces = [
        0.1 * Laplacian(),
        0.1 * RieszX(1.6),
        0.1 * Laplacian(k=lambda x: 2 + np.cos(2 * np.pi * x)),
    ]
    terms = [STILL[int(rng.random() < 0.3)] for _ in range(count)]
    for k in range(count):
        if not k or rng.random() < 0.7:
            terms[k] = terms[k] - spaces[rng.integers(3)]
    if rng.random() < 0.4:
        terms[0] = terms[0] + Reaction(lambda c0: c0**3)
    starts = [lambda x: np.sin(np.pi * x) ** 2] + [0] * (count - 1)
    system = exchanging(matrix, rng.random(count), terms, domain, starts, boundary=walls)
    direct = system.solve(1, times=[0.1], nodes=(40, 150)[dim - 1])
    with leaving_out("estimate", "direct steps"):
        plain = system.solve(1, times=[0.1], nodes=(40, 150)[dim - 1])
    assert plain.settings["iterations"] > 0
    for name in direct.fields:
        size = np.abs(plain[name].history).max()
        assert np.abs(direct[name].history - plain[name].history).max() < 2e-5 * size


@pytest.mark.parametrize("scale", [1, 1e6])
def test_a_storage_zone_is_reduced_to_a_subspace(scale):
    matrix = np.array([[-2, 2 / scale], [3 * scale, -3]])
    terms = [Dt() - 0.1 * Laplacian(), STILL[0]]
    starts = [
        lambda x, y: (
            np.sin(np.pi * x) * np.sin(np.pi * y) + np.sin(3 * np.pi * x) * np.sin(np.pi * y)
        ),
        0,
    ]
    system = exchanging(matrix, [0, 0], terms, Box((0, 0), (1, 1)), starts, boundary=0)
    result = system.solve(1, nodes=4000, probes=[(0.5, 0.5)])
    assert "subspace" in result.settings
    for t in (0.05, 1):
        slow, fast = (expm(t * (matrix - np.diag([k * np.pi**2, 0])))[:, 0] for k in (0.2, 1))
        found = [result[name]((0.5, 0.5), t)[0] for name in result.fields]
        assert found == pytest.approx(slow - fast, rel=1e-4)
    assert result["c1"].probes.values[-1] == pytest.approx(found[1], rel=1e-9)


def test_a_field_that_fades_beside_another_keeps_its_digits():
    matrix = np.array([[-20, 1e-12], [20, -1e-3]])
    starts = [lambda x: np.sin(np.pi * x) + np.sin(3 * np.pi * x) / 9, 0]
    system = exchanging(matrix, [0, 0], [Dt() - 0.01 * Dx(2)] * 2, UNIT, starts, boundary=0)
    parent = expm(0.8 * matrix)[0, 0] * (np.exp(-0.008 * np.pi**2) - np.exp(-0.072 * np.pi**2) / 9)
    assert system.solve(0.8, nodes=2001)["c0"](0.5) == pytest.approx(parent, rel=1e-4)


def test_cooling_towards_the_air_is_reduced_and_right():
    equation = Dt() - 0.1 * Laplacian() + Reaction(lambda u: 2 * (u - 20))
    model = Model(equation, Ball((0, 0), 1), initial=lambda x: 50 + 10 * x, boundary=Flux(0))
    result = model.solve(1, nodes=3000)
    assert "subspace" in result.settings
    area = result.integral(0) / 50
    assert result.integral(1) / area == pytest.approx(20 + 30 * np.exp(-2), rel=1e-6)
