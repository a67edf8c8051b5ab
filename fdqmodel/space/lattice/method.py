"""LineDQ: the user's settings, their checks, and the choice of the lattice."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fdqmodel.errors import FdqError, TooLarge, Unresolved, warn
from fdqmodel.geometry import Domain, missed_by_lattice
from fdqmodel.space.lattice.lattice import Lattice, build_lattice
from fdqmodel.space.lattice.nodes import LatticeNodes
from fdqmodel.space.nodes import Method, Nodes
from fdqmodel.support.arrays import Array
from fdqmodel.support.checks import positive_number, whole_number
from fdqmodel.support.machine import require_memory

# The manual gives these three.
DEFAULT_NODES = {1: 513, 2: 10_000, 3: 30_000}
MOST_NODES = 50_000_000
_BYTES_A_NODE = 1500
_TRIAL_NODES = 30_000  # a larger count is extrapolated from a lattice of this size
_FEWEST_ACROSS = 6  # intervals across a flat shape, where the count allows


@dataclass(frozen=True)
class LineDQ(Method):
    """Differential quadrature along the lines of a lattice: the default method.

    The interior nodes are the lattice points inside the domain, and the boundary nodes lie where
    its lines meet the walls. Give at most one of:

    nodes: the approximate count, boundary nodes included, up to 50 million. The default is 513 in
        1D, 10,000 in 2D and 30,000 in 3D.
    spacing: the distance between lines. It is shortened to divide the bounding box evenly.
    """

    _flag = "line"  # its name on the command line

    nodes: int | None = None
    spacing: float | None = None

    def __post_init__(self) -> None:
        if self.nodes is not None and self.spacing is not None:
            raise FdqError("Give LineDQ either nodes or spacing, not both.")
        if self.nodes is not None:
            if np.ndim(self.nodes):
                raise FdqError("LineDQ places its own nodes. Give a count, or use RBFDQ(points).")
            object.__setattr__(self, "nodes", whole_number(self.nodes, "nodes", 3))
        if self.spacing is not None:
            object.__setattr__(self, "spacing", positive_number(self.spacing, "spacing"))

    def _place(self, domain: Domain) -> Nodes:
        if self.spacing is None:
            lattice = _lattice_of_count(domain, self.nodes or DEFAULT_NODES[domain.dim])
        else:
            intervals = np.ceil(np.ptp(domain.bounds, axis=0) / self.spacing * (1 - 1e-8))
            lattice = _checked_lattice(domain, np.maximum(intervals, 2))
        return _nodes_of(domain, lattice)

    def _changed(self, changes: dict[str, Any]) -> Method:
        return LineDQ(**changes) if changes else self

    def _with_count(self, count: int) -> Method:
        return LineDQ(count)


@dataclass(frozen=True)
class Nested(LineDQ):
    """A lattice that shares its lines with another, so that the two compare node by node."""

    intervals: tuple[float, ...] = ()

    def _place(self, domain: Domain) -> Nodes:
        return _nodes_of(domain, _checked_lattice(domain, np.array(self.intervals, dtype=float)))


def _nodes_of(domain: Domain, lattice: Lattice) -> LatticeNodes:
    count = len(lattice.points)
    if not lattice.interior:
        raise FdqError(
            f"No point of a lattice of spacing {lattice.spacing.max():.3g} lies inside this "
            "shape. Use more nodes, or a smaller spacing."
        )
    steps = {"intervals": lattice.intervals.tolist(), "spacing": lattice.spacing.tolist()}
    settings = {"name": "LineDQ", "nodes": count, **steps}
    nodes = LatticeNodes(domain, lattice.points, np.arange(count) >= lattice.interior, settings)
    nodes.lattice = lattice
    if missed := missed_by_lattice(domain, nodes.points, nodes.is_boundary, lattice.spacing):
        warn(f"{count:,} nodes are too few for this shape: {missed}. Use more nodes.", Unresolved)
    return nodes


def _check_size(count: float) -> None:
    mend = "Use fewer nodes, or a larger spacing."
    require_memory(_BYTES_A_NODE * count, f"A lattice of {count:,.0f} nodes", mend)
    if count > MOST_NODES:
        raise TooLarge(f"LineDQ takes at most {MOST_NODES:,} nodes, not {count:,.0f}. {mend}")


def _checked_lattice(domain: Domain, intervals: Array) -> Lattice:
    with np.errstate(over="ignore"):
        cells = intervals.prod()
        # A sparse shape can need more lines than it has nodes.
        _check_size(max(cells * _filled_share(domain), cells / intervals.min() / 4))
    return build_lattice(domain, intervals)


def _filled_share(domain: Domain) -> float:
    return float(domain.measure / np.ptp(domain.bounds, axis=0).prod())


def _lattice_of_count(domain: Domain, count: int) -> Lattice:
    _check_size(count)
    dim, sides = domain.dim, np.ptp(domain.bounds, axis=0)
    if dim == 1:
        return build_lattice(domain, np.array([count - 1]))
    fewest = np.clip(round(count ** (1 / dim)) - 2, 2, _FEWEST_ACROSS)

    # The count is the interior, by volume, plus a wall term that trial lattices calibrate.
    spacings = np.geomspace((domain.measure / count) ** (1 / dim) / 2, sides.max(), 1500)
    options = np.maximum(np.round(sides / spacings[:, None]), fewest)
    cells = options.prod(axis=1)
    volume, walls = cells * _filled_share(domain), (cells[:, None] / options).sum(axis=1)
    wall_share, tried = 1.0, {}
    for target in [min(count, _TRIAL_NODES)] * (3 if count <= _TRIAL_NODES else 1) + [count]:
        best = int(np.abs(volume + wall_share * walls - target).argmin())
        if best not in tried:
            tried[best] = _checked_lattice(domain, options[best])
        wall_share = max((len(tried[best].points) - volume[best]) / walls[best], 0)
    return min(tried.values(), key=lambda lattice: abs(len(lattice.points) - count))
