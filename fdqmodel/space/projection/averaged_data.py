"""Data that stand for a rough function on given unknowns."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from fdqmodel.compiler.data import Data
from fdqmodel.space.base import Space, State
from fdqmodel.space.nodes import Nodes
from fdqmodel.space.projection.averages import Rule, Sampled, cell_volumes
from fdqmodel.support.arrays import Array


class Averaged(Data):
    """At the points of the unknowns `among`, they give their averages under `rule`."""

    def __init__(
        self, data: Data, rule: Rule, space: Space, among: Array, harmonic: bool = False
    ) -> None:
        super().__init__(*data.definition)
        self.between: Array | None = rule.points
        self._rule = rule
        self._points = space.points[among]
        self._rows = among.searchsorted(rule.nodes)
        self._harmonic = harmonic
        self._surplus: tuple[Array, Array] | None = None

    def __call__(
        self, points: Array, t: float = 0.0, inward: Callable[[], Array] | None = None
    ) -> Array:
        values = super().__call__(points, t, inward)
        if not np.array_equal(points, self._points):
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
            # Where kernels give these nodes almost no weight, the scaling would be huge.
            if (total := counted[self._rows] @ heights) > 0.3 * volumes[self._rows] @ heights:
                values[self._rows] += (volumes - counted) @ excess / total * heights
        return values

    def keep_amount(self, nodes: Nodes, among: Array, amounts: Array) -> None:
        """Scale the averages, for unknowns that add these `amounts` and not their hats' volumes."""
        (cells,) = nodes.cells
        shares = np.repeat(cell_volumes(nodes, cells) / cells.shape[1], cells.shape[1])
        self._surplus = np.bincount(cells.ravel(), shares, len(nodes.points))[among], amounts


class AveragedReaction(Averaged):
    """Averaged over the place, with the fields at the unknown's values."""

    def __init__(self, data: Data, rule: Rule, space: Space, among: Array) -> None:
        super().__init__(data, rule, space, among)
        self.between = None
        self._places = rule.points[rule.weights.indices]
        self._owners = np.repeat(self._rows, np.diff(rule.weights.indptr))

    def of_fields(self, points: Array, t: float, fields: State, checked: bool) -> Array:
        values = super().of_fields(points, t, fields, checked)
        if np.array_equal(points, self._points):
            weights = self._rule.weights
            states = {name: fields[name][self._owners] for name in self.fields}
            terms = weights.data * super().of_fields(self._places, t, states, checked)
            values[self._rows] = np.add.reduceat(terms, weights.indptr[:-1])
        return values


class Layered(Data):
    """A k or a velocity, with the cells in which some of its `samples` are rough."""

    def __init__(self, data: Data, is_rough: Array, samples: Sequence[Sampled]) -> None:
        super().__init__(*data.definition)
        self.is_rough: Array = is_rough
        self.samples = samples
