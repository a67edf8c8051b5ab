"""Plane domains bounded by straight segments, with holes and several pieces."""

from typing import Any

import numpy as np
import shapely

from fdqmodel.errors import FdqError
from fdqmodel.geometry.faceted import FacetedDomain
from fdqmodel.support.arrays import Array


class PolygonDomain(FacetedDomain):
    """The region of a valid shapely Polygon or MultiPolygon. Z coordinates are ignored."""

    def __init__(self, outline: shapely.Polygon | shapely.MultiPolygon) -> None:
        if outline.is_empty:
            raise FdqError("The polygon is empty. Give an outline that encloses some area.")
        if not outline.is_valid:
            raise FdqError(
                f"The polygon is not valid: {shapely.is_valid_reason(outline)}. Correct the "
                "outline there, or see whether shapely.make_valid gives the shape you mean."
            )
        super().__init__(*np.reshape(outline.bounds, (2, 2)))
        parts = shapely.get_parts(shapely.force_2d(outline))
        self._outline = shapely.MultiPolygon(list(parts[~shapely.is_empty(parts)]))
        self._pieces = shapely.get_parts(shapely.transform(self._outline, self._to_unit))
        self._rings = shapely.get_rings(self._pieces)
        self._facets = np.concatenate(
            [np.stack([ring[:-1], ring[1:]], axis=1) for ring in self._curves()]
        )

    def __repr__(self) -> str:
        holes = len(self._rings) - len(self._pieces)
        return (
            f"<Domain: polygon, vertices={len(self._facets)}, pieces={len(self._pieces)}, "
            f"holes={holes}, area={self.measure:.6g}>"
        )

    def _volume(self) -> float:
        return float(shapely.area(self._pieces).sum())

    def _curves(self) -> list[Array]:
        rings = [shapely.get_coordinates(ring) for ring in self._rings]
        return [ring[np.append(True, np.diff(ring, axis=0).any(axis=1))] for ring in rings]

    def _piece_count(self) -> int:
        return len(self._pieces)

    def _piece_of(self, points: Array) -> Array:
        if len(self._pieces) == 1:
            return super()._piece_of(points)
        return shapely.STRtree(self._pieces).nearest(shapely.points(points))

    def _ring_positions(self, points: Array) -> tuple[Array, Array]:
        located = shapely.points(points)
        ring = shapely.STRtree(self._rings).nearest(located)
        return ring, shapely.line_locate_point(self._rings[ring], located)

    def _record(self) -> tuple[dict[str, Any], dict[str, Array]]:
        _, vertices, (rings, pieces, _) = shapely.to_ragged_array([self._outline])
        header: dict[str, Any] = {"kind": "polygon"}
        if self._projection is not None:
            header["projection"] = self._projection._asdict()
        return header, {"vertices": vertices, "rings": rings, "pieces": pieces}
