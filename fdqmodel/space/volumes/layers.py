"""Where to sample a k or a velocity that jumps, so that each face conducts as its layers do.

Lines along the axis are in series, and side by side in parallel. A thin slanted barrier would leak
past such lines, and a thin slanted fracture would be cut by them. So a face near the first takes
only the line between its two nodes, and one near the second only the face itself.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fdqmodel.space.projection.averaged_data import Layered
from fdqmodel.space.projection.averages import FEWEST_IN_A_CELL, MOST_IN_A_CELL
from fdqmodel.space.volumes.faces import Faces
from fdqmodel.support.arrays import Array, even_fractions

_BUDGET, _BUDGET_IF_REPEATED = 2**20, 2**14  # points, over an axis's faces at which data jump
_FIRST_LOOK = 7  # points each way, and one line of them through the nodes
_ONE_WAY = 30  # data that vary this much more one way than the other are sampled that way alone
_WINDOW = 3  # cells across, in which a thin layer is told from the edge of a thick one
_ONE_SIDED = 0.2  # the least share of an edge's variance that a plane explains


@dataclass(frozen=True)
class Lines:
    """Points on lines along the axis, through some of the faces."""

    points: Array
    starts: Array  # of each line among the points
    faces: Array  # of each line
    counts: Array


def lines_through(data: Layered, faces: Faces, is_diffusivity: bool) -> Lines | None:
    domain, rough = faces.cells.domain, np.flatnonzero(data.is_rough[faces.ends].any(axis=0))
    if not len(rough) or (domain.dim == 1 and not is_diffusivity):
        return None
    budget = _BUDGET_IF_REPEATED if data.fields or data.varies_in_time else _BUDGET
    each = int(np.clip(budget // len(rough), FEWEST_IN_A_CELL, 4 * MOST_IN_A_CELL))
    in_series, in_parallel = np.full((2, len(rough)), [[is_diffusivity], [not is_diffusivity]])
    if domain.dim > 1 and is_diffusivity:
        in_series, in_parallel = _ways(data, faces, rough)
    side = round(each ** (1 / domain.dim))
    places, owners, counts = [], [], []
    for chosen, across, along in (
        (rough[in_series], 1, each),
        (rough[in_parallel], each, 1),
        (rough[~in_series & ~in_parallel], side ** (domain.dim - 1), side),
    ):
        if not len(chosen):
            continue
        points = _points(faces, chosen, across, along)
        inside = np.ones(points.shape[:3], bool)
        near = faces.cells.is_cut[faces.ends[:, chosen]].any(axis=0)
        contained = domain.contains(points[near].reshape(-1, domain.dim))
        inside[near] = contained.reshape(inside[near].shape)
        places.append(points[inside])
        owners.append(np.repeat(chosen, across))
        counts.append(inside.sum(axis=2).ravel())
    owner, count = np.concatenate(owners), np.concatenate(counts)
    owner, count = owner[count > 0], count[count > 0]
    return Lines(np.vstack(places), np.cumsum(count) - count, owner, count) if len(count) else None


def _ways(data: Layered, faces: Faces, rough: Array) -> tuple[Array, Array]:
    """Which faces take only their own line, and which only their own plane."""
    dim = faces.cells.domain.dim
    points = _points(faces, rough, _FIRST_LOOK ** (dim - 1), _FIRST_LOOK)
    points[:, :1] = _points(faces, rough, 1, _FIRST_LOOK)
    found = [sample(points.reshape(-1, dim)).reshape(points.shape[:3]) for sample in data.samples]
    across, along = (np.nan_to_num(np.ptp(found, axis=a)).max(axis=(0, 2)) for a in (2, 3))
    in_series, in_parallel = along > _ONE_WAY * across, across > _ONE_WAY * along
    if not len(rest := np.flatnonzero(~in_series & ~in_parallel)):
        return in_series, in_parallel
    offsets = even_fractions(int(np.clip(2 * _BUDGET // len(rest), 64, 512)), dim) - 0.5
    points = faces.points[rough[rest], None] + _WINDOW * offsets * faces.cells.spacing
    for sample in data.samples:
        values = sample(points.reshape(-1, dim)).reshape(len(rest), -1)
        highest = np.nan_to_num(np.fmax.reduce(values, 1))[:, None]
        values = np.where(np.isnan(values), highest, values)
        values -= np.median(values, axis=1, keepdims=True)
        is_odd = np.abs(values) > np.abs(values).max(axis=1, keepdims=True) / 2
        explained = 12 * ((is_odd @ offsets / len(offsets)) ** 2).sum(axis=1)
        is_thin = is_odd.any(axis=1) & (explained < _ONE_SIDED * is_odd.var(axis=1))
        is_barrier = (values * is_odd).sum(axis=1) < 0
        in_series[rest[is_thin & is_barrier]] = in_parallel[rest[is_thin & ~is_barrier]] = True
    return in_series, in_parallel & ~in_series


def _points(faces: Faces, chosen: Array, across: int, along: int) -> Array:
    """(faces, across, along, dim), from the one value of each face to the other."""
    spacing = faces.cells.spacing
    points = np.tile(faces.points[chosen, None, None], (1, across, along, 1))
    shares = (np.arange(along) + 0.5) / along - 0.5
    points[..., faces.axis] += faces.lengths[chosen, None, None] * shares * spacing[faces.axis]
    if across > 1:
        sideways = np.insert(even_fractions(across, len(spacing) - 1) - 0.5, faces.axis, 0, 1)
        points += (sideways[:, None] - faces.offsets[chosen, None, None]) * spacing
    else:
        # The lines between the cells' own points join up, so no barrier slips between them.
        cells, ends = faces.cells, faces.ends[:, chosen]
        off = cells.points[ends] - cells.domain.bounds[0] - cells.index[ends] * spacing
        ahead = shares[:, None] + 0.5
        between = off[0, :, None, None] * (1 - ahead) + off[1, :, None, None] * ahead
        points += between - faces.offsets[chosen, None, None] * spacing
    return faces.cells.wrapped(points)
