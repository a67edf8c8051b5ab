"""A whole problem in normal form: equations with their checked data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from fdqmodel.compiler.boundary import Condition, lower_boundary
from fdqmodel.compiler.data import Data
from fdqmodel.compiler.lowering import lower
from fdqmodel.compiler.normal_form import NormalForm
from fdqmodel.compiler.periodic import split_periodic
from fdqmodel.compiler.sums import PointAmount, lower_sum
from fdqmodel.errors import FdqError, warn
from fdqmodel.geometry import Domain
from fdqmodel.operators.base import Operator

_ADD_TIME = "Add Dt() or MultiTermCaputo([...]) to the equation"


@dataclass(frozen=True)
class Equation:
    """One field's equation and data. Without space derivatives it may have no conditions."""

    text: str
    latex: str
    form: NormalForm
    source: Data
    initial: Data
    initial_rate: Data | None
    conditions: tuple[Condition, ...]
    exact: Data | None
    point_sources: tuple[PointAmount, ...] = ()
    point_masses: tuple[PointAmount, ...] = ()
    periodic: tuple[int, ...] = ()  # axes

    @property
    def has_source(self) -> bool:
        return self.source.constant != 0 or bool(self.point_sources)

    def forcing_data(self) -> Iterator[Data]:
        yield self.source
        yield from (point.amount for point in self.point_sources)
        for condition in self.conditions:
            yield from (condition.a, condition.b, condition.g)

    def data(self) -> Iterator[Data]:
        """All that may vary in time."""
        yield from self.forcing_data()
        yield from self.form.functions()

    @property
    def has_flux_walls(self) -> bool:
        return any(condition.is_flux for condition in self.conditions)

    @property
    def is_only_stirred(self) -> bool:
        """Whether a current is all that can move u from a uniform start."""
        is_uniform = self.initial.constant is not None and not self.point_masses
        is_fed = any(data.constant != 0 for data in (self.source, *(c.g for c in self.conditions)))
        leaks = any(condition.a.constant != 0 for condition in self.conditions)
        return (
            is_uniform
            and self.form.drifts
            and not (is_fed or leaks or self.point_sources or self.form.reactions)
        )

    @property
    def poles(self) -> tuple[PointAmount, ...]:
        """Where u stays singular: at point sources, and under a memory at point masses too."""
        remembers = any(term.order % 1 for term in self.form.time)
        return self.point_sources + self.point_masses * remembers

    @property
    def needs_cells(self) -> str:
        """The name of a feature that only the conservation form has, or ""."""
        for term in self.form.space:
            if term.inner is not None:
                return "Advection" if getattr(term, "order", 2) == 1 else "k="
        if self.point_sources or self.point_masses or self.periodic:
            return "Periodic" if self.periodic else "Delta"
        if any(term.tempering for term in self.form.paths):
            return "tempering in space"
        return "Flux" if any(condition.is_total for condition in self.conditions) else ""


@dataclass(frozen=True)
class Problem:
    """Equations by the names of their fields. A single model's field is called u."""

    domain: Domain
    equations: Mapping[str, Equation]

    @property
    def is_steady(self) -> bool:
        return all(equation.form.is_steady for equation in self.equations.values())

    @property
    def reacts(self) -> bool:
        return any(equation.form.reactions for equation in self.equations.values())

    @property
    def has_space_derivatives(self) -> bool:
        return any(equation.form.has_space_derivatives for equation in self.equations.values())

    @property
    def periodic(self) -> tuple[int, ...]:
        """The axes along which the fields are, all alike."""
        axes = {
            each.periodic
            for each in self.equations.values()
            if each.form.has_space_derivatives or each.periodic
        }
        if len(axes) > 1:
            raise FdqError("The fields of a System must be periodic along the same axes, or none.")
        return axes.pop() if axes else ()

    def uncoupled(self) -> list[Problem]:
        """The groups of fields that have no effect on each other."""
        groups = {name: {name} for name in self.equations}
        for name, equation in self.equations.items():
            named = {other for data in equation.form.functions() for other in data.fields}
            joined = groups[name].union(*(groups[other] for other in named & groups.keys()))
            groups.update(dict.fromkeys(joined, joined))
        return [
            Problem(self.domain, {n: each for n, each in self.equations.items() if n in group})
            for group in dict.fromkeys(map(frozenset, groups.values()))
        ]

    def without_exact(self) -> Problem:
        blind = {name: replace(each, exact=None) for name, each in self.equations.items()}
        return replace(self, equations=blind)

    def check_reactions(self) -> None:
        """A reaction, k or a velocity may name any field, so this waits until all are known."""
        allowed = dict.fromkeys(["u", *self.equations])
        for equation in self.equations.values():
            for data in equation.form.functions():
                if unknown := [name for name in data.fields if name not in allowed]:
                    names = ", ".join([*allowed, *"xyz"[: self.domain.dim], "t"])
                    raise FdqError(
                        f"{data.label} depends on {unknown[0]!r}, but that name is unknown. The "
                        f"allowed names are {names}; give any other parameter a default, or "
                        "couple the models with System."
                    )

    def check_names(self) -> None:
        """Beside a field named u, a k or a velocity that takes u is easily misread."""
        for name, equation in self.equations.items():
            if name != "u" and "u" in self.equations and equation.form.takes_itself_as_u(name):
                warn(
                    f"A k or a velocity of the field {name!r} takes u, which there means {name} "
                    f"itself. Call it {name}; or if you mean the field u, give it both, as in "
                    f"lambda u, {name}: ..."
                )


