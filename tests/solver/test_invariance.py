"""What must not change an answer: signs, units, position, an uncoupled field, and spelling."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
import shapely

from fdqmodel import (
    Advection,
    Ball,
    Box,
    Delta,
    Dirichlet,
    Dt,
    Dx,
    Dy,
    Flux,
    FractionalLaplacian,
    Identity,
    Interval,
    Laplacian,
    LeftX,
    LineDQ,
    Model,
    MultiTermCaputo,
    Neumann,
    Periodic,
    Reaction,
    RieszX,
    RieszY,
    RightX,
    Robin,
    System,
    Table,
)

# Shares of the range. Two runs in time may take other steps, each good to 1e-4.
STEADY = 1e-6
IN_TIME = 2e-4
CELLS = {1: 64, 2: 24}
ROD = Interval(0, 1)
SQUARE = Box((0, 0), (1, 1))
DISC = Ball((0.5, 0.5), 0.5)


def cases(names, failures):
    """The cases as parameters, with a strict mark on those that are known to fail."""
    for name in names:
        reason = failures.get(name)
        marks = [pytest.mark.xfail(reason=reason, strict=True)] if reason else []
        words = name if isinstance(name, tuple) else (name,)
        yield pytest.param(*words, marks=marks, id="-".join(words))


def solve(model, t_end, length=1, **settings):
    if t_end:
        settings |= {"t_end": t_end, "times": [0.3 * t_end]}
    return model.solve(method=LineDQ(spacing=length / CELLS[model.domain.dim]), **settings)


def assert_same(values, result, t_end):
    size = np.ptp(np.abs(result.history))
    change = np.abs(values - result.history).max() / size
    assert change < (IN_TIME if t_end else STEADY)


def bump(x):
    return np.exp(-60 * (x - 0.4) ** 2)


def hill(x, y):
    return np.exp(-20 * ((x - 0.4) ** 2 + (y - 0.45) ** 2))


# Signs, units and position


@dataclass(frozen=True)
class Frame:
    """Writes a problem on the unit box in other units, with its equation times a factor."""

    factor: float = 1
    length: float = 1
    duration: float = 1
    unit: float = 1
    origin: float = 0
    direction: int = 1  # of the x axis

    def moved(self, points):
        points = self.length * np.array(points, float)
        points[..., 0] *= self.direction
        return points + self.origin

    def x(self, x):
        return (x - self.origin) / self.length * self.direction

    def y(self, y):
        return (y - self.origin) / self.length

    def rod(self):
        return Interval(*sorted(self.moved([[0], [1]])[:, 0]))

    def polygon(self, *corners):
        return shapely.Polygon(self.moved(corners))

    def disc(self):
        return Ball(self.moved([0.5, 0.5]), self.length / 2)

    def is_left(self, x):
        return self.x(x) < 1e-6

    def bump(self, x):
        return self.unit * bump(self.x(x))

    def hill(self, x, y):
        return self.unit * hill(self.x(x), self.y(y))

    def caputo(self, order, tempering=0):
        return self.duration**order * MultiTermCaputo([order], tempering=tempering / self.duration)

    def space(self, term, alpha, **options):
        if self.direction < 0 and term is LeftX:
            term = RightX
        return self.length**alpha * term(alpha, **options)

    def advection(self, speed):
        return Advection(self.direction * self.length * speed)

    def reaction(self, func):
        return Reaction(lambda u: self.unit * func(u / self.unit))

    def flux(self, amount, where=None):
        return Flux(abs(self.factor) * self.unit * self.length * amount, where=where)

    def forcing(self, func):
        return lambda x, t: self.factor * self.unit * func(self.x(x), t / self.duration)

    def model(self, equation, domain, **data):
        return Model(self.factor * equation, domain, **data)


def pulse_under_a_memory(f):
    equation = f.caputo(0.6, tempering=2) - 0.1 * f.space(RieszX, 1.6, tempering=3 / f.length)
    source = f.forcing(lambda x, t: bump(x) * (0.1 < t < 0.2))
    return f.model(equation, f.rod(), source=source, boundary=0), 1


def column(f):
    equation = f.caputo(1) + f.advection(0.6) - 0.03 * f.space(LeftX, 1.7)
    return f.model(equation, f.rod(), boundary=[f.flux(0.6, f.is_left), Neumann(0)]), 1


def front(f):
    equation = f.caputo(1) - 0.01 * f.space(Dx, 2) - 5 * f.reaction(lambda u: u * (1 - u))
    return f.model(equation, f.rod(), initial=f.bump, boundary=Periodic()), 1


def wave(f):
    equation = f.caputo(1.7) - 0.2 * f.space(RieszX, 1.8)
    return f.model(equation, f.rod(), initial=f.bump, initial_rate=0, boundary=0), 1


def spill(f):
    equation = f.caputo(1) - 0.1 * f.space(RieszX, 1.5, k=lambda x: 1 + f.x(x))
    mass = Delta(f.moved([0.37]), f.unit * f.length)
    return f.model(equation, f.rod(), initial=mass, boundary=Flux(0)), 1


def layers(f):
    equation = -f.space(Dx, 2, k=lambda x: np.where(f.x(x) < 0.43, 1, 0.1))
    walls = [Dirichlet(f.unit, where=f.is_left), Robin(2, f.length, 0)]
    return f.model(equation, f.rod(), boundary=walls), None


def unconfined(f):
    equation = -f.space(Dx, 2, k=lambda u: 1 + u / f.unit) + f.reaction(lambda u: u**3)
    walls = [Dirichlet(f.unit, where=f.is_left), Neumann(f.unit / f.length)]
    return f.model(equation, f.rod(), boundary=walls), None


def decay_in_a_current(f):
    equation = f.advection(1) + 3 * Identity()
    return f.model(equation, f.rod(), boundary=lambda x: f.unit * (f.x(x) < 0.5)), None


def exit_time(f):
    equation = -f.space(FractionalLaplacian, 1.3)
    return f.model(equation, f.disc(), source=f.factor * f.unit, boundary=0), None


def triangle(f):
    equation = -f.space(RieszX, 1.6) - f.space(RieszY, 1.8)
    domain = f.polygon((0, 0), (1, 0.1), (0.4, 1))
    return f.model(equation, domain, source=f.factor * f.unit, boundary=0), None


def closed_lake(f):
    equation = f.caputo(0.8) - 0.05 * (f.space(Dx, 2) + f.space(Dy, 2))
    return f.model(equation, f.disc(), initial=f.hill, boundary=Flux(0)), 1


PROBLEMS = {
    problem.__name__: problem
    for problem in (
        pulse_under_a_memory,
        column,
        front,
        wave,
        spill,
        layers,
        unconfined,
        decay_in_a_current,
        exit_time,
        triangle,
        closed_lake,
    )
}
CHANGES = {
    "negated": lambda rng: Frame(factor=-1),
    "scaled": lambda rng: Frame(factor=far_from_one(rng)),
    "length": lambda rng: Frame(length=far_from_one(rng)),
    "time": lambda rng: Frame(duration=far_from_one(rng)),
    "unit": lambda rng: Frame(unit=far_from_one(rng)),
    "mirrored": lambda rng: Frame(direction=-1),
    "shifted": lambda rng: Frame(origin=rng.uniform(-1e3, 1e3)),
}
FRAME_FAILURES = {
    ("decay_in_a_current", "negated"): "with no diffusion or time term, the sign picks the inlet",
}


def far_from_one(rng):
    return 10 ** (rng.choice([-1, 1]) * rng.uniform(3, 8))


@cache
def solved(problem, frame):
    model, t_end = PROBLEMS[problem](frame)
    return solve(model, t_end and t_end * frame.duration, frame.length), t_end


FRAMED = [
    (problem, change)
    for problem, build in PROBLEMS.items()
    for change in CHANGES
    if change != "time" or build(Frame())[1]
]


@pytest.mark.parametrize(("problem", "change"), list(cases(FRAMED, FRAME_FAILURES)))
def test_signs_units_and_position_change_no_answer(problem, change):
    frame = CHANGES[change](np.random.default_rng(list(f"{problem} {change}".encode())))
    plain, t_end = solved(problem, Frame())
    other, _ = solved(problem, frame)
    assert_same(other(frame.moved(plain.points), other.times) / frame.unit, plain, t_end)
    slack = IN_TIME * np.ptp(plain.history)
    assert other.accuracy / frame.unit == pytest.approx(plain.accuracy, rel=0.3, abs=slack)


# An uncoupled field


def heat(domain, boundary):
    start = bump if domain.dim == 1 else hill
    return Model(Dt() - 0.05 * Laplacian(), domain, initial=start, boundary=boundary), 1


def poisson(domain, boundary):
    source = bump if domain.dim == 1 else hill
    return Model(-Laplacian(), domain, source=source, boundary=boundary), None


FIELDS = {
    "poisson_rod": poisson(ROD, 0),
    "poisson_disc": poisson(DISC, 0),
    "robin_disc": poisson(DISC, Robin(1, 1, 0)),
    "riesz_rod": (Model(-RieszX(1.5), ROD, source=1, boundary=0), None),
    "caputo_kind": (Model(-RieszX(1.7, "caputo"), ROD, source=1, boundary=0), None),
    "isotropic": (Model(-FractionalLaplacian(1.5), DISC, source=1, boundary=0), None),
    "heat_rod": heat(ROD, 0),
    "closed_rod": heat(ROD, Flux(0)),
    "neumann_square": heat(SQUARE, Neumann(0)),
}
# Each gives a field's further terms and its data.
NEIGHBOURS = {
    "dirichlet": ([], {"boundary": 0}),
    "huge": ([], {"boundary": 0, "source": 1e9}),
    "flux": ([], {"boundary": Flux(0.1)}),
    "neumann": ([], {"boundary": Neumann(0)}),
    "conductivity": ([-Dx(2, k=lambda x: 0.1 + 0.1 * x)], {"boundary": 0}),
}
PAIRS = [(field, neighbour) for field in FIELDS for neighbour in NEIGHBOURS]


@cache
def alone(field):
    return solve(*FIELDS[field], check=False)


@pytest.mark.parametrize(("field", "neighbour"), PAIRS)
def test_an_uncoupled_field_changes_no_answer(field, neighbour):
    model, t_end = FIELDS[field]
    terms, data = NEIGHBOURS[neighbour]
    equation = sum(terms, (Dt() if t_end else Identity()) - 0.1 * Laplacian())
    other = Model(equation, model.domain, **{"source": 1} | data)
    together = solve(System({"a": model, "b": other}), t_end, check=False)["a"]
    np.testing.assert_array_equal(together.history, alone(field).history)


# Spelling


def spelt(diffusion, domain=ROD, boundary=0, time=None, source=None):
    """A steady problem, unless it has a time term."""
    source = source or (bump if domain.dim == 1 else hill)
    equation = (time or Identity()) - 0.1 * diffusion
    return Model(equation, domain, source=source, boundary=boundary), time and 1


def one(x):
    return 1 + 0 * x


SIDES = (LeftX(1.6) + RightX(1.6)) / (-2 * np.cos(0.8 * np.pi))
PLANE = RieszX(1.6) + RieszY(1.6)
# What two spellings share, and then what each has of its own.
SPELLINGS = {
    "riesz_of_order_2": (
        {"domain": DISC},
        {"diffusion": Laplacian()},
        {"diffusion": RieszX(2) + RieszY(2)},
    ),
    "second_derivatives": (
        {"domain": DISC, "boundary": Flux(0)},
        {"diffusion": Laplacian()},
        {"diffusion": Dx(2) + Dy(2)},
    ),
    "isotropic_of_order_2": (
        {"domain": DISC},
        {"diffusion": Laplacian()},
        {"diffusion": FractionalLaplacian(2)},
    ),
    "isotropic_on_a_line": (
        {},
        {"diffusion": RieszX(1.6)},
        {"diffusion": FractionalLaplacian(1.6)},
    ),
    "left_of_order_2": ({}, {"diffusion": Dx(2)}, {"diffusion": LeftX(2, "caputo")}),
    "both_sides": ({}, {"diffusion": RieszX(1.6)}, {"diffusion": SIDES}),
    "both_sides_closed": ({"boundary": Flux(0)}, {"diffusion": RieszX(1.6)}, {"diffusion": SIDES}),
    "kinds_at_cold_walls": (
        {},
        {"diffusion": RieszX(1.6)},
        {"diffusion": RieszX(1.6, "riemann-liouville")},
    ),
    "two_halves": ({"domain": DISC}, {"diffusion": PLANE}, {"diffusion": PLANE / 2 + PLANE / 2}),
    "constant_k": ({"domain": DISC}, {"diffusion": 3 * Laplacian()}, {"diffusion": Laplacian(k=3)}),
    "constant_fractional_k": ({}, {"diffusion": 3 * RieszX(1.6)}, {"diffusion": RieszX(1.6, k=3)}),
    "k_as_a_function": ({}, {"diffusion": RieszX(1.6)}, {"diffusion": RieszX(1.6, k=one)}),
    "k_as_a_table": (
        {},
        {"diffusion": Dx(2, k=lambda x: 1 + x)},
        {"diffusion": Dx(2, k=Table([1, 2], x=[0, 1]))},
    ),
    "factor_as_a_function": ({"domain": DISC}, {"diffusion": PLANE}, {"diffusion": one * PLANE}),
    "no_current": ({}, {"diffusion": Dx(2)}, {"diffusion": Dx(2) - Advection(0)}),
    "linear_reaction": (
        {"time": Dt()},
        {"diffusion": Dx(2) - 5 * Identity()},
        {"diffusion": Dx(2) - Reaction(lambda u: 5 * u)},
    ),
    "source_as_a_reaction": (
        {},
        {"diffusion": Dx(2)},
        {"diffusion": Dx(2) + Reaction(lambda x, u: 10 * bump(x) + 0 * u), "source": [0]},
    ),
    "caputo_of_order_1": ({"diffusion": Dx(2)}, {"time": Dt()}, {"time": MultiTermCaputo([1])}),
    "order_as_a_function": (
        {"diffusion": Dx(2)},
        {"time": MultiTermCaputo([0.6])},
        {"time": MultiTermCaputo([lambda t: 0.6 + 0 * t])},
    ),
    "two_caputo_terms": (
        {"diffusion": Dx(2)},
        {"time": MultiTermCaputo([1, 0.4], [1, 2])},
        {"time": Dt() + 2 * MultiTermCaputo([0.4])},
    ),
    "closed_rod": ({"diffusion": RieszX(1.6)}, {"boundary": Neumann(0)}, {"boundary": Flux(0)}),
    "closed_disc": (
        {"diffusion": Laplacian(), "domain": DISC},
        {"boundary": Neumann(0)},
        {"boundary": Flux(0)},
    ),
    "inflow": ({"diffusion": RieszX(1.6)}, {"boundary": Neumann(2)}, {"boundary": Flux(0.2)}),
    "robin_as_neumann": (
        {"diffusion": PLANE, "domain": SQUARE},
        {"boundary": Neumann(1)},
        {"boundary": Robin(0, 2, 2)},
    ),
    "robin_as_dirichlet": ({"diffusion": Dx(2)}, {"boundary": 1}, {"boundary": Robin(2, 0, 2)}),
    "walls_in_parts": (
        {"diffusion": PLANE, "domain": DISC},
        {"boundary": 1},
        {"boundary": [Dirichlet(1, where=lambda x: x < 0.3), Dirichlet(one)]},
    ),
    "periodic_by_axes": (
        {"diffusion": PLANE, "domain": SQUARE},
        {"boundary": Periodic()},
        {"boundary": [Periodic("x"), Periodic("y")]},
    ),
    "box_as_a_polygon": (
        {"diffusion": PLANE, "source": hill},
        {"domain": SQUARE},
        {"domain": shapely.box(0, 0, 1, 1)},
    ),
    "two_wells_in_one_place": (
        {"diffusion": Dx(2)},
        {"source": Delta(0.37, 3)},
        {"source": [Delta(0.37, 1), Delta(0.37, 2)]},
    ),
}
SPELLING_FAILURES = {"k_as_a_function": "a function as k selects other weights, even if it is 1"}


@pytest.mark.parametrize("spelling", list(cases(SPELLINGS, SPELLING_FAILURES)))
def test_another_spelling_changes_no_answer(spelling):
    shared, first, second = SPELLINGS[spelling]
    model, t_end = spelt(**shared, **first)
    plain = solve(model, t_end, check=False)
    other = solve(*spelt(**shared, **second), check=False)
    assert_same(other(plain.points, other.times), plain, t_end)
