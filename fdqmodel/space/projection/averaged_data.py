"""Data that give the nodes averages in place of their own values."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from fdqmodel.compiler.data import Data
from fdqmodel.space.base import Nodes, Unknowns
from fdqmodel.space.projection.averages import Rule, cell_volumes
from fdqmodel.support.arrays import Array


class Averaged(Data):
    """Other data, which at the points of the nodes `among` give their averages under `rule`."""

    def __init__(
        self, data: Data, rule: Rule, nodes: Unknowns, among: Array, harmonic: bool
    ) -> None:
        vars(self).update(vars(data))
        self.between = rule.points
        self._rule, self._at, self._harmonic = rule, nodes.points[among], harmonic
        self._rows = among.searchsorted(rule.nodes)
        self._surplus: tuple[Array, Array] | None = None

    def __call__(
        self, points: Array, t: float = 0.0, inward: Callable[[], Array] | None = None
    ) -> Array:
        values = super().__call__(points, t, inward)
        if not np.array_equal(points, self._at):
            return values
        found = super().__call__(self._rule.points, t)
        values = values.astype(np.result_type(values, found))
        if self._harmonic and np.isrealobj(found) and (found * found[0] > 0).all():
            values[self._rows] = 1 / (self._rule.weights @ (1 / found))
        else:
            values[self._rows] = self._rule.weights @ found
        if self._surplus is not None:
            volumes, counted = self._surplus
            excess = values - np.median(values.real)
            heights = np.abs(excess[self._rows])
            if (total := counted[self._rows] @ heights) > 0.3 * volumes[self._rows] @ heights:
                values[self._rows] += (volumes - counted) @ excess / total * heights
        return values

    def keep_amount(self, nodes: Nodes, among: Array) -> None:
        """Kernels give a node another weight than its hat has, so the averages are scaled."""
        (cells,) = nodes.cells
        shares = np.repeat(cell_volumes(nodes, cells) / cells.shape[1], cells.shape[1])
        volumes = np.bincount(cells.ravel(), shares, len(nodes.points))
        self._surplus = volumes[among], nodes.integrate(np.eye(len(volumes))[among], None)


class AveragedReaction(Data):
    """A reaction averaged over the place, with the fields at the node's own values."""

    def __init__(self, data: Data, rule: Rule, nodes: Unknowns, among: Array) -> None:
        vars(self).update(vars(data))
        self._at, self._rows = nodes.points[among], among.searchsorted(rule.nodes)
        self._points, self._weights = rule.points[rule.weights.indices], rule.weights
        self._owners = np.repeat(self._rows, np.diff(rule.weights.indptr))

    def of_fields(
        self, points: Array, t: float, fields: Mapping[str, Array], checked: bool
    ) -> Array:
        values = super().of_fields(points, t, fields, checked)
        if np.array_equal(points, self._at):
            own = {name: fields[name][self._owners] for name in self.fields}
            terms = self._weights.data * super().of_fields(self._points, t, own, checked)
            values[self._rows] = np.add.reduceat(terms, self._weights.indptr[:-1])
        return values
