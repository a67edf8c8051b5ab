"""Domains, their chords, and the nodes and cells laid out in them."""

from fdqmodel.geometry.cells import simplices
from fdqmodel.geometry.domain import Domain, as_points, line_chords, on_boundary, piece_of
from fdqmodel.geometry.nodes import scatter_nodes
from fdqmodel.geometry.records import from_record, to_record
from fdqmodel.geometry.shapes import Ball, Box, Ellipsoid, Interval

__all__ = [
    "Ball",
    "Box",
    "Domain",
    "Ellipsoid",
    "Interval",
    "as_points",
    "from_record",
    "line_chords",
    "on_boundary",
    "piece_of",
    "scatter_nodes",
    "simplices",
    "to_record",
]
