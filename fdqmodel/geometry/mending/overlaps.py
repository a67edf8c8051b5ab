"""Walls of a solid that cross or almost coincide."""

from collections.abc import Callable

import numpy as np

from fdqmodel.errors import FdqError, warn
from fdqmodel.geometry.crossings import find_hits, sorted_crossings
from fdqmodel.geometry.facets import facet_normals
from fdqmodel.support.arrays import Array

_PROBES = 1500
_HAIRLINE = 1e-6
_TOLERATED_OVERLAP = 1e-3


def check_overlaps(
    facets: Array, pieces: Array, tolerance: float, from_unit: Callable[[Array], Array]
) -> None:
    """Look along lines through some `facets`, which are in unit coordinates."""
    normals = facet_normals(facets)
    area = np.cumsum(np.linalg.norm(normals, axis=1))
    spread = (np.arange(_PROBES) + 0.5) / _PROBES
    chosen = np.union1d(np.searchsorted(area, spread * area[-1]), (spread * len(area)).astype(int))
    steepest = np.abs(normals[chosen]).argmax(axis=1)
    overlaps: list[tuple[float, list[float]]] = []
    total, gaps = 0.0, []
    for axis in range(3):
        feet = np.array([0.29, 0.34, 0.37]) @ facets[chosen[steepest == axis]]
        hits = find_hits(facets, axis, feet, tolerance)
        rows = sorted_crossings(hits)
        # Every line leaves as often as it enters, so the count starts afresh on the next.
        depth = np.cumsum(np.where(normals[hits.facet[rows], axis] < 0, 1, -1))[:-1]
        line, length = hits.line[rows], np.diff(hits.crossing[rows])
        if len(rows) == 0 or np.sign(normals[hits.facet[rows], axis]).sum() != 0:
            continue
        starts = feet[line[:-1]]
        starts[:, axis] = hits.crossing[rows[:-1]]
        on_one_line = np.diff(line) == 0
        total += length[on_one_line & (depth != 0)].sum()
        twice = on_one_line & ((depth < 0) | (depth > 1)) & (length > _HAIRLINE)
        overlaps += zip(length[twice], from_unit(starts[twice]).tolist(), strict=True)
        parts_pieces = np.diff(pieces[hits.facet[rows]]) != 0
        is_gap = on_one_line & (depth == 0) & (parts_pieces | (length > tolerance))
        gaps += from_unit(starts[is_gap & (length < _HAIRLINE)]).tolist()
    if overlaps:
        message = (
            f"The surface passes through itself near {max(overlaps)[1]}. Remove the "
            "self-intersection in a mesh editor."
        )
        if sum(length for length, _ in overlaps) > _TOLERATED_OVERLAP * total:
            raise FdqError(message)
        warn(f"{message} The overlap is small, and counts as outside.")
    if gaps:
        warn(
            f"Two walls near {gaps[0]} are less than a millionth of the shape's size apart, and "
            "nothing passes between them. If the bodies should be joined, let them overlap or "
            "unite them in the program that made them."
        )
