"""Which straight segments jump a gap: a hole, a bay or a slit, however thin.

A segment jumps a gap when it leaves the domain through one wall and comes back through a wall
that faces the first. The chord of a gently curved wall leaves the domain too, but is no jump.
"""

import numpy as np

from fdqmodel.geometry import UnitShape
from fdqmodel.geometry.facets import facet_normals
from fdqmodel.geometry.ragged import expand
from fdqmodel.space.rbf.scattering.box_tree import BoxTree
from fdqmodel.support.arrays import Array

# Walls face each other when the cosine between their normals is below this: about 110°.
_FACING = -0.35


class Gaps:
    """The gaps of one domain. Works in its unit coordinates."""

    def __init__(self, shape: UnitShape) -> None:
        self._shape = shape
        self._slack = 10 * shape.tolerance
        normals = facet_normals(shape.facets)
        sizes = np.linalg.norm(normals, axis=1)
        self._facets = shape.facets[sizes > 0]
        self._normals = normals[sizes > 0] / sizes[sizes > 0, None]
        self._tree = BoxTree(self._facets)

    def jumps(self, starts: Array, ends: Array) -> Array:
        """For each segment, the direction across a gap that it jumps, or zeros for none."""
        steps = ends - starts
        across = np.zeros_like(steps)
        segment, facet, share = self._meetings(starts, ends)
        # Meetings at one place, such as a vertex, form one stop.
        is_new = np.ones(len(segment), dtype=bool)
        advance = np.diff(share) * np.linalg.norm(steps[segment[1:]], axis=1)
        is_new[1:] = (np.diff(segment) > 0) | (advance > self._slack)
        stop = np.cumsum(is_new)
        leave, enter = expand(np.searchsorted(stop, stop + 1), np.searchsorted(stop, stop + 2))
        same = segment[leave] == segment[enter]
        leave, enter = leave[same], enter[same]
        line = segment[leave]
        out, back = self._outward(facet[np.stack([leave, enter])])
        is_jump = (
            (_dot(out, steps[line]) > 0)
            & (_dot(back, steps[line]) < 0)
            & (_dot(out, back) < _FACING)
        )
        middles = starts[line] + steps[line] * (share[leave] + share[enter])[:, None] / 2
        is_jump[is_jump] = ~self._shape.contains(middles[is_jump])
        across[line[is_jump]] = (out - back)[is_jump]
        return across

    def _meetings(self, starts: Array, ends: Array) -> tuple[Array, Array, Array]:
        """Each (segment, facet, share of the way) where the two meet, in order along segments."""
        found = [(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0))]
        lower, upper = np.minimum(starts, ends), np.maximum(starts, ends)
        for segment, facet in self._tree.overlaps(lower - self._slack, upper + self._slack):
            normal, anchor = self._normals[facet], self._facets[facet, 0]
            before, after = (_dot(tip[segment] - anchor, normal) for tip in (starts, ends))
            pierces = (
                (np.minimum(before, after) <= self._slack)
                & (np.maximum(before, after) >= -self._slack)
                & (np.abs(before - after) > 2 * self._slack)
            )
            segment, facet = segment[pierces], facet[pierces]
            share = np.clip(before[pierces] / (before - after)[pierces], 0, 1)
            places = starts[segment] + share[:, None] * (ends[segment] - starts[segment])
            met = self._is_over_facet(places, facet)
            found.append((segment[met], facet[met], share[met]))
        segment, facet, share = (np.concatenate(column) for column in zip(*found, strict=True))
        order = np.lexsort((share, segment))
        return segment[order], facet[order], share[order]

    def _is_over_facet(self, points: Array, facet: Array) -> Array:
        corners = self._facets[facet]
        inward = np.roll(corners, -1, axis=1) - corners
        if self._shape.dim == 3:
            inward = np.cross(self._normals[facet, None], inward)
        depth = _dot(points[:, None] - corners, inward)
        return (depth >= -self._slack * np.linalg.norm(inward, axis=2)).all(axis=1)

    def _outward(self, facets: Array) -> Array:
        """Normals that point out of the domain, whatever the winding."""
        distinct, index = np.unique(facets, return_inverse=True)
        normals = self._normals[distinct]
        beside = self._facets[distinct].mean(axis=1) + self._slack * normals
        normals[self._shape.contains(beside)] *= -1
        return normals[index.reshape(facets.shape)]


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("...i,...i->...", first, second)
