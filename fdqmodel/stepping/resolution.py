"""A warning for data that vary on a finer scale than the nodes."""

from __future__ import annotations

import numpy as np

from fdqmodel.arrays import Array
from fdqmodel.compiler.data import Data, describe_point
from fdqmodel.errors import FdqError, Unresolved, warn
from fdqmodel.geometry import sample_points
from fdqmodel.space.base import Nodes

_PROBES = {1: 1000, 2: 10_000, 3: 20_000}
_FEWEST_NODES = 16  # with fewer, one node may well outweigh the rest


def check_resolved(data: Data, t: float, values: Array, nodes: Nodes) -> None:
    """`values` are those at the interior nodes."""
    if set(data.variables) <= {"t"} or not data.is_cheap:
        return
    sizes = np.abs(values)
    points, domain = nodes.points[~nodes.is_boundary], nodes.domain
    spacing = (domain.measure / len(points)) ** (1 / domain.dim)

    def amid(places: Array) -> Array:
        # Data may be singular on a wall, which is no fault of the nodes.
        walls = np.array([domain.chords(places, axis) for axis in range(domain.dim)]).T
        return places[(np.abs(walls - places[:, None]) > 1.5 * spacing).all(axis=(1, 2))]

    suspects = points[:0]
    if len(points) >= _FEWEST_NODES and sizes.sum() < 1.5 * sizes.max():
        suspects = points[[sizes.argmax()]]
    elif len(points) < (count := _PROBES[domain.dim]):
        probes = sample_points(domain, count)
        try:
            suspects = probes[np.abs(data(probes, t)) > 2 * sizes.max() + 1e-300]
        except FdqError:  # defined at the nodes only, which is all that a solve needs
            return
    if len(suspects) and len(places := amid(suspects)):
        warn(
            f"{data.label} has a peak near {describe_point(places[0])} that is narrower than the "
            f"node spacing of about {spacing:.2g}, so the nodes misjudge it. Use more nodes.",
            Unresolved,
        )
