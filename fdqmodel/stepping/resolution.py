"""Warnings for data that vary on a finer scale than the nodes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fdqmodel.compiler.data import Data, describe_point
from fdqmodel.errors import FdqError, Unresolved, warn
from fdqmodel.geometry import sample_points
from fdqmodel.space.base import Nodes
from fdqmodel.support.arrays import Array

_PROBES = {1: 1000, 2: 10_000, 3: 20_000}
_WALL_PROBES = 1000  # for each axis and side
_FEWEST_NODES = 16  # with fewer, one node may well outweigh the rest
_NEGLIGIBLE = 1e-3  # of the largest value
_ROUNDING = 1e-6  # of data such as sqrt(1 − r²), which should vanish on a wall


def check_resolved(data: Data, t: float, nodes: Nodes, values: Array | None = None) -> None:
    """`values` are those at the interior nodes, where they are at hand."""
    if not _has_shape(data):
        return
    points, domain = nodes.points[~nodes.is_boundary], nodes.domain
    values = data(points, t) if values is None else values
    heights = np.abs(values - np.median(values))
    suspects = points[:0]
    if len(points) >= _FEWEST_NODES and heights.sum() < 1.5 * heights.max():
        if heights.max() > _NEGLIGIBLE * np.abs(values).max():
            suspects = points[[heights.argmax()]]
    elif len(points) < (count := _PROBES[domain.dim]):
        suspects = _outliers(lambda probes: data(probes, t), sample_points(domain, count), values)
    if len(suspects):
        # Data may be singular on a wall, which is no fault of the nodes.
        walls = np.array([domain.chords(suspects, axis) for axis in range(domain.dim)]).T
        amid = (np.abs(walls - suspects[:, None]) > 1.5 * nodes.spacing).all(axis=(1, 2))
        _report(data, suspects[amid], nodes)


def check_resolved_on_wall(data: Data, t: float, nodes: Nodes, values: Array) -> None:
    """For data on the whole boundary; `values` are those at the boundary nodes."""
    domain = nodes.domain
    if domain.dim == 1 or not _has_shape(data) or len(values) > 2 * domain.dim * _WALL_PROBES:
        return
    inside, probes = sample_points(domain, _WALL_PROBES), []
    for axis in range(domain.dim):
        for wall in domain.chords(inside, axis):
            probes.append(inside.copy())
            probes[-1][:, axis] = wall
    _report(
        data, _outliers(lambda probes: data(probes, t), np.vstack(probes), values, _ROUNDING), nodes
    )


def _has_shape(data: Data) -> bool:
    return data.is_cheap and not data.fields and not set(data.variables) <= {"t"}


def _outliers(
    evaluate: Callable[[Array], Array], probes: Array, values: Array, floor: float = 0
) -> Array:
    """The probes at which the data lie far outside their range at the nodes."""
    middle = np.median(values)
    reach = 2 * np.abs(values - middle).max() + _NEGLIGIBLE * np.abs(values).max()
    try:
        found = evaluate(probes)
    except FdqError:  # defined at the nodes only, which is all that a solve needs
        return probes[:0]
    return probes[np.abs(found - middle) > reach + floor]


def _report(data: Data, places: Array, nodes: Nodes) -> None:
    if len(places):
        warn(
            f"{data.label} has a peak near {describe_point(places[0])} that is narrower than the "
            f"node spacing of about {nodes.spacing:.2g}, so the nodes misjudge it. Use more nodes.",
            Unresolved,
        )
