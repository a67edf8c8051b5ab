"""How two solutions differ at their probes, whose curves have instants of their own."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.geometry import on_boundary
from fdqmodel.results.nodal_values import Solution
from fdqmodel.solver.comparison import Gap, at_nodes
from fdqmodel.space.lattice.stencils import lagrange
from fdqmodel.support.arrays import Array


def at_nodes_and_probes(coarse: Solution, fine: Solution) -> Gap:
    gap, curves = at_nodes(coarse, fine), at_probes(coarse, fine)
    return gap if curves is None else gap | curves


def at_probes(first: Solution, second: Solution) -> Gap | None:
    """Each stretch of the curves counts at the kept instant that ends it."""
    if first.probes is None or second.probes is None:
        return None
    times = first.probes.times
    others = second.probes.times
    points = first.probes.points
    if len(others) < 4 and not first.is_steady:
        return None
    gaps = np.zeros((len(first.fields), len(first.times), len(points)))
    for rows, one, other in zip(gaps, first.fields.values(), second.fields.values(), strict=True):
        assert one.probed is not None
        assert other.probed is not None
        if first.is_steady:
            rows[:] = np.abs(one.probed - other.probed)
        else:
            counts = (times > others[1]) & (times <= first.times[-1])
            fitted = np.array(list(_interpolants(others, other.probed, times[counts])))
            misfits = np.fmin.reduce(np.abs(fitted - one.probed[counts]))
            np.maximum.at(rows, first.times.searchsorted(times[counts]), misfits)
        rows[:, _is_given(first, one.computed, points)] = 0
    return Gap.of(gaps, points)


def resampled(known_times: Array, known: Array, times: Array) -> Array:
    """Curves at further instants, each from the smoothest cubic round it, as in ENO schemes."""
    if len(known_times) == len(times):
        return known
    line, *cubics = _interpolants(known_times, known, times)
    best = np.abs(np.array(cubics) - line).argmin(axis=0)
    found = np.choose(best, cubics)
    # Between the last instant before a jump and the first one after it, every cubic overshoots.
    after = np.clip(known_times.searchsorted(times), 1, len(known) - 1)
    found = np.where(np.abs(found - line) > np.abs(known[after] - known[after - 1]), line, found)
    found[times.searchsorted(known_times)] = known
    return found


def _interpolants(known_times: Array, known: Array, times: Array) -> Iterator[Array]:
    """A line and three cubics.

    A step records at least four instants, so one cubic is that very step's, even next to a jump.
    """
    interval = known_times.searchsorted(times) - 1
    for back, width in ((0, 2), (0, 4), (1, 4), (2, 4)):
        start = np.clip(interval - back, 0, len(known_times) - width)
        stencil = start[:, None] + np.arange(width)
        weights = lagrange(known_times[stencil] - times[:, None], np.ones(stencil.shape, bool), 0)
        yield np.einsum("tk,tkp->tp", weights, known[stencil])


def _is_given(solution: Solution, computed: Array | None, points: Array) -> Array:
    """On a wall whose values are data, and so may jump."""
    nodes = solution.nodes
    is_given = on_boundary(nodes.domain, points)
    if computed is not None and is_given.any():
        outer = np.flatnonzero(nodes.is_boundary)
        is_given &= ~np.isin(outer[KDTree(nodes.points[outer]).query(points)[1]], computed)
    return is_given
