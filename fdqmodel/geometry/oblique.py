"""Chords along any direction."""

from __future__ import annotations

import numpy as np

from fdqmodel.geometry.crossings import find_hits, merge_into_spans
from fdqmodel.geometry.domain import Domain
from fdqmodel.geometry.faceted import FacetedDomain
from fdqmodel.geometry.shapes import Ellipsoid
from fdqmodel.support.arrays import Array


def oblique_chords(domain: Domain, step: Array, points: Array) -> tuple[Array, Array, Array]:
    """All chords (line, lo, hi) through `points` inside, in multiples of `step` from them."""
    starts, step = domain._to_unit(points), step / domain._size
    if isinstance(domain, FacetedDomain):
        length = np.linalg.norm(step)
        turn = np.linalg.svd(step[None])[2].T
        turn[:, 0] = step / length
        starts, tolerance = starts @ turn, domain._tolerance
        line, lo, hi = merge_into_spans(
            find_hits(domain._facets @ turn, 0, starts, tolerance), tolerance
        )
        return line, (lo - starts[line, 0]) / length, (hi - starts[line, 0]) / length
    starts, step, lines = (
        starts / domain._half_sides,
        step / domain._half_sides,
        np.arange(len(starts)),
    )
    if isinstance(domain, Ellipsoid):
        middle = -(starts @ step) / (step @ step)
        half = np.sqrt(np.maximum(middle**2 + (1 - (starts**2).sum(axis=1)) / (step @ step), 0))
        return lines, middle - half, middle + half
    moves = step != 0
    middles, halves = -starts[:, moves] / step[moves], 1 / np.abs(step[moves])
    return lines, (middles - halves).max(axis=1), (middles + halves).min(axis=1)
