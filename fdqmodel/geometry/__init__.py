"""Domains, their chords, and the nodes and cells laid out in them."""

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
from fdqmodel.geometry.scattering.cells import simplices
from fdqmodel.geometry.scattering.nodes import scatter_nodes
from fdqmodel.geometry.shapes import Ball, Box, Ellipsoid, Interval
from fdqmodel.geometry.surface import Surface, area_vectors, onto_wall, surface_of
from fdqmodel.geometry.units import seem_degrees, units_advice

__all__ = [
    "GEOMETRY_SUFFIXES",
    "Ball",
    "Box",
    "Domain",
    "Ellipsoid",
    "Interval",
    "Surface",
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
    "scatter_nodes",
    "seem_degrees",
    "simplices",
    "surface_of",
    "to_record",
    "triangles_of",
    "units_advice",
    "wall_tolerance",
]
