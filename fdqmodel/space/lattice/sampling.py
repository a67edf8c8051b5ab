"""Values between the nodes of a lattice."""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fdqmodel.geometry import Domain, is_convex, on_boundary, wall_tolerance
from fdqmodel.space.lattice.lattice import find
from fdqmodel.space.nodes import Powers
from fdqmodel.support.arrays import Array

_STENCIL = np.arange(-1, 3)
# Nodes in a fit, by dimension: a few times its unknowns. A fit with a wall's profile has more of
# both; with 20 nodes in 2D, its error in a corner doubles.
_NEIGHBOURS = {1: 4, 2: 20, 3: 48}
_MORE_NEIGHBOURS = {1: 7, 2: 26, 3: 48}
# Cells from a wall within which a cubic cannot follow d^μ. With 5 in 1D, the error is 13 times as
# large on 512 intervals.
_SINGULAR = {1: 12, 2: 5, 3: 3}
# Cells at which a profile levels off. Without a limit, the fit can blow up beside a slit.
_FAR = 16


class Sampler:
    """Cubic along each axis where there is room, and a local quadratic fit near a wall.

    The fit also has the functions d^μ with which fractional solutions leave a wall.
    It needs nothing but the points, so it serves loaded results too.
    """

    def __init__(
        self, domain: Domain, points: Array, is_boundary: Array, intervals: Array, spacing: Array
    ) -> None:
        self._domain, self._points, self._is_boundary = domain, points, is_boundary
        self._spacing = spacing
        self._shape = intervals + 1 + 2 * len(_STENCIL)
        self._slack = 2 * wall_tolerance(domain)
        inner = np.flatnonzero(~is_boundary)
        keys = self._keys(np.rint(self._in_cells(points[inner])).astype(int))
        order = np.argsort(keys, kind="stable")
        self._ordered_keys, self._owners = keys[order], inner[order]

    def _in_cells(self, points: Array) -> Array:
        return (points - self._domain.bounds[0]) / self._spacing

    def _walls(self, points: Array) -> Array:
        """(points, side, axis): the ends of their chords."""
        return np.array([self._domain.chords(points, axis) for axis in range(points.shape[1])]).T

    def _keys(self, index: Array) -> Array:
        return np.ravel_multi_index(tuple(index.T + len(_STENCIL)), self._shape)

    def nodes_at(self, points: Array) -> Array:
        """The interior node at each point, or −1."""
        places = self._in_cells(points)
        index = np.rint(places)
        found = find(self._ordered_keys, self._keys(index.astype(int)))
        is_near = np.abs(places - index) <= 1e-3 * self._slack / self._spacing
        is_on = (found >= 0) & is_near.all(axis=1)
        return np.where(is_on, self._owners[found], -1)

    def __call__(self, points: Array, powers: Powers) -> sparse.csr_array:
        """The weights of the nodes, one row a point."""
        dim = self._domain.dim
        walls = self._walls(points)
        cell, within = np.divmod(self._in_cells(points), 1)
        steps = np.array(list(itertools.product(_STENCIL, repeat=dim)))
        offsets = self._keys(steps) - self._keys(np.zeros((1, dim), int))
        places = find(self._ordered_keys, self._keys(cell.astype(int))[:, None] + offsets)
        lo = self._in_cells(walls[:, 0])
        hi = self._in_cells(walls[:, 1])
        roomy = np.all(places >= 0, axis=1) & np.all((lo < cell - 1) & (hi > cell + 2), axis=1)
        if not is_convex(self._domain):  # a thin wall can pass between the point's chords
            gaps = self._wall_tree.query(cell[roomy] + 0.5, p=np.inf, distance_upper_bound=1.51)[0]
            roomy[roomy] = np.isinf(gaps)
        if powers is not None:
            reach = np.abs(walls - points[:, None]) / self._spacing
            roomy &= ((reach > _SINGULAR[dim]) | (np.transpose(powers) == 1)).all(axis=(1, 2))

        shares = np.ones((np.count_nonzero(roomy), 1))
        for s in within[roomy].T:
            cubic = [np.prod([(s - j) / (k - j) for j in _STENCIL if j != k], 0) for k in _STENCIL]
            shares = np.einsum("nr,kn->nrk", shares, cubic).reshape(len(s), 4 * shares.shape[1])
        blocks = [(np.flatnonzero(roomy), self._owners[places[roomy]], shares)]
        near = np.flatnonzero(~roomy)
        on_wall = on_boundary(self._domain, points[near])
        for chosen, only_walls in ((near[on_wall], True), (near[~on_wall], False)):
            if len(chosen):
                fitted = self._fit(points[chosen], walls[chosen], only_walls, powers)
                blocks.append((chosen, *fitted))
        rows = np.concatenate([np.repeat(row, nodes.shape[1]) for row, nodes, _ in blocks])
        columns, weights = (np.concatenate([block[k].ravel() for block in blocks]) for k in (1, 2))
        return sparse.csr_array((weights, (rows, columns)), (len(points), len(self._points)))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._in_cells(self._points), balanced_tree=False, compact_nodes=False)

    @cached_property
    def _wall_tree(self) -> KDTree:
        return KDTree(self._in_cells(self._points[self._is_boundary]))

    def _fit(
        self, points: Array, walls: Array, only_walls: bool, powers: Powers
    ) -> tuple[Array, Array]:
        """Weighted least squares. On a wall only boundary nodes count, which hold its data."""
        dim = self._domain.dim
        tree = self._wall_tree if only_walls else self._tree
        powers = None if only_walls else powers
        count = min((_MORE_NEIGHBOURS if powers else _NEIGHBOURS)[max(dim - only_walls, 1)], tree.n)
        distances, nodes = tree.query(self._in_cells(points), np.arange(1, count + 1))
        if only_walls:
            nodes = np.flatnonzero(self._is_boundary)[nodes]
        places = self._points[nodes]
        hidden = self._is_beyond(points[:, None], walls[:, None], places)
        if powers is not None or not is_convex(self._domain):
            used, order = np.unique(nodes, return_inverse=True)
            node_walls = self._walls(self._points[used])[order.reshape(nodes.shape)]
        if not is_convex(self._domain):
            hidden |= self._is_beyond(places, node_walls, points[:, None])
        hidden[hidden.all(axis=1)] = False
        # The weights are nearly singular, so that the fit passes through a node it is on.
        weights = np.where(hidden, 0, 1 / (distances**2 + 1e-4))
        offsets = (places - points[:, None]) / self._spacing
        pairs = itertools.combinations_with_replacement(range(dim), 2)
        products = [offsets[..., i] * offsets[..., j] for i, j in pairs]
        slopes = list(offsets.transpose(2, 0, 1))
        if powers is not None:
            first, second = self._profiles(points, walls, nodes, node_walls, np.array(powers))
            # Each function is 0 at the point, so that the fit's constant is the value there.
            slopes += [each[:, 1:] - each[:, :1] for each in (first, second, first * second)]
            products += [first[:, 1:] * offset for offset in offsets.transpose(2, 0, 1)]
            products += [offsets[..., 0] ** 3] if dim == 1 else []
        design = np.dstack([np.ones(nodes.shape), *slopes, *products]) * weights[..., None]
        # A slight penalty on slopes and curvatures settles those that the nodes leave open.
        # With equal penalties, the error in a corner is four times as large.
        penalty = np.diag([0] + [1e-5] * len(slopes) + [1e-3] * len(products))
        penalty = penalty / (1 + distances[:, -1, None, None] ** 2)
        q, r = np.linalg.qr(np.concatenate([design, penalty], axis=1))
        shares = np.linalg.solve(r, q[:, :count].swapaxes(1, 2))[:, 0] * weights
        on_node = distances[:, 0] * self._spacing.min() <= self._slack
        shares[on_node] = np.arange(count) == 0
        return nodes, shares

    def _profiles(
        self, points: Array, walls: Array, nodes: Array, node_walls: Array, powers: Array
    ) -> tuple[Array, Array]:
        """a^μ b^ν along the two axes whose walls are nearest: at each point, then at its nodes."""
        dim = self._domain.dim
        rows = np.arange(len(points))
        theirs = np.nan_to_num(np.abs(node_walls - self._points[nodes, None]) / self._spacing)
        theirs[self._is_boundary[nodes, None, None] & (theirs < 1e-3)] = 0
        depths = np.abs(walls - points[:, None]) / self._spacing
        # (points, the point and its nodes, side, axis)
        reach = np.concatenate([depths[:, None], theirs], axis=1)
        is_near = depths[:, None] <= _SINGULAR[dim]
        profiles = (np.minimum(reach, _FAR) ** (powers.T * is_near)).prod(axis=2)
        nearest = np.where(powers.T < 1, depths, np.inf).min(axis=1).argsort(axis=1)
        first = profiles[rows, :, nearest[:, 0]]
        # The second is needed only in a corner, for a wall on which the first does not vanish.
        in_corner = (self._is_boundary[nodes] & (first[:, 1:] > 0)).any(axis=1, keepdims=True)
        return first, profiles[rows, :, nearest[:, min(dim - 1, 1)]] * (in_corner & (dim > 1))

    def _is_beyond(self, starts: Array, walls: Array, ends: Array) -> Array:
        """Which ends lie, along some axis, in another chord of their start's line."""
        starts, ends = np.broadcast_arrays(starts, ends)
        beyond = (ends < walls[:, :, 0] - self._slack) | (ends > walls[:, :, 1] + self._slack)
        row, neighbour, axis = np.nonzero(beyond)
        probes = starts[row, neighbour]
        probes[np.arange(len(row)), axis] = ends[row, neighbour, axis]
        inside = self._domain.contains(probes)
        hidden = np.zeros(ends.shape[:2], bool)
        hidden[row[inside], neighbour[inside]] = True
        return hidden
