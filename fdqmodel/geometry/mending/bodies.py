"""Which closed shells are bodies and which are cavities, and the union of the bodies."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from fdqmodel.errors import FdqError, warn
from fdqmodel.geometry.facets import facet_measures
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.mending.booleans import manifold_of, unit_frame
from fdqmodel.support.arrays import Array

_SAME_VOLUME = 1e-6
_ROUNDING = 1e-10


@dataclass(eq=False)
class _Shell:
    vertices: Array
    unit: Array
    faces: Array  # wound outwards
    volume: float
    was_inward: bool
    part: int
    is_cavity: bool = False
    cavities: list[_Shell] = field(default_factory=list)

    @cached_property
    def solid(self) -> Any:
        return manifold_of(self.vertices, self.unit, self.faces)

    @property
    def place(self) -> list[float]:
        return self.vertices[0].tolist()

    def share_within(self, other: _Shell) -> float:
        return (self.solid ^ other.solid).volume() / self.volume


def unite_shells(
    vertices: Array, faces: Array, shell: Array, part: Array, mends: list[str]
) -> tuple[Array, Array]:
    """The vertices and faces of a surface that is wound away from the material everywhere."""
    check_limit(int(shell.max()) + 1, "parts")
    centre, scale = unit_frame(vertices)
    members = np.split(np.argsort(shell, kind="stable"), np.cumsum(np.bincount(shell))[:-1])
    unit = (vertices - centre) / scale
    shells = [_shell_of(vertices, unit, faces[own], part[own[0]]) for own in members]
    are_close = _find_cavities(shells)
    if turned := sum(one.was_inward != one.is_cavity for one in shells):
        mends.append(f"turned {turned} inside-out surfaces")
    if are_close and (union := _union_if_different(shells)) is not None:
        mends.append("united bodies that overlap or share a face")
        return centre + scale * union.vert_properties, union.tri_verts.astype(np.int64)
    offsets = np.cumsum([0, *(len(one.vertices) for one in shells[:-1])])
    wound = [one.faces[:, ::-1] if one.is_cavity else one.faces for one in shells]
    return (
        np.concatenate([one.vertices for one in shells]),
        np.concatenate([own + offset for own, offset in zip(wound, offsets, strict=True)]),
    )


def _shell_of(vertices: Array, unit: Array, faces: Array, part: int) -> _Shell:
    used, renumbered = np.unique(faces, return_inverse=True)
    facets = unit[faces] - unit[used[0]]
    volume = float(np.linalg.det(facets).sum()) / 6
    if abs(volume) <= _ROUNDING * facet_measures(facets).sum():
        raise FdqError(
            f"The surface through {vertices[used[0]].tolist()} encloses no volume. Remove it, or "
            "for a flat shape give a polygon."
        )
    outward = renumbered.reshape(-1, 3)[:, :: -1 if volume < 0 else 1]
    return _Shell(vertices[used], unit[used], outward, abs(volume), volume < 0, part)


def _find_cavities(shells: list[_Shell]) -> bool:
    """Mark the cavities. Returns whether any two shells are close enough to meet."""
    shells = sorted(shells, key=lambda one: -one.volume)
    lower = np.array([one.unit.min(axis=0) for one in shells]) - _ROUNDING
    upper = np.array([one.unit.max(axis=0) for one in shells]) + _ROUNDING
    are_close, doubtful = False, []
    for index, own in enumerate(shells):
        meets = ((lower[:index] <= upper[index]) & (upper[:index] >= lower[index])).all(axis=1)
        are_close |= bool(meets.any())
        boxes_in = (lower[:index] < lower[index] + 1e-6) & (upper[:index] > upper[index] - 1e-6)
        larger = [shells[other] for other in np.flatnonzero(boxes_in.all(axis=1))[::-1]]
        around = _innermost_around(own, larger)
        if around is None:
            _refuse_cuts(own, [shells[other] for other in np.flatnonzero(meets)])
        elif not around.is_cavity:
            wound_alike = own.was_inward == around.was_inward
            if not wound_alike or own.part == around.part:
                own.is_cavity = True
                around.cavities.append(own)
                doubtful += [own] * wound_alike
    if doubtful:
        warn(
            f"{len(doubtful)} inner surfaces, such as the one through {doubtful[0].place}, are "
            "wound like the body round them, and were read as cavities. Wind a cavity's faces "
            "towards its inside; remove a body within a body, or make it a separate object."
        )
    return are_close


def _innermost_around(own: _Shell, larger: list[_Shell]) -> _Shell | None:
    # A cavity belongs to its own object, even where another object overlaps it.
    for other in sorted(larger, key=lambda other: other.part != own.part):
        is_copy = own.volume > (1 - _SAME_VOLUME) * other.volume
        if not is_copy and own.share_within(other) > 1 - _SAME_VOLUME:
            return other
    return None


def _refuse_cuts(own: _Shell, neighbours: list[_Shell]) -> None:
    for other in neighbours:
        is_opposed = not other.is_cavity and other.was_inward != own.was_inward
        if is_opposed and _SAME_VOLUME < own.share_within(other) < 1 - _SAME_VOLUME:
            raise FdqError(
                f"The bodies at {own.place} and {other.place} overlap, and one is inside out, so "
                "it may be meant as a cut. Unite or subtract them in the program that made them."
            )


def _union_if_different(shells: list[_Shell]) -> Any:
    from manifold3d import Manifold, OpType

    bodies = [
        Manifold.batch_boolean([one.solid for one in (body, *body.cavities)], OpType.Subtract)
        for body in shells
        if not body.is_cavity
    ]
    union = Manifold.batch_boolean(bodies, OpType.Add)
    area = sum(one.solid.surface_area() for one in shells)
    return None if abs(union.surface_area() - area) <= _ROUNDING * area else union.to_mesh64()
