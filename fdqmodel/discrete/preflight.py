"""Checks on the nodes, before any long work: every function is evaluated once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fdqmodel.compiler.data import describe_point
from fdqmodel.compiler.normal_form import LocalTerm, PathTerm
from fdqmodel.compiler.signs import check_diffusivity, check_signs
from fdqmodel.discrete.field import Field
from fdqmodel.errors import FdqError, warn
from fdqmodel.geometry import on_boundary
from fdqmodel.space.base import State
from fdqmodel.space.walls import FluxWalls
from fdqmodel.support.arrays import Array

_CROSSES = 0.06  # of its speed; a current along a curved wall crosses its facets by less


def starting_values(fields: Sequence[Field], times: list[float]) -> Array:
    """Check everything, and give u at t = 0, one row a field; complex if anything is complex."""
    start = {field.name: field.start() for field in fields}
    seen = list(start.values())
    for field in fields:
        seen += _check_field(field, times)
        seen += _check_inner(field, start, times)
        if field.form.reactions:
            seen.append(field.reaction(start, times[0], checked=True))
    return np.array(list(start.values()), np.result_type(*seen))


def _check_field(field: Field, times: list[float]) -> list[Array]:
    equation = field.equation
    form = field.form
    flux = field.walls.flux
    coefficients = [term.coefficient for term in form.time] + form.space_coefficients
    moments = times if any(c.varies_in_time for c in coefficients) else times[:1]
    seen = [each(field.space.free_points, t) for t in moments for each in coefficients]
    field.is_well_posed = all(check_signs(form, field.space.free_points, t) for t in moments)
    if equation.initial_rate is not None:
        seen.append(field.space.everywhere(equation.initial_rate, 0.0))
    given = [field.given(t) for t in (times if field.forcing_varies else times[:1])]
    if flux is not None:
        ratios = [flux.ratios(t) for t in times]
        seen += [np.array(pair) for pair in ratios]
        # A wall that feeds u in proportion to u allows real growth, which no guard may blame.
        field.is_well_posed &= all((leak.real >= 0).all() for leak, _ in ratios)

    _check_wall_values(field, np.abs(given).max(axis=0))
    return seen + given


def _check_inner(field: Field, start: State, times: list[float]) -> list[Array]:
    """k and the velocities, and how a current meets the walls."""
    seen = []
    states = field.state(start, field.space.free)
    for data in field.form.inner_functions:
        # A steady problem's first guess is ours, so nothing is asked of the data there.
        if not (data.fields and field.form.is_steady):
            for t in times if data.varies_in_time else times[:1]:
                seen.append(data.of_fields(field.space.free_points, t, states, checked=True))
                if data in field.form.diffusivities:
                    check_diffusivity(seen[-1], field.space.free_points, t)
    seen += [field.order(term, t) for term in field.form.time if term.varying for t in times]
    if (flux := field.walls.flux) is None:
        is_tied = field.walls.fixed or field.form.reactions or field.form.decay
        is_loose = field.equation.periodic and not is_tied
        if field.form.is_steady and is_loose:
            raise FdqError(
                "This steady problem has no unique solution: between periodic walls, any constant "
                "can be added to u. Add a decay term c * Identity(), or solve in time."
            )
        return seen
    crossings = [_crossing(field, flux, start, t) for t in times]
    is_neumann = flux.where(lambda c: not c.is_total and c.a.constant == 0)
    for outward, speeds in crossings:
        weights = flux.weights * is_neumann * (outward < -_CROSSES * speeds)
        if weights @ -outward > 1e-3 * flux.weights @ speeds:
            warn(
                "The current enters through a Neumann wall, near "
                f"{describe_point(flux.points[(weights * -outward).argmax()])}, and brings in "
                "whatever u is there, so mass is not conserved. For a closed wall use Flux(0), and "
                "for an inlet Flux(g) or Dirichlet(g)."
            )
            break
    return seen


def _crossing(field: Field, flux: FluxWalls, fields: State, t: float) -> tuple[Array, Array]:
    """At the points of the walls: the current's outward part, and its speed."""
    nodes = np.repeat(flux.facets[:, 0], len(flux.corner_shares))
    velocity = np.zeros(flux.points.shape)
    for term in field.form.space:
        if isinstance(term, LocalTerm) and term.order == 1:
            signs = field.space.spread(np.sign(field.lead(t)).conj())
            part = (field.coefficient(term.coefficient, t) * signs)[nodes]
            if term.inner is not None:
                states = field.state(fields, nodes)
                part = part * term.inner.of_fields(flux.points, t, states, checked=False)
            velocity[:, term.axis] += np.nan_to_num(part.real)
    return (velocity * flux.normals).sum(axis=1), np.linalg.norm(velocity, axis=1)


def check_unique(field: Field, start: State) -> None:
    """Each piece needs something that ties a steady u down, or any constant could be added to it.

    The field must have its data averaged, since a narrow drain can lie between the nodes.
    """
    flux = field.walls.flux
    if flux is None or field.form.reactions or not field.form.is_steady:
        return
    outward, speeds = _crossing(field, flux, start, 0.0)
    crosses = np.abs(outward) > _CROSSES * speeds
    nodes = np.repeat(flux.facets[:, 0], len(flux.corner_shares))
    tied = field.coefficient(field.form.decay, 0.0) != 0
    for _, held in field.walls.fixed:
        tied[held] = True
    tied[nodes[flux.ratios(0.0)[0] != 0]] = True
    regions = field.space.regions()
    # A current that passes both a Flux wall and an outlet ties u down too.
    is_total = flux.where(lambda condition: condition.is_total)
    flushed = np.intersect1d(*(regions[nodes[crosses & kind]] for kind in (is_total, ~is_total)))
    is_loose = ~np.isin(regions, np.append(regions[tied], flushed)) & ~field.walls.is_fixed
    if is_loose.any():
        points = field.space.points[is_loose & (regions == regions[is_loose.argmax()])]
        middle = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]
        is_all = is_loose.sum() == len(field.space.free_points)
        piece = "" if is_all else "the piece of "
        piece += "the domain" if is_all else f"the domain round {describe_point(middle)}"
        raise FdqError(
            f"This steady problem has no unique solution: {piece} has Flux or Neumann walls all "
            "round, so nothing sets the amount in it. Give part of its wall a Dirichlet or Robin "
            f"condition, or add a decay term c * Identity(){'' if is_all else ', or leave it out'}."
        )


def _check_wall_values(field: Field, sizes: Array) -> None:
    domain = field.space.nodes.domain
    for term in field.form.space:
        if not (isinstance(term, PathTerm) and term.kind == "riemann-liouville"):
            continue
        points = field.space.points[field.walls.is_fixed & (sizes > 1e-7 * sizes.max())]
        lo, hi = domain.chords(points, term.axis)
        near = 1e-9 * np.ptp(domain.bounds, axis=0).max()
        at_lo = points[:, term.axis] - lo < near
        at_hi = hi - points[:, term.axis] < near
        points[:, term.axis] = (lo + hi) / 2
        crosses = ~on_boundary(domain, points)  # rather than running along a wall
        if (crosses & ((at_lo & bool(term.left)) | (at_hi & bool(term.right)))).any():
            warn(
                "A Riemann-Liouville derivative is infinite at a wall where u is not 0, and does "
                "not map a constant to 0, so the solution will not join these boundary data "
                "smoothly. Use kind='flux' for the usual meaning."
            )
            return
