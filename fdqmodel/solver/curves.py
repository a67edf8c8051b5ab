"""How two solutions differ at their probes, whose curves have instants of their own."""

from __future__ import annotations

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
    times, others, points = first.probes.times, second.probes.times, first.probes.points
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
            misfits = _misfits(others, other.probed, times[counts], one.probed[counts])
            np.maximum.at(rows, first.times.searchsorted(times[counts]), misfits)
        rows[:, _is_given(first, one.computed, points)] = 0
    return Gap.of(gaps, points)


def _misfits(known_times: Array, known: Array, times: Array, values: Array) -> Array:
    """From the nearest of a line and three cubics.

    A step records at least four instants, so one cubic is that step's own, even next to a jump.
    """
    interval = known_times.searchsorted(times) - 1
    least = np.full(values.shape, np.inf)
    for back, width in ((0, 2), (0, 4), (1, 4), (2, 4)):
        start = np.clip(interval - back, 0, len(known_times) - width)
        stencil = start[:, None] + np.arange(width)
        weights = lagrange(known_times[stencil] - times[:, None], np.ones(stencil.shape, bool), 0)
        fitted = sum(weights[:, [k]] * known[stencil[:, k]] for k in range(width))
        least = np.fmin(least, np.abs(fitted - values))
    return least


def _is_given(solution: Solution, computed: Array | None, points: Array) -> Array:
    """On a wall whose values are data, and so may jump."""
    nodes = solution.nodes
    is_given = on_boundary(nodes.domain, points)
    if computed is not None and is_given.any():
        outer = np.flatnonzero(nodes.is_boundary)
        is_given &= ~np.isin(outer[KDTree(nodes.points[outer]).query(points)[1]], computed)
    return is_given
