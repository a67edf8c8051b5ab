"""Checks on the nodes, before any long work: every function is evaluated once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fdqmodel.compiler.normal_form import PathTerm, single_derivatives
from fdqmodel.compiler.signs import check_signs
from fdqmodel.errors import FdqError, warn
from fdqmodel.geometry import on_boundary, piece_of
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.schedule import DEFAULT_STEPS, EqualSteps, Schedule
from fdqmodel.support.arrays import Array
from fdqmodel.support.machine import require_memory


def starting_values(fields: Sequence[Field], schedule: Schedule | None) -> Array:
    """Check everything, and give u at t = 0, one row a field; complex if anything is complex."""
    times = [0.0]
    if schedule is not None:
        size, count = sum(field.size for field in fields), len(schedule.times)
        what = f"Keeping {count:,} instants of {size:,} values"
        require_memory(16.0 * size * count, what, "List fewer instants in times.")
        first = 1 / (schedule.steps if isinstance(schedule, EqualSteps) else DEFAULT_STEPS)
        times = [first * schedule.t_end, 0.618 * schedule.t_end, schedule.t_end]
    start = {field.name: field.everywhere(field.equation.initial, 0.0) for field in fields}
    seen = list(start.values())
    for field in fields:
        seen += _check_field(field, times)
        if field.form.reactions:
            seen.append(field.reaction(start, times[0], checked=True))
    return np.array(list(start.values()), np.result_type(*seen))


def _check_field(field: Field, times: list[float]) -> list[Array]:
    equation, form, flux = field.equation, field.form, field.walls.flux
    coefficients = [term.coefficient for term in form.time] + form.space_coefficients
    moments = times if any(c.varies_in_time for c in coefficients) else times[:1]
    seen = [coefficient(field.free_points, t) for t in moments for coefficient in coefficients]
    field.is_well_posed = all(check_signs(form, field.free_points, t) for t in moments)
    if equation.initial_rate is not None:
        seen.append(field.everywhere(equation.initial_rate, 0.0))
    given = [field.given(t) for t in (times if field.forcing_varies else times[:1])]
    if flux is not None:
        ratios = [flux.ratios(t) for t in times]
        seen += [np.array(pair) for pair in ratios]
        # A wall that feeds u in proportion to u allows real growth, which no guard may blame.
        field.is_well_posed &= all((leak.real >= 0).all() for leak, _ in ratios)
        if form.is_steady:
            _check_unique(field, ratios[0][0] != 0)

    _check_wall_values(field, np.abs(given).max(axis=0))
    return seen + given


def _check_unique(field: Field, leaks: Array) -> None:
    """Each piece needs something that ties u down, or any constant could be added to it."""
    flux, points = field.walls.flux, field.nodes.points
    if flux is None or field.form.reactions:
        return
    tied = field.walls.is_fixed.copy()
    tied[flux.facets[leaks.reshape(len(flux.facets), -1).any(axis=1)]] = True
    for coefficient, derivative in single_derivatives(field.form.space):
        if derivative.order == 0:
            tied |= field.coefficient(coefficient, 0.0) != 0
    pieces = piece_of(field.nodes.domain, points)
    if not np.isin(pieces, pieces[tied]).all():
        raise FdqError(
            "This steady problem has no unique solution: with Neumann walls all round, any "
            "constant can be added to u. Give part of the wall a Dirichlet or Robin condition, "
            "or add a decay term c * Identity()."
        )


def _check_wall_values(field: Field, sizes: Array) -> None:
    domain = field.nodes.domain
    for term in field.form.space:
        if not (isinstance(term, PathTerm) and term.kind == "riemann-liouville"):
            continue
        points = field.nodes.points[field.walls.is_fixed & (sizes > 1e-7 * sizes.max())]
        lo, hi = domain.chords(points, term.axis)
        near = 1e-9 * np.ptp(domain.bounds, axis=0).max()
        at_lo, at_hi = points[:, term.axis] - lo < near, hi - points[:, term.axis] < near
        points[:, term.axis] = (lo + hi) / 2
        crosses = ~on_boundary(domain, points)  # rather than running along a wall
        if (crosses & ((at_lo & bool(term.left)) | (at_hi & bool(term.right)))).any():
            warn(
                "A Riemann-Liouville derivative is infinite at a wall where u is not 0, and does "
                "not map a constant to 0, so the solution will not join these boundary data "
                "smoothly. Use kind='flux' for the usual meaning."
            )
            return
