"""Whether a transported quantity has left the bounds that its equation keeps it in.

A constant is such a bound if the data lie on one side of it, and if a field that equals it would
not be pushed across.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fdqmodel.compiler.data import Data, describe_point
from fdqmodel.compiler.normal_form import PathTerm
from fdqmodel.errors import FdqError, warn
from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.comparison import ranges
from fdqmodel.space.volumes.nodes import CellUnknowns
from fdqmodel.stepping.field import Field
from fdqmodel.stepping.reactions import forcing_of, react, transport
from fdqmodel.support.arrays import Array, irregular_weights

_ALLOWED = 0.01  # of the range


def overshoot(
    fields: Sequence[Field],
    start: Array,
    frames: Array,
    solution: Solution,
    instants: Callable[[Data], Sequence[float]],
) -> str:
    """A warning's text, or "".

    `frames` are the unknowns at the kept instants, and `instants` show what data do between.
    """
    if np.iscomplexobj(frames):
        return ""
    for number, field in enumerate(fields):
        _check_diffusivities(fields, number, frames, solution.times)
        if not _has_bounds(field):
            continue
        every = (*field.equation.forcing_data(), *field.form.functions())
        times = [t for data in every if data.varies_in_time for t in instants(data)]
        times += list(solution.times[solution.times > 0] if times else solution.times[-1:])
        given = [field.given(t)[own] for t in times for _, own in field.walls.fixed]
        given += [] if solution.is_steady else [start[number, field.free]]
        history, scales = solution.fields[field.name].history, ranges(solution)[number]
        for sign, bound in _candidates(given):
            shares = ((sign * history).max(axis=1) - sign * bound) / scales
            shares *= (solution.times > 0) | solution.is_steady
            worst = int(shares.argmax())
            if shares[worst] > _ALLOWED and _holds(
                fields, number, frames, sign, bound, times, scales[worst]
            ):
                node = (sign * history[worst]).argmax()
                when = "" if solution.is_steady else f" at t = {solution.times[worst]:g}"
                return (
                    f"{field.name} reaches {history[worst, node]:.3g} near "
                    f"{describe_point(solution.nodes.points[node])}{when}, though the equation "
                    f"keeps it {'above' if sign < 0 else 'below'} {bound + 0:.3g}. "
                    f"{_mend(field, solution)}"
                )
    return ""


def _candidates(given: list[Array]) -> Iterator[tuple[int, float]]:
    """Lower bounds with −1, and upper ones with 1."""
    for sign in (-1, 1) if given else ():
        extreme = max(float((sign * values).max()) for values in given)
        yield from ((sign, sign * bound) for bound in dict.fromkeys([extreme, max(extreme, 0.0)]))


def _has_bounds(field: Field) -> bool:
    form = field.form
    is_transport = form.drifts or (
        isinstance(field.nodes, CellUnknowns) and form.has_space_derivatives
    )
    is_caputo = any(isinstance(term, PathTerm) and term.kind == "caputo" for term in form.space)
    return is_transport and field.is_well_posed and not (form.is_wave or is_caputo)


def _holds(
    fields: Sequence[Field],
    number: int,
    frames: Array,
    sign: int,
    bound: float,
    times: Sequence[float],
    scale: float,
) -> bool:
    field, form = fields[number], fields[number].form
    if form.is_steady and (form.reactions or field.least_decay(0.0) < 0):
        return False
    for t in times:
        for frame in frames.swapaxes(0, 1)[
            :: 1 + frames.shape[1] // 4 if len(fields) > 1 else frames.shape[1]
        ]:
            u = frame.copy()
            u[number] = bound
            try:
                carried = transport(fields, u, t)[number, field.free]
                made = (forcing_of(fields, t, u) - react(fields, u, t))[number, field.free]
            except FdqError:  # the user's functions need not take this state
                return False
            lead = field.lead(t)
            pushed = sign * (made - carried) * np.sign(lead)
            if form.is_steady:
                u[number] += bound * irregular_weights(field.size)
                allowed = 1e-11 * np.abs(transport(fields, u, t)[number, field.free]).max()
            else:
                allowed = 0.2 * _ALLOWED * scale * np.abs(lead) / max(times) ** form.time[-1].order
                # That slack is the lattice's. However small, a reaction's push can grow.
                allowed = np.minimum(
                    allowed, np.abs(carried) * (1 + 1e-9) + 1e-13 * abs(bound) * np.abs(lead)
                )
            if not (pushed <= allowed).all():
                return False
    return True


def _mend(field: Field, solution: Solution) -> str:
    if isinstance(field.nodes, CellUnknowns):
        steps = (
            "Leave out steps, order and corrected, or use"
            if solution.settings.get("scheme") == "Lubich"
            else "Use"
        )
        return f"{steps} more nodes."
    return "Use more nodes, or write a current as Advection(...), which keeps within bounds."


def _check_diffusivities(fields: Sequence[Field], number: int, frames: Array, times: Array) -> None:
    """The run takes a negative k(u) as 0, which is right only if rounding made it so."""
    field = fields[number]
    for data in (data for data in field.form.diffusivities if data.fields):
        for t, frame in zip(times, frames.swapaxes(0, 1), strict=True):
            named = {each.name: u[field.free] for each, u in zip(fields, frame, strict=True)}
            values = np.nan_to_num(
                data.of_fields(field.free_points, t, named | {"u": named[field.name]}, False)
            )
            if values.min() < -_ALLOWED * values.max():
                place = describe_point(field.free_points[values.argmin()])
                warn(
                    f"k falls to {values.min():.3g} near {place}, where it was taken as 0, since "
                    "diffusion cannot run backwards. Check k, and the range that its fields take."
                )
                return
