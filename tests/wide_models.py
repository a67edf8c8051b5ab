"""Random models that draw every feature, alone and combined, and their errors against finer runs.

A model starts as heat in a rod between cold walls, and each of its features changes that draft.
A new feature is one more builder, which deals the seeds anew. Builders run in the order in which
they stand here.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from chains import of_fields
from random_models import DOMAINS, Outcome

from fdqmodel import (
    RBFDQ,
    Advection,
    Delta,
    Dirichlet,
    Dt,
    Dx,
    Dy,
    Dz,
    FdqWarning,
    Flux,
    FractionalLaplacian,
    Identity,
    Laplacian,
    LeftX,
    LeftY,
    LeftZ,
    LineDQ,
    Model,
    MultiTermCaputo,
    Neumann,
    Periodic,
    Reaction,
    RieszX,
    RieszY,
    RieszZ,
    RightX,
    RightY,
    RightZ,
    Robin,
    System,
    Table,
)

# By dimension: how much finer the reference is, without and with `tol`.
FINER = {1: 8, 2: 3, 3: 2}
FINER_THAN_TOL = {1: 4, 2: 2, 3: 2}
MAX_NODES = {1: 1100, 2: 4500, 3: 9000}


class Draft:
    """The parts of a model, which lies in the unit box and ends at t = 1."""

    def __init__(self, seed, features, has_level):
        self.seed = seed
        self.features = features
        self.rng = np.random.default_rng([seed, 1])
        self.shape = "rod"
        self.dim = 1
        self.count = round(self.decades(1.5, 2.2))  # of intervals across
        self.centre = self.rng.uniform([0.35, 0.3, 0.35], [0.45, 0.4, 0.45])
        self.width = self.rng.uniform(0.12, 0.22)
        self.has_level = has_level
        self.level = 0
        self.time = Dt()
        self.diffusivity = self.decades(-1.8, -0.7)
        self.diffusion = Laplacian  # which is called with k
        self.k = None
        self.terms = []
        self.height = 1  # of the bump at the start
        self.initial = []
        self.source = []
        self.boundary = 0
        self.is_closed = False
        self.others = {}
        self.settings = {"t_end": 1.0, "times": [0.2, 0.5]}
        self.is_scattered = False
        self.gaps = []  # each is true at the points that the estimate does not cover

    def decades(self, low, high):
        return 10 ** self.rng.uniform(low, high)

    def between(self, low, high):
        return round(self.rng.uniform(low, high), 3)

    @property
    def domain(self):
        return DOMAINS[self.shape]

    @property
    def label(self):
        features = ", ".join(self.features)
        return f"wide seed {self.seed}: {self.shape}, {self.count} across, {features}"

    def radial(self, profile):
        """A function of place, from one of the distance to the centre in widths."""

        def of(*axes):
            squares = sum((s - c) ** 2 for s, c in zip(axes, self.centre, strict=False))
            return profile(np.sqrt(squares) / self.width)

        return [lambda x: of(x), lambda x, y: of(x, y), lambda x, y, z: of(x, y, z)][self.dim - 1]

    def bump(self, height=1, level=0):
        return self.radial(lambda r: level + height * np.exp(-(r**2)))

    def along_axes(self, terms, *arguments, **options):
        return lambda k: sum(term(*arguments, k=k, **options) for term in terms[: self.dim])

    def leave_out(self, position, cells):
        """The points within so many cells of a position, of which only the first axes may count."""

        def gap(points, spacing):
            distances = np.linalg.norm(points[:, : len(position)] - position, axis=1)
            return distances < max(cells * spacing, [0.01, 0.04, 0.1][self.dim - 1])

        self.gaps.append(gap)

    def covered(self, points, spacing):
        is_covered = np.ones(len(points), bool)
        for gap in self.gaps:
            is_covered &= ~gap(points, spacing)
        return is_covered

    def method(self):
        if self.is_scattered:
            return RBFDQ(self.count if self.dim == 1 else self.count**2 // 2)
        return LineDQ(spacing=1 / self.count)

    def model(self):
        equation = sum(self.terms, -self.diffusivity * self.diffusion(k=self.k))
        data = {"boundary": self.boundary}
        sources = list(self.source)
        if self.time is None:
            sources.append(self.bump(self.height))
            if self.is_closed:  # something must set the amount
                equation += Identity()
                sources.append(self.level)
        else:
            equation += self.time
            data["initial"] = [self.bump(self.height, self.level), *self.initial]
        if "wave" in self.features:
            data["initial_rate"] = 0
        model = Model(equation, self.domain, source=sources or 0, **data)
        return System({"c": model} | self.others) if self.others else model


@dataclass
class Feature:
    build: Callable
    tags: set  # its name, the part of the model that it sets, and its traits
    shuns: set  # the tags with which it is refused, ill posed or slow
    weight: float  # of its chance to join another feature

    def goes_with(self, other):
        return not (self.shuns & other.tags or other.shuns & self.tags)


FEATURES = {}


def feature(part, traits="", shuns="", weight=1):
    """Enters a builder in the table. No two features of a model set the same part."""

    def enter(build):
        tags = {build.__name__, part, *traits.split()}
        FEATURES[build.__name__] = Feature(build, tags, {part, *shuns.split()}, weight)
        return build

    return enter


@feature("domain", "wide", weight=10)
def plane(draft):
    draft.shape = str(draft.rng.choice(["square", "square", "disc", "triangle", "holed", "ell"]))
    draft.dim = 2
    draft.count = int(draft.rng.integers(14, 22))


@feature("domain", "wide", shuns="nonlinear oscillating unsteady_data fields current varying")
def solid(draft):
    draft.shape = str(draft.rng.choice(["cube", "ball"]))
    draft.dim = 3
    draft.count = int(draft.rng.integers(9, 12))
    draft.width = 0.3


@feature("domain", "wide", shuns="steady nonlinear oscillating fields method varying", weight=2)
def subspace(draft):
    draft.shape = str(draft.rng.choice(["square", "disc", "holed", "ell"]))
    draft.dim = 2
    draft.count = int(draft.rng.integers(48, 54))
    draft.diffusivity = draft.decades(-1.2, -0.7)


@feature("level", shuns="nonlinear fields current riemann_liouville schrodinger")
def large_level(draft):
    draft.level = round(draft.decades(2, 5)) * draft.has_level
    draft.boundary = draft.level


@feature("time", shuns="unsteady_data varying", weight=4)
def steady(draft):
    draft.time = None
    draft.settings = {}


@feature("time", weight=2)
def caputo(draft):
    draft.time = MultiTermCaputo([draft.between(0.3, 0.95)])


@feature("time")
def multi_term(draft):
    draft.time = MultiTermCaputo([1, draft.between(0.2, 0.8)], [1, draft.decades(-1, 0.5)])


@feature("time", shuns="equal_steps")
def tempered_caputo(draft):
    draft.time = MultiTermCaputo([draft.between(0.3, 0.9)], tempering=draft.decades(-0.5, 1))


@feature("time", "varying", shuns="equal_steps burgers")
def variable_order(draft):
    start = draft.between(0.7, 0.95)
    orders = [lambda t: start - 0.3 * t, lambda x: start - 0.3 * x]
    draft.time = MultiTermCaputo([orders[draft.rng.integers(2)]])


@feature("time", "oscillating", shuns="rough current one_sided nonlinear fields complex_data")
def wave(draft):
    orders = [1.3, 1.6, 1.8, 2] if draft.dim == 1 else [1.3, 1.6]
    draft.time = MultiTermCaputo([draft.rng.choice(orders)])
    draft.width = 0.12 if draft.dim == 1 else 0.2


@feature(
    "time", "oscillating complex", shuns="rough current one_sided nonlinear fields wide wall_data"
)
def schrodinger(draft):
    draft.time = -1j * Dt()
    draft.diffusivity = draft.decades(-2.5, -2)
    draft.width = 0.1


RIESZ = (RieszX, RieszY, RieszZ)


@feature("diffusion", weight=4)
def riesz(draft):
    draft.diffusion = draft.along_axes(RIESZ, draft.between(1.2, 1.95))


@feature("diffusion", shuns="conserving open_walls wall_data rbfdq")
def low_order_riesz(draft):
    draft.diffusion = draft.along_axes(RIESZ, draft.between(0.5, 1))


@feature("diffusion", weight=2)
def one_sided(draft):
    terms = (LeftX, RightY, LeftZ) if draft.rng.random() < 0.5 else (RightX, LeftY, RightZ)
    draft.diffusion = draft.along_axes(terms, draft.between(1.4, 1.9))


@feature("diffusion", shuns="rbfdq")
def tempered_space(draft):
    alpha = draft.between(1.3, 1.9)
    draft.diffusion = draft.along_axes(RIESZ, alpha, tempering=draft.decades(0, 1))


@feature("diffusion", shuns="conserving open_walls wall_data rbfdq", weight=2)
def fractional_laplacian(draft):
    alpha = draft.between(0.6, 1.9)
    draft.diffusion = lambda k: FractionalLaplacian(alpha)


@feature("diffusion", shuns="conserving walls oscillating")
def caputo_kind(draft):
    draft.diffusion = draft.along_axes(RIESZ, draft.between(1.6, 1.9), "caputo")


@feature("diffusion", shuns="k open_walls wall_data")
def riemann_liouville(draft):
    draft.diffusion = draft.along_axes(RIESZ, draft.between(1.3, 1.9), "riemann-liouville")


@feature("k", "conserving")
def smooth_k(draft):
    phase = draft.between(0, 6)
    draft.k = lambda x: 1 + 0.7 * np.sin(2 * np.pi * x + phase)


@feature("k", "conserving rough")
def jumping_k(draft):
    edge = draft.between(0.45, 0.7)
    contrast = draft.decades(-1.3, 1)
    draft.k = lambda x: np.where(x < edge, 1, contrast)
    draft.leave_out([edge], cells=4)


@feature("k", "conserving nonlinear", shuns="complex")
def k_of_u(draft):
    least = draft.decades(-1, 0)
    draft.k = lambda u: least + u**2


@feature("k", "conserving")
def table_k(draft):
    draft.k = Table(draft.rng.uniform(0.3, 2, 5), x=np.linspace(0, 1, 5), outside="nearest")


@feature("coefficient", "varying")
def varying_decay(draft):
    rate = draft.decades(-0.3, 0.7)
    draft.terms.append((lambda x, t: rate * x * (1 + np.sin(5 * t))) * Identity())
    draft.source.append(lambda x, t: draft.level * rate * x * (1 + np.sin(5 * t)) + 0.01)


@feature("current", "conserving", weight=3)
def advection(draft):
    velocity = draft.between(0.1, 0.5) * np.array([1, 0.4, 0.2])
    draft.terms.append(Advection(velocity[0] if draft.dim == 1 else tuple(velocity[: draft.dim])))
    if draft.dim == 1 and draft.time is not None:
        draft.diffusivity *= draft.decades(-0.7, 0)


@feature("current", "conserving nonlinear", shuns="complex wide")
def burgers(draft):
    draft.terms.append(Advection(lambda u: u / 2))


@feature("current", shuns="flux mixed_walls")
def drift(draft):
    speed = draft.between(0.1, 0.4)
    draft.terms.append(speed * sum(d() for d in (Dx, Dy, Dz)[: draft.dim]))


@feature("reaction", "nonlinear", shuns="complex", weight=3)
def reaction(draft):
    rate = draft.decades(0, 0.9)
    kinds = [lambda u: -(u**3), lambda u: u * (1 - u) * (u - 0.2), lambda u: u * (1 - u)]
    # A steady problem with growth has several solutions.
    kind = 0 if draft.time is None else draft.rng.integers(3)
    draft.terms.append(-rate * Reaction(kinds[kind]))


@feature("walls", "open_walls conserving", weight=3)
def flux(draft):
    draft.boundary = Flux(draft.rng.choice([0, 0.05]))
    draft.is_closed = True


# A current that enters through these two is warned of.
@feature("walls", "open_walls", shuns="current", weight=2)
def neumann(draft):
    draft.boundary = Neumann(draft.rng.choice([0, 0.3]))
    draft.is_closed = True


@feature("walls", "open_walls", shuns="current schrodinger", weight=2)
def robin(draft):
    leak = draft.decades(-0.5, 1)
    draft.boundary = Robin(leak, 1, leak * (draft.level + draft.rng.choice([0, 0.3])))


@feature("walls", shuns="rbfdq", weight=2)
def periodic(draft):
    draft.shape = ["rod", "square", "cube"][draft.dim - 1]
    draft.width = min(draft.width, 0.15)  # so that the bump all but meets itself
    draft.boundary = Periodic()
    draft.is_closed = True


@feature("walls", "open_walls conserving", shuns="oscillating", weight=2)
def mixed_walls(draft):
    held = Dirichlet(draft.level + 0.5, where=lambda x: x < 0.2)
    rest = [Flux(0), Neumann(0), Robin(1, 1, draft.level)]
    has_current = {"advection", "burgers"} & set(draft.features)
    draft.boundary = [held, rest[0 if has_current and draft.dim > 1 else draft.rng.integers(3)]]


@feature("walls", "wall_data rough")
def inlet(draft):
    draft.boundary = lambda x: draft.level + 1.0 * (x < 0.17)
    if draft.dim > 1:
        draft.leave_out([0.17], cells=6)


@feature("walls", "wall_data unsteady_data")
def tide(draft):
    frequency = draft.between(3, 15)
    draft.boundary = lambda x, t: draft.level + (1 - x) * np.sin(frequency * t) ** 2


@feature("walls", "wall_data unsteady_data rough")
def table_wall(draft):
    levels = draft.level + np.append(0, draft.rng.random(5))
    draft.boundary = Table(levels, t=np.linspace(0, 1, 6))


@feature("walls", "wall_data unsteady_data rough", shuns="equal_steps")
def long_record(draft):
    times = np.sort([0, *draft.rng.random(28), 1])
    # Below 0, a logistic reaction would blow up.
    levels = draft.level + np.abs(np.append(0, np.cumsum(draft.rng.normal(0, 0.15, 29))))
    draft.boundary = Table(levels, t=times)


@feature("start", "rough")
def jumping_data(draft):
    patch = draft.radial(lambda r: 0.9 * (r < 1))
    draft.height = 0.1
    (draft.source if draft.time is None else draft.initial).append(patch)


@feature("start", "conserving rough", shuns="steady nonlinear")
def point_mass(draft):
    position = draft.centre[: draft.dim]
    draft.initial.append(Delta(tuple(position), 0.3**draft.dim))
    draft.height = 0
    draft.diffusivity = max(draft.diffusivity, 0.05)
    if draft.time != Dt():  # under a memory the cusp stays
        draft.leave_out(position, cells=6)


@feature("start", "complex", shuns="fields level")
def complex_data(draft):
    draft.height = 0.6 + 0.8j
    draft.terms.append(draft.between(1, 4) * 1j * Identity())


@feature("source", "conserving rough", weight=2)
def point_source(draft):
    position = draft.centre[: draft.dim]
    draft.source.append(Delta(tuple(position), 2 * draft.diffusivity))
    draft.leave_out(position, cells=6)


@feature("source", "conserving unsteady_data rough", shuns="equal_steps")
def scheduled_wells(draft):
    for offset in draft.rng.uniform(-0.04, 0.04, (5, draft.dim)):
        position = draft.centre[: draft.dim] + offset
        rates = draft.diffusivity * draft.rng.random(15)
        schedule = Table(rates, t=np.linspace(0, 1, 15), between="previous")
        draft.source.append(Delta(tuple(position), schedule))
        draft.leave_out(position, cells=6)


@feature("source", "unsteady_data rough", shuns="equal_steps")
def pulse(draft):
    start = draft.between(0.05, 0.4)
    length = draft.decades(-3, -1.2)
    draft.source.append(lambda x, t: x * (1 - x) * (start < t < start + length) / length)


@feature("source", "unsteady_data varying")
def moving_source(draft):
    draft.source.append(lambda x, t: 2 * np.exp(-60 * (x - 0.3 - 0.4 * t) ** 2))


@feature("source", "unsteady_data varying rough")
def moving_edge(draft):
    draft.source.append(lambda x, t: 2.0 * (np.abs(x - 0.3 - 0.4 * t) < 0.1))


@feature("fields", shuns="steady")
def decay_chain(draft):
    """Four daughters that start from 0, and do not move."""
    rate = draft.decades(-0.3, 0.7)
    draft.terms.append(rate * Reaction(lambda c: c))
    for parent, name in pairwise("cdefg"):
        gain = of_fields(lambda parent, own: parent - own, parent, name)
        draft.others[name] = Model(Dt() - rate * Reaction(gain), draft.domain)


@feature("fields", weight=2)
def exchange(draft):
    """A second field that does not move, or in a steady problem has the same walls."""
    rate = draft.decades(-0.3, 1)
    draft.terms.append(-rate * Reaction(lambda c, s: s - c))
    gain = rate * Reaction(lambda c, s: c - s)
    if draft.time is None:
        equation = Identity() - 0.05 * Laplacian() - gain
        draft.others["s"] = Model(equation, draft.domain, boundary=draft.boundary)
    else:
        draft.others["s"] = Model(Dt() - gain, draft.domain)


@feature(
    "fields", "conserving", shuns="periodic caputo_kind riemann_liouville fractional_laplacian"
)
def unlike_walls(draft):
    """A second field, which the first feeds, with another kind of wall."""
    equation = Identity() - 0.05 * Laplacian() - Reaction(lambda c: c)
    if draft.time is not None:
        equation += Dt()
    is_open = any("open_walls" in FEATURES[name].tags for name in draft.features)
    draft.others["s"] = Model(equation, draft.domain, boundary=0 if is_open else Flux(0))


@feature("output", weight=2)
def probes(draft):
    draft.settings["probes"] = [(0.25, 0.25, 0.4)[: draft.dim], (0.7, 0.25, 0.5)[: draft.dim]]


@feature("method", shuns="steady", weight=2)
def equal_steps(draft):
    draft.settings["steps"] = int(draft.rng.choice([40, 100, 200]))


@feature("method", shuns="conserving solid oscillating")
def rbfdq(draft):
    draft.is_scattered = True


def features_of(seed):
    """Each feature leads in turn: alone in every fifth round, and else with two to four others."""
    rng = np.random.default_rng([seed, 0])
    turn, lead = divmod(seed, len(FEATURES))
    drawn = [list(FEATURES)[lead]]
    for _ in range(rng.integers(2, 5) if turn % 5 else 0):
        fitting = [
            name
            for name, candidate in FEATURES.items()
            if all(candidate.goes_with(FEATURES[other]) for other in drawn)
        ]
        weights = np.array([FEATURES[name].weight for name in fitting])
        drawn.append(fitting[rng.choice(len(fitting), p=weights / weights.sum())])
    return [name for name in FEATURES if name in drawn]


def build(seed, has_level=True):
    """Without its level, a model has the same motion about 0."""
    draft = Draft(seed, features_of(seed), has_level)
    for name in draft.features:
        FEATURES[name].build(draft)
    return draft


def fields_of(result):
    return [result[name] for name in result.fields] if len(result.fields) > 1 else [result]


def range_of(values):
    return max(np.ptp(np.real(values)), np.ptp(np.imag(values)))


def measure(seed, tol=None):
    """The outcome in the field whose error is the largest share of its range.

    With `tol`, a share of the widest field's range, the nodes and steps are left to the solver.
    """
    draft = build(seed)
    model = draft.model()
    controlled = {name: value for name, value in draft.settings.items() if name != "steps"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FdqWarning)
        result = model.solve(**draft.settings, method=draft.method(), check=tol is None)
        later = [0] if draft.time is None else result.times > 0
        spacing = 1 / draft.count
        finer = FINER[draft.dim]
        if tol is not None:
            caught.clear()
            allowed = tol * max(range_of(field.history[later]) for field in fields_of(result))
            result = model.solve(**controlled, tol=allowed, max_nodes=MAX_NODES[draft.dim])
            spacing = max(result.settings["method"]["spacing"])
            finer = FINER_THAN_TOL[draft.dim]
        said = [str(doubt.message) for doubt in caught]
        if tol is not None and said:
            return Outcome(draft.label, np.nan, np.nan, np.nan, said)
        if "schrodinger" in draft.features:  # whose steps follow every mode of the lattice
            finer = 2
        about_zero = build(seed, has_level=False).model()
        reference = about_zero.solve(
            **controlled, method=LineDQ(spacing=spacing / finer), check=False
        )
    t = result.times[later]
    is_counted = ~result.is_boundary & draft.covered(result.points, spacing)
    points = np.random.default_rng(seed).random((300, draft.dim))
    points = points[draft.covered(points, spacing)]
    outcomes = []
    for field, right in zip(fields_of(result), fields_of(reference), strict=True):
        size = range_of(right.history[later]) if tol is None else allowed
        nodal = field.history[later][:, is_counted] - right(result.points[is_counted], t)
        error = np.abs(nodal - draft.level).max(initial=0) / size
        off_nodes = field(points, t) - right(points, t)
        between = np.nanmax(np.abs(off_nodes - draft.level), initial=0) / size
        outcomes.append(Outcome(draft.label, error, between, field.accuracy.max() / size, said))
    return max(outcomes, key=lambda outcome: outcome.error)
