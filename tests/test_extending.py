"""A time scheme, a space and a discrete system from outside, as docs/architecture.md describes."""

from dataclasses import dataclass

import numpy as np
import pytest
from references import observed_order

from fdqmodel import Dt, Dx, FdqError, Interval, LineDQ, Model, Reaction, RieszX, System, load
from fdqmodel.algebra.factors import Inverse
from fdqmodel.compiler.normal_form import single_derivatives
from fdqmodel.discrete.system import DiscreteSystem, TimeOperator
from fdqmodel.solver.run import solve_on
from fdqmodel.space.base import Space
from fdqmodel.space.choice import NODE_SETS, SPACES
from fdqmodel.space.dense import DenseOperator
from fdqmodel.space.nodes import Method, Nodes, place_nodes
from fdqmodel.stepping.radau.schedule import ControlledSteps
from fdqmodel.stepping.scheme import Schedule, Scheme, integrate

UNIT = Interval(0, 1)


def mode(x):
    return np.sin(np.pi * x)


class Rosenbrock(Scheme):
    """Euler's linearly implicit steps, for first derivatives in time."""

    def __init__(self, system, schedule, probes):
        super().__init__(system, schedule.times, probes)
        self.count = schedule.steps

    def advance(self):
        step = self.t_end / self.count
        t = (self.step + 1) / self.count * self.t_end
        shift = np.array([term.factor * term.weight(t) for (term,) in self.system.derivatives])
        inverse = self.system.linearise(t, self.u).inverse(shift / step, uses=1)
        self.u = self.u - inverse.solve(self.system.residual(t, self.u))
        self.step += 1
        self.t = t
        self.frames[:, np.isclose(self.times, t)] = self.u[:, None]


@dataclass(frozen=True)
class RosenbrockSteps(Schedule):
    steps: int

    def begin(self, system, probes):
        return Rosenbrock(system, self, probes)


@dataclass(frozen=True)
class Differences(Method):
    intervals: int

    def _place(self, domain):
        points = np.linspace(*domain.bounds, self.intervals + 1)
        is_boundary = np.isin(np.arange(len(points)), [0, self.intervals])
        return Chain(domain, points, is_boundary, {"name": "Differences"})


class Chain(Nodes):
    def scaled(self, levels, periodic=()):
        return Differences(int((len(self.points) - 1) * 2**levels))

    def interpolation(self, points, powers):
        hats = np.eye(len(self.points))
        return np.transpose([np.interp(points[:, 0], self.points[:, 0], hat) for hat in hats])

    def integrate(self, values, powers):
        return (values[:, 1:] + values[:, :-1]) / 2 @ np.diff(self.points[:, 0])

    def _make_cells(self):
        return [np.arange(len(self.points) - 1)[:, None] + [0, 1]]


class ThreePoints(Space):
    name = "three points"

    @staticmethod
    def refusal(equation, domain):
        orders = {derivative.order for _, derivative in single_derivatives(equation.form.space)}
        return "" if orders == {2} else "Differences takes Dx(2) alone."

    def operators(self, form, oscillates):
        (term,) = form.space
        count = len(self.points)
        rows = np.diff(np.eye(count), 2, axis=0) * (count - 1) ** 2
        points = self.free_points
        return lambda t: DenseOperator([(term.coefficient(points, t), rows)], self.is_boundary)


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setitem(NODE_SETS, "Differences", Chain)
    monkeypatch.setitem(SPACES, "Differences", [ThreePoints])


def test_a_toy_scheme_steps_a_coupled_system_at_its_order():
    v = Model(Dt() - Dx(2) / np.pi**2 - Reaction(lambda w: w), UNIT, initial=mode, boundary=0)
    w = Model(Dt() + Reaction(lambda v, w: v + w), UNIT)
    problem = System({"v": v, "w": w})._problem
    nodes = place_nodes(LineDQ(65), UNIT)
    counts = np.array([50, 100, 200])
    runs = [solve_on(problem, nodes, RosenbrockSteps(1.0, np.ones(1), n)) for n in counts]
    exact = np.exp(-1) * np.outer([np.cos(1), -np.sin(1)], mode(nodes.points[:, 0]))
    errors = [np.abs(run.last - exact).max() for run in runs]
    assert observed_order(1 / counts, errors) == pytest.approx(1, abs=0.03)
    assert errors[-1] < 2e-3
    assert runs[0].settings["scheme"] == "Rosenbrock"


@pytest.mark.usefixtures("registered")
def test_a_toy_space_gets_steps_estimates_tolerances_and_files(tmp_path):
    model = Model(Dt() - Dx(2) / np.pi**2, UNIT, initial=mode, boundary=0)

    def error(result):
        return np.abs(result.u - mode(result.points[:, 0]) / np.e).max()

    results = [model.solve(1, method=Differences(n), probes=[0.5]) for n in (16, 32, 64)]
    errors = list(map(error, results))
    assert observed_order([4, 2, 1], errors) == pytest.approx(2, abs=0.03)
    assert errors[-1] < results[-1].accuracy[-1] < 4e-4
    assert results[-1].probes[0][-1] == pytest.approx(1 / np.e, abs=1e-4)
    assert error(model.solve(1, method=Differences(8), tol=2e-4)) < 2e-4

    results[0].save(tmp_path / "toy.vtu")
    loaded = load(tmp_path / "toy.vtu")
    assert loaded.settings["spaces"] == {"u": "three points"}
    assert loaded(0.3) == results[0](0.3)
    with pytest.raises(FdqError, match=r"Dx\(2\) alone"):
        Model(-RieszX(1.5), UNIT, source=1, boundary=0).solve(method=Differences(8))


class Sorption(DiscreteSystem):
    """(u + u³)′ + v = 0, where the steady field v obeys v − u = 0."""

    def __init__(self):
        derivative = TimeOperator(1, lambda t: np.ones(1))
        super().__init__(np.ones((2, 1)), np.zeros((2, 1), bool), [[derivative], []])

    def stored(self, u, change):
        return change + (u + change) ** 3 - u**3

    def forcing(self, t):
        return np.zeros((2, 1))

    def transport(self, t, u):
        return np.array([u[1], u[1] - u[0]])

    def invert(self, jacobian, shift, uses):
        matrix = np.diag((shift * (1 + 3 * jacobian.u**2))[:, 0]) + np.array([[0, 1], [-1, 1]])
        return Inverse(lambda right: np.linalg.solve(matrix, right), is_exact=True)


def test_controlled_steps_take_a_storage_a_steady_field_and_terms_on_other_fields():
    times = np.array([0.5, 2.0, 5.0])
    u, v = integrate(Sorption(), ControlledSteps(5.0, times)).frames[:, :, 0]
    assert 1.5 * (1 - u**2) - np.log(u) == pytest.approx(times, rel=1e-5)
    assert v == pytest.approx(u, rel=1e-8)


def test_the_jacobian_of_a_system_reaches_across_its_fields():
    change = np.array([[2.0], [5.0]])
    jacobian = Sorption().linearise(0.0, np.ones((2, 1)))
    np.testing.assert_allclose(jacobian.apply(change), [[5], [3]], rtol=1e-6)
