"""A node's integral paths: along each axis, to the first wall on either side."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from fdqviz.data.domain import stored_record, stored_wall
from fdqviz.data.subject import Subject
from fdqviz.scenes.curves import outline

_TOUCH = 1e-9


def crossings(facets: np.ndarray, axis: int) -> np.ndarray:
    """Where a coordinate axis meets `facets`: points in 1D, segments in 2D, triangles in 3D."""
    across = np.delete(facets, axis, axis=2)
    near = ((across.min(axis=1) <= _TOUCH) & (across.max(axis=1) >= -_TOUCH)).all(axis=1)
    across, along = across[near], facets[near, :, axis]
    if facets.shape[2] == 1:
        return along.ravel()
    if facets.shape[2] == 2:
        weights = across[:, ::-1, 0] * [1, -1]
    else:
        weights = np.cross(across[..., 0], across[..., 1])
    total = weights.sum(axis=1)
    # A facet that lies along the axis is met at its ends, by its neighbours.
    facing = np.abs(total) > _TOUCH * np.abs(weights).sum(axis=1)
    weights = weights[facing] / total[facing, None]
    return (weights * along[facing]).sum(axis=1)[(weights >= -_TOUCH).all(axis=1)]


class Walls:
    """The exact domain where the file stores it, and otherwise the boundary of the mesh."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._unit = float((subject.box.upper - subject.box.lower).max())

    def reach(self, node: int) -> np.ndarray | None:
        """For each axis, the true coordinates of both walls. None unless the node is inside."""
        subject = self._subject
        if subject.is_boundary[node] or not subject.has_axis_paths:
            return None
        point = np.array(subject.data.points[node, : subject.dim], dtype=float)
        ends = []
        for axis, offsets in enumerate(self._offsets(point)):
            below, above = offsets[offsets < 0], offsets[offsets > 0]
            if not (below.size and above.size) or np.abs(offsets).min() < _TOUCH * self._unit:
                return None
            ends.append(point[axis] + np.array([below.max(), above.min()]))
        return np.array(ends)

    def _offsets(self, point: np.ndarray) -> list[np.ndarray]:
        # Another program may have changed the mesh and kept, or spoilt, the record.
        with suppress(LookupError, TypeError, ValueError):
            return self._stored_offsets(point)
        return self._facet_offsets(self._mesh_facets, point)

    def _facet_offsets(self, facets: np.ndarray, point: np.ndarray) -> list[np.ndarray]:
        centred = (facets - point) / self._unit
        return [self._unit * crossings(centred, axis) for axis in range(len(point))]

    def _stored_offsets(self, point: np.ndarray) -> list[np.ndarray]:
        header, arrays = stored_record(self._subject.data)
        shape = header["domain"]
        match shape["kind"]:
            case "interval":
                return [np.array([shape["a"], shape["b"]]) - point]
            case "box":
                return list((np.array([shape["lower"], shape["upper"]]) - point).T)
            case "ball" | "ellipsoid":
                radii = np.asarray(shape["radii"] if "radii" in shape else shape["radius"])
                offset = point - shape["center"]
                squares = (offset / radii) ** 2
                half = radii * np.sqrt(np.maximum(1 - squares.sum() + squares, 0))
                return list(np.column_stack([-half - offset, half - offset]))
        wall = stored_wall(shape, arrays)
        return self._facet_offsets(wall.vertices[wall.facets, : len(point)], point)

    @cached_property
    def _mesh_facets(self) -> np.ndarray:
        subject, dim = self._subject, self._subject.dim
        if subject.cell_dim < dim:
            return np.empty((0, dim, dim))
        if dim == 2:
            path = subject.box.to_true(outline(subject.surface))[:, :2]
            segments = np.stack([path[:-1], path[1:]], axis=1)
            return segments[np.isfinite(segments).all(axis=(1, 2))]
        cells = subject.surface.triangulate(pass_verts=False, pass_lines=dim == 1)
        nodes = np.asarray(cells.point_data["node"])
        if dim == 1:
            uses = np.bincount(nodes[cells.lines.reshape(-1, 3)[:, 1:]].ravel())
            corners = np.flatnonzero(uses == 1)[:, None]
        else:
            corners = nodes[cells.regular_faces]
            if subject.is_boundary.any():
                # Where hexahedra meet tetrahedra, unmatched faces lie inside the solid.
                corners = corners[subject.is_boundary[corners].all(axis=1)]
        return np.asarray(subject.data.points, dtype=float)[corners, :dim]
