"""Solids bounded by triangles, with cavities and several bodies."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdqmodel.errors import FdqError
from fdqmodel.geometry import mesh
from fdqmodel.geometry.crossings import find_hits, sorted_crossings
from fdqmodel.geometry.domain import as_points
from fdqmodel.geometry.faceted import FacetedDomain
from fdqmodel.support.arrays import Array


class SolidDomain(FacetedDomain):
    """The inside of a closed triangle mesh. A shell within another bounds a cavity."""

    def __init__(self, vertices: ArrayLike, faces: ArrayLike) -> None:
        triangles = np.asarray(faces, dtype=np.int64).reshape(-1, 3)
        triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
        if len(triangles) == 0:
            raise FdqError("The mesh has no faces. Give a closed surface of triangles.")
        used, renumbered = np.unique(triangles, return_inverse=True)
        self._vertices = as_points(vertices, 3)[used]
        self._faces = renumbered.reshape(-1, 3)
        edges, face_pairs = mesh.neighbours_across_edges(self._vertices, self._faces)
        self._refuse_if_flat(np.ptp(self._vertices, axis=0).min() == 0)
        super().__init__(self._vertices.min(axis=0), self._vertices.max(axis=0))
        self._facets = self._to_unit(self._vertices)[self._faces]
        self._sharp_edges = mesh.sharp_edges(self._facets, edges, face_pairs)
        shell = mesh.shell_labels(face_pairs, len(self._faces))
        signed_volumes = np.bincount(shell, np.linalg.det(self._facets)) / 6
        shell_volumes = np.abs(signed_volumes)
        self._refuse_if_flat(shell_volumes.sum() <= self._tolerance * self._boundary_measure())
        body = self._bodies_of_shells(shell)
        is_cavity = body != np.arange(len(body))
        self._faces_inwards = ((signed_volumes < 0) != is_cavity)[shell]
        self._enclosed = float(np.where(is_cavity, -shell_volumes, shell_volumes).sum())
        self._piece_of_facet = np.unique(body, return_inverse=True)[1][shell]

    def __repr__(self) -> str:
        return (
            f"<Domain: solid, faces={len(self._faces)}, pieces={self._piece_count()}, "
            f"volume={self.measure:.6g}>"
        )

    @staticmethod
    def _refuse_if_flat(is_flat: bool) -> None:
        if is_flat:
            raise FdqError("The mesh encloses no volume. For a flat shape, give a shapely Polygon.")

    def _bodies_of_shells(self, shell: Array) -> Array:
        """For a cavity, the shell of the body round it; for any other shell, itself."""
        body = np.arange(shell.max() + 1)
        if len(body) == 1:
            return body
        shadow = np.abs(np.linalg.det(self._facets[:, 1:, 1:] - self._facets[:, :1, 1:]))
        by_shadow = np.lexsort((-shadow, shell))
        broadest = by_shadow[np.searchsorted(shell[by_shadow], body)]
        hits = find_hits(self._facets, 0, self._facets[broadest].mean(axis=1), self._tolerance)
        rows = sorted_crossings(hits)
        by_line = np.split(rows, np.searchsorted(hits.line[rows], body[1:]))
        lower, upper = np.full((len(body), 3), np.inf), np.full((len(body), 3), -np.inf)
        np.minimum.at(lower, shell, self._facets.min(axis=1))
        np.maximum.at(upper, shell, self._facets.max(axis=1))
        for own, on_line in enumerate(by_line):
            crossed, position = shell[hits.facet[on_line]], hits.crossing[on_line]
            entry = position[crossed == own].min(initial=np.inf)
            behind = crossed[(crossed != own) & (position <= entry + self._tolerance)]
            # A pin that grazes the wall of its hole is not a cavity: it sticks out.
            behind = behind[((lower[behind] <= lower[own]) & (upper[behind] >= upper[own])).all(1)]
            around = behind[np.bincount(behind)[behind] % 2 == 1]
            if len(behind) % 2 == 1:
                body[own] = around[-1]
        return body

    def _volume(self) -> float:
        return self._enclosed

    def _curves(self) -> list[Array]:
        vertices = self._to_unit(self._vertices)
        return [vertices[chain] for chain in mesh.chain_edges(self._sharp_edges)]

    def _tips(self) -> Array:
        return self._to_unit(self._vertices[mesh.pointed_vertices(self._facets, self._faces)])

    def _piece_count(self) -> int:
        return int(self._piece_of_facet.max()) + 1

    def _piece_of(self, points: Array) -> Array:
        piece = np.zeros(len(points), dtype=int)
        if self._piece_count() == 1:
            return piece
        # From inside, the nearest wall along any line belongs to the point's own piece.
        least_gap = np.full(len(points), np.inf)
        for axis in range(3):
            hits = find_hits(self._facets, axis, points, self._tolerance)
            along = points[hits.line, axis]
            gap = np.maximum(hits.lo - along, along - hits.hi)
            np.minimum.at(least_gap, hits.line, gap)
            nearest = gap == least_gap[hits.line]
            piece[hits.line[nearest]] = self._piece_of_facet[hits.facet[nearest]]
        return piece

    def _record(self) -> tuple[dict[str, Any], dict[str, Array]]:
        arrays = {"vertices": self._vertices.copy(), "faces": self._faces.astype(np.int32)}
        return {"kind": "solid"}, arrays