def compile_equation(
    operator: Operator,
    domain: Domain,
    source: Any,
    initial: Any,
    boundary: Any,
    exact: Any,
    rate: Any,
) -> Equation:
    dim = domain.dim
    form = lower(operator, dim)
    if boundary is None and exact is None and form.has_space_derivatives:
        raise FdqError(
            "The boundary data are missing. Give boundary=0 for absorbing walls, Flux(0) for "
            "closed ones, or a function such as boundary=lambda x, t: x * t."
        )
    is_nonlinear = form.reactions or form.takes_fields
    if form.is_steady and initial is not None and not is_nonlinear:
        raise FdqError(
            f"initial is given, but the equation has no time derivative. {_ADD_TIME}, or leave "
            "initial out."
        )
    if form.is_wave and rate is None:
        raise FdqError(
            "A time order above 1 needs ∂u/∂t at t = 0 as well as u. Give initial_rate; "
            "initial_rate=0 starts from rest."
        )
    if rate is not None and not form.is_wave:
        raise FdqError("initial_rate is given, but no time order is above 1. Leave it out.")

    def checked(value: Any, name: str) -> Data:
        return value if isinstance(value, Data) else Data(value, name, dim)

    known = None if exact is None else checked(exact, "exact")
    periodic, boundary = split_periodic(known if boundary is None else boundary, form, domain)
    spread, point_sources = lower_sum(source, "source", domain)
    start, point_masses = lower_sum(
        (known or 0.0) if initial is None else initial, "initial", domain
    )
    if form.is_steady and point_masses:
        raise FdqError("In a steady problem initial is only a guess. Put the Delta in source.")
    equation = Equation(
        text=operator._text(),
        latex=operator._repr_latex_().strip("$"),
        form=form,
        source=spread,
        initial=start,
        initial_rate=None if rate is None else checked(rate, "initial_rate"),
        conditions=()
        if boundary is None
        else lower_boundary(boundary, form, domain.bounds, periodic),
        exact=known,
        point_sources=point_sources,
        point_masses=point_masses,
        periodic=periodic,
    )
    if not form.is_steady:
        _check_interpolants(equation, domain)
        _check_earlier_results(equation, domain)
    if form.is_steady:
        for data in (*equation.forcing_data(), *form.functions(), equation.initial, known):
            if data is not None and data.varies_in_time:
                raise FdqError(
                    f"{data.label} depends on t, but the equation has no time derivative. "
                    f"{_ADD_TIME}, or remove t."
                )
    return equation


def _check_earlier_results(equation: Equation, domain: Domain) -> None:
    """A result stands for its last instant alone, which a model in time may not expect."""
    if equation.initial.held_at and any(term.order % 1 for term in equation.form.time):
        warn(
            "initial is an earlier result, but the Caputo derivative's memory starts afresh "
            "here, so this is not that run continued. To continue it, solve the first model "
            "to the later t_end."
        )
    axes = ", ".join("xyz"[: domain.dim])
    for data in equation.data():
        if data.held_at:
            warn(
                f"{data.label} is an earlier run in time, but only its values at "
                f"t = {data.held_at:g} are used, at all times. To follow it, make a Table of its "
                f"values over t. If you mean those last values, write lambda {axes}: "
                f"result({axes})."
            )
            return


def _check_interpolants(equation: Equation, domain: Domain) -> None:
    """SciPy calls its variable x, so a time series is read as a function of place."""
    (lower, upper), walls = domain.bounds[:, 0], [each.g for each in equation.conditions]
    for data in equation.data():
        if data.knots is None:
            continue
        misfit = max(abs(data.knots.min() - lower), abs(data.knots.max() - upper)) / (upper - lower)
        is_never_spread = (data in walls and domain.dim == 1) or "Delta" in data.label
        if misfit > 0.3 or is_never_spread:
            warn(
                f"{data.label} is a SciPy interpolant, which is read as a function of x. For a "
                "time "
                "series write lambda t: f(t), or Table(values, t=times); for a profile, lambda x: "
                "f(x)."
            )
