"""Domains, their chords and their walls."""

from fdqmodel.geometry.coverage import missed_by_lattice, sample_points
from fdqmodel.geometry.domain import (
    Domain,
    as_points,
    is_convex,
    line_chords,
    mends_of,
    on_boundary,
    piece_of,
    wall_tolerance,
)
from fdqmodel.geometry.oblique import oblique_chords
from fdqmodel.geometry.reading import GEOMETRY_SUFFIXES
from fdqmodel.geometry.records import from_record, to_record, triangles_of
from fdqmodel.geometry.shapes import Ball, Box, Ellipsoid, Interval
from fdqmodel.geometry.surface import Surface, area_vectors, onto_wall, surface_of
from fdqmodel.geometry.unit_shape import UnitShape
from fdqmodel.geometry.units import seem_degrees, units_advice

__all__ = [
    "GEOMETRY_SUFFIXES",
    "Ball",
    "Box",
    "Domain",
    "Ellipsoid",
    "Interval",
    "Surface",
    "UnitShape",
    "area_vectors",
    "as_points",
    "from_record",
    "is_convex",
    "line_chords",
    "mends_of",
    "missed_by_lattice",
    "oblique_chords",
    "on_boundary",
    "onto_wall",
    "piece_of",
    "sample_points",
    "seem_degrees",
    "surface_of",
    "to_record",
    "triangles_of",
    "units_advice",
    "wall_tolerance",
]
