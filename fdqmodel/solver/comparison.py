"""How two solutions of one problem differ, at the nodes, between them and at the probes.

Gaps are (fields, instants), and 0 at the start.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fdqmodel.geometry import on_boundary
from fdqmodel.results.nodal_values import Solution
from fdqmodel.space.lattice.stencils import lagrange
from fdqmodel.support.arrays import Array

# What the estimate leaves out, since without that sound results were warned of:
_CORNER = 3.0  # coarse cells round a jump of the boundary values, which no interpolant follows
_JUMP = 0.1  # of the solution's range, between two wall nodes, makes such a jump
_POLE = {1: 0.01, 2: 0.04, 3: 0.1}  # of the domain's size: the least radius round a point source
_UNGRAZED = 0.97  # of the nodes on flux walls count in full
_LEAST_RANGE = 0.1  # of that of the whole run, for a solution that has died down


@dataclass(frozen=True)
class Gap:
    sizes: Array
    places: Array  # (fields, instants, dim): where each is

    @classmethod
    def of(cls, differences: Array, points: Array) -> Gap:
        if not len(points):
            shape = differences.shape[:2]
            return cls(np.zeros(shape), np.zeros((*shape, points.shape[1])))
        return cls(differences.max(axis=2), points[differences.argmax(axis=2)])

    def __mul__(self, factor: float | Array) -> Gap:
        return Gap(factor * self.sizes, self.places)

    def __or__(self, other: Gap) -> Gap:
        """The larger of the two."""
        is_larger = self.sizes >= other.sizes
        places = np.where(is_larger[..., None], self.places, other.places)
        return Gap(np.maximum(self.sizes, other.sizes), places)


def difference(coarse: Solution, fine: Solution) -> Array:
    """|fine − coarse| at the coarse nodes: (fields, instants, nodes)."""
    if fine.nodes is coarse.nodes:
        return np.abs(fine.history - coarse.history) * _is_regular(coarse, coarse.nodes.points)
    counts = np.tile(~coarse.nodes.is_boundary, (len(coarse.fields), 1))
    for row, each in zip(counts, coarse.fields.values(), strict=True):
        if each.computed is not None:
            row[each.computed] = True
    counts &= _is_regular(coarse, coarse.nodes.points)
    gap, used = np.zeros(coarse.history.shape), counts.any(axis=0)
    gap[..., used] = np.abs(fine.at(coarse.nodes.points[used]) - coarse.history[..., used])
    gap[:, _is_start(coarse)] = 0
    gap *= counts[:, None]
    for rows, each in zip(gap, coarse.fields.values(), strict=True):
        if len(each.powers or ()) > 1 and each.computed is not None and len(each.computed):
            # Where a path grazes a closed wall, a fractional solution jumps along that wall.
            wall = rows[:, each.computed]
            rows[:, each.computed] = np.minimum(wall, np.quantile(wall, _UNGRAZED, 1)[:, None])
    return gap


def _is_regular(solution: Solution, points: Array) -> Array:
    """Away from point sources, at which u is infinite or has a cusp on any nodes."""
    if solution.poles is None:
        return np.ones(len(points), bool)
    domain = solution.nodes.domain
    least = _POLE[domain.dim] * domain.measure ** (1 / domain.dim)
    radii = np.maximum(_CORNER * solution.nodes.cell_size, least)
    is_far = KDTree(solution.poles / radii).query(points / radii)[0] >= 1
    return is_far if is_far.any() else ~is_far


def at_nodes(coarse: Solution, fine: Solution) -> Gap:
    return Gap.of(difference(coarse, fine), coarse.nodes.points)


def between_nodes(coarse: Solution, fine: Solution) -> tuple[Gap, Gap]:
    """The coarse interpolant against the fine nodes: away from the walls, and next to them.

    Where the boundary values or k jump, no spacing makes an interpolant right: that is left out.
    """
    later = ~_is_start(fine)
    history, scales = fine.history, ranges(fine)
    rows = (history[:, later] / scales[:, later, None]).reshape(-1, history.shape[2])
    chosen = fine.nodes.roughest(rows[:: 1 + len(rows) // 12] if len(fine.fields) == 1 else rows)
    chosen = chosen[_is_regular(coarse, fine.nodes.points[chosen])]
    if coarse.layers is not None:
        layers = KDTree(coarse.layers / coarse.nodes.cell_size)
        distances = layers.query(fine.nodes.points[chosen] / coarse.nodes.cell_size, p=np.inf)[0]
        chosen = chosen[distances > 1.01]
    points, size = fine.nodes.points[chosen], coarse.nodes.cell_size
    gaps = np.abs(coarse.at(points) - history[..., chosen]) * later[:, None]

    outer = np.flatnonzero(fine.nodes.is_boundary)
    tree = KDTree(fine.nodes.points[outer] / size)
    if coarse.nodes.domain.dim > 1:
        pairs = tree.query(tree.data, min(2 * len(size) + 1, len(outer)))[1]
        on_wall = rows[:, outer]
        leaps = np.max([np.abs(on_wall[:, pair] - on_wall).max(axis=0) for pair in pairs.T], axis=0)
        if (leaps > _JUMP).any():
            gaps[..., KDTree(tree.data[leaps > _JUMP]).query(points / size)[0] < _CORNER] = 0
    near = tree.query(points / size)[0] < _CORNER
    return Gap.of(gaps[..., ~near], points[~near]), Gap.of(gaps[..., near], points[near])


def ranges(solution: Solution) -> Array:
    """What errors count against: the range of u from the instant before on.

    So an oscillation that passes through 0 counts by its amplitude, and a solution that has died
    down by a share of what it was.
    """
    history, is_start = solution.history, _is_start(solution)
    if solution.poles is not None:
        history = history[..., _is_regular(solution, solution.nodes.points)]
    parts = [history.real, history.imag] if np.iscomplexobj(history) else [history]
    highest = np.array([part.max(axis=2) for part in parts])
    lowest = np.array([part.min(axis=2) for part in parts])
    whole = (highest.max(axis=2) - lowest.min(axis=2)).max(axis=0)[:, None]
    highest, lowest = highest[..., ~is_start], lowest[..., ~is_start]
    tops = np.maximum.accumulate(highest[..., ::-1], 2)
    onward = tops - np.minimum.accumulate(lowest[..., ::-1], 2)
    onward = onward.max(axis=0)[:, ::-1]
    # The start counts by its bulk, since a spike soon says nothing of the rest.
    deviations = np.abs(history[:, 0] - history[:, 0].mean(axis=1, keepdims=True))
    bulk = 4 * deviations.mean(axis=1, keepdims=True)
    spans = onward[:, np.maximum(np.arange(len(is_start)) - is_start.sum() - 1, 0)]
    spans = np.maximum(spans, _LEAST_RANGE * np.maximum(spans[:, :1], np.minimum(whole, bulk)))
    # What passes a probe need not show at a kept instant.
    spans = np.maximum(spans, [[each.probe_swing] for each in solution.fields.values()])
    # A constant has no range, and is judged by its size.
    sizes = np.abs(history).max(axis=(1, 2))[:, None]
    whole = np.maximum(whole, spans.max(axis=1, keepdims=True))
    return np.where(whole > 1e-6 * sizes, spans, sizes) + 1e-300


def _is_start(solution: Solution) -> Array:
    return (solution.times == 0) & (not solution.is_steady)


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
            fitted = np.array([cubic for _, cubic in _cubics(others, other.probed, times[counts])])
            misfits = np.fmin.reduce(np.abs(fitted - one.probed[counts]))
            np.maximum.at(rows, first.times.searchsorted(times[counts]), misfits)
        rows[:, _is_given(first, one.computed, points)] = 0
    return Gap.of(gaps, points)


def resampled(known_times: Array, known: Array, times: Array) -> Array:
    """Curves at further instants. A step's instants are evenly spaced, which tells its cubic."""
    if len(known_times) == len(times):
        return known
    stencils, cubics = zip(*_cubics(known_times, known, times), strict=True)
    gaps = np.diff(known_times[np.array(stencils)])
    unevenness = gaps.max(axis=2) / gaps.min(axis=2)
    found = np.choose(unevenness.argmin(axis=0)[:, None], cubics)
    # No step lies between the last instant before a jump and the first one after it.
    lines = np.transpose([np.interp(times, known_times, curve) for curve in known.T])
    found = np.where(unevenness.min(axis=0)[:, None] > 100, lines, found)
    found[times.searchsorted(known_times)] = known
    return found


def _cubics(known_times: Array, known: Array, times: Array) -> Iterator[tuple[Array, Array]]:
    """The three round each instant, with their stencils.

    A step records at least four instants, so one cubic is that very step's, even next to a jump.
    """
    for back in range(1, 4):
        start = np.clip(known_times.searchsorted(times) - back, 0, len(known_times) - 4)
        stencil = start[:, None] + np.arange(4)
        weights = lagrange(known_times[stencil] - times[:, None], np.ones(stencil.shape, bool), 0)
        yield stencil, np.einsum("tk,tkp->tp", weights, known[stencil])


def _is_given(solution: Solution, computed: Array | None, points: Array) -> Array:
    """On a wall whose values are data, and so may jump."""
    nodes = solution.nodes
    is_given = on_boundary(nodes.domain, points)
    if computed is not None and is_given.any():
        outer = np.flatnonzero(nodes.is_boundary)
        is_given &= ~np.isin(outer[KDTree(nodes.points[outer]).query(points)[1]], computed)
    return is_given
