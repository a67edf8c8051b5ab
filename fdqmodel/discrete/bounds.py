"""Whether a transported quantity has left the bounds that its equation keeps it in.

A constant is such a bound if the data lie on one side of it, and if a field that equals it would
not be pushed across.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fdqmodel.compiler.data import Data, describe_point
from fdqmodel.discrete.assembled import FieldSystem
from fdqmodel.discrete.field import Field
from fdqmodel.errors import FdqError, warn
from fdqmodel.space.projection.equation import Instants
from fdqmodel.support.arrays import Array, irregular_weights

_ALLOWED = 0.01  # of the range, as the manual says


class Excess(NamedTuple):
    sign: int  # −1 below a lower bound, 1 above an upper one
    bound: float
    instant: int
    scale: float  # the range then


def excess_of(
    system: FieldSystem, number: int, frames: Array, values: tuple[Array, ...], instants: Instants
) -> Excess | None:
    """For a field that `has_bounds`. `values` are the kept instants, its history and its ranges.

    `frames` are all fields' unknowns then, and `instants` show what the data do in between.
    """
    kept, history, scales = values
    field = system.fields[number]
    is_steady = field.form.is_steady

    def shown(functions: Iterable[Data]) -> list[float]:
        times = [t for data in functions if data.varies_in_time for t in instants(data)]
        return list(dict.fromkeys([*times, *(kept[kept > 0] if times else kept[-1:])]))

    times = shown(field.equation.data())
    given = [
        field.wall_values(wall, t)
        for wall, (condition, _) in enumerate(field.walls.fixed)
        for t in shown(condition.data)
    ]
    given += [] if is_steady else [system.start[number, field.space.free]]
    for sign, bound in _candidates(given):
        shares = ((sign * history).max(axis=1) - sign * bound) / scales * ((kept > 0) | is_steady)
        excess = Excess(sign, bound, int(shares.argmax()), scales[shares.argmax()])
        if shares.max() > _ALLOWED and _holds(system, number, frames, excess, times):
            return excess
    return None


def _candidates(given: list[Array]) -> Iterator[tuple[int, float]]:
    """Lower bounds with −1, and upper ones with 1."""
    for sign in (-1, 1) if given else ():
        extreme = max(float((sign * values).max()) for values in given)
        yield from ((sign, sign * bound) for bound in dict.fromkeys([extreme, max(extreme, 0.0)]))


def has_bounds(field: Field) -> bool:
    form = field.form
    is_transport = form.drifts or (field.space.is_conservative and form.has_space_derivatives)
    is_caputo = any(term.kind == "caputo" for term in form.paths)
    return is_transport and field.is_well_posed and not (form.is_wave or is_caputo)


def _holds(
    system: FieldSystem, number: int, frames: Array, excess: Excess, times: list[float]
) -> bool:
    field = system.fields[number]
    form = field.form
    free = field.space.free
    sign, bound, _, scale = excess
    if form.is_steady and (form.reactions or field.least_decay(0.0) < 0):
        return False
    # The other fields are tried at a few of their states.
    stride = 1 + frames.shape[1] // 4 if len(frames) > 1 else frames.shape[1]
    states = [*frames.swapaxes(0, 1)[::stride]]
    states += [system.start] * (len(frames) > 1 and not form.is_steady)
    for t, frame in itertools.product(times, states):
        u = frame.copy()
        u[number] = bound
        try:
            carried = system.transport(t, u)[number, free]
            made = (system.forcing(t) - system.reactions(t, u))[number, free]
        except FdqError:  # the user's functions need not take this state
            return False
        lead = field.lead(t)
        if form.is_steady:  # rounding only
            u[number] += bound * irregular_weights(u.shape[1])
            allowed = 1e-11 * np.abs(system.transport(t, u)[number, free]).max()
        else:
            allowed = 0.2 * _ALLOWED * scale * np.abs(lead) / max(times) ** form.time[-1].order
            # That slack is the lattice's. However small, a push that feeds on u can grow.
            allowed *= field.least_decay(t) >= 0
            rounded = np.abs(carried) * (1 + 1e-9) + 1e-13 * abs(bound) * np.abs(lead)
            allowed = np.minimum(allowed, rounded)
        if not (sign * (made - carried) * np.sign(lead) <= allowed).all():
            return False
    return True


def check_diffusivities(system: FieldSystem, field: Field, frames: Array, times: Array) -> None:
    """The run takes a negative k(u) as 0, which is right only if rounding made it so."""
    for t, u in zip(times, frames.swapaxes(0, 1), strict=True) if field.form.takes_fields else ():
        for values in map(np.nan_to_num, system.diffusivities(field, t, u)):
            if values.min() < -_ALLOWED * values.max():
                place = describe_point(field.space.free_points[values.argmin()])
                warn(
                    f"k falls to {values.min():.3g} near {place}, where it was taken as 0, since "
                    "diffusion cannot run backwards. Check k, and the range that its fields take."
                )
                return
