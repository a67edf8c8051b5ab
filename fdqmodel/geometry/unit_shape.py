"""A domain in unit coordinates, for code that must not depend on the user's units."""

from __future__ import annotations

import numpy as np

from fdqmodel.geometry.domain import Domain
from fdqmodel.geometry.faceted import FacetedDomain
from fdqmodel.support.arrays import Array


class UnitShape:
    """A view of a domain, centred on its bounding box and divided by the box's longest side.

    All points and lengths are in those coordinates, and arguments are not checked.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain = domain

    @property
    def dim(self) -> int:
        return self._domain.dim

    @property
    def scale(self) -> float:
        """The unit of length, in the user's units."""
        return self._domain._size

    @property
    def half_sides(self) -> Array:
        """The upper corner of the bounding box."""
        return self._domain._half_sides

    @property
    def tolerance(self) -> float:
        """The distance within which a point counts as lying on a wall."""
        return self._domain._tolerance

    @property
    def volume(self) -> float:
        return self._domain._volume()

    @property
    def boundary_measure(self) -> float:
        """The perimeter or the surface area."""
        return self._domain._boundary_measure()

    @property
    def piece_count(self) -> int:
        return self._domain._piece_count()

    @property
    def facets(self) -> Array:
        """(n, dim, dim): the corners of the wall's facets. Only polygons and solids have any."""
        assert isinstance(self._domain, FacetedDomain)
        return self._domain._facets

    def to_unit(self, points: Array) -> Array:
        return self._domain._to_unit(points)

    def from_unit(self, points: Array) -> Array:
        return self._domain._from_unit(points)

    def contains(self, points: Array) -> Array:
        return self._domain._contains(points)

    def piece_of(self, points: Array) -> Array:
        return self._domain._piece_of(points)

    def chords(self, points: Array, axis: int) -> tuple[Array, Array]:
        """The ends of the chord along `axis` through each point; NaN for a point outside."""
        return self._domain._chords(points, axis)

    def line_chords(self, axis: int, lines: Array) -> tuple[Array, Array, Array]:
        """All chords (line, lo, hi) of the lines along `axis` through the points `lines`."""
        return self._domain._spans(axis, lines)

    def curves(self) -> list[Array]:
        """Polylines that nodes must follow: the rings in 2D, the sharp edges in 3D."""
        return self._domain._curves()

    def tips(self) -> Array:
        """In 3D: pointed vertices, which need not lie on a sharp edge."""
        return self._domain._tips()

    def ring_positions(self, points: Array) -> tuple[Array, Array]:
        """In 2D: the ring that each boundary point is on, and a key that orders them round it."""
        return self._domain._ring_positions(points)

    def snap_to_boundary(self, points: Array) -> Array:
        """Move points of `curves` onto the true boundary, where those only approximate it."""
        return self._domain._snap_to_boundary(points)

    def sample_boundary(self, count: int, rng: np.random.Generator) -> Array:
        """About `count` points of the boundary, uniform in its measure."""
        return self._domain._sample_boundary(count, rng)
