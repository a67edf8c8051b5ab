"""Scenes of a field on a plane shape, on a surface in space or on loose points."""

import numpy as np

from fdqviz.data.box import Box
from fdqviz.data.subject import Subject
from fdqviz.scenes.curves import outline
from fdqviz.scenes.graphs import profiles_scene
from fdqviz.scenes.layers import (
    coloured_contours,
    dot_diameter,
    filled,
    known_part,
    overview,
    shape,
    sheet,
    shore,
)
from fdqviz.scenes.quantity import Quantity
from fdqviz.scenes.scene import FRACTION, Camera, Dots, Layer, Lines, Scene
from fdqviz.scenes.section import plane_section
from fdqviz.style import GREY
from fdqviz.view import View

_WARP_HEIGHT = 0.45


def filled_scene(subject: Subject, quantity: Quantity, view: View) -> Scene:
    layers = filled(sheet(subject, quantity.fractions), quantity.scale)
    return _scene(subject, quantity, [*layers, *shape(subject)] if subject.dim == 2 else layers)


def contours_scene(subject: Subject, quantity: Quantity, view: View) -> Scene:
    lines = coloured_contours(sheet(subject, quantity.fractions), quantity.scale)
    return _scene(subject, quantity, [*shape(subject), *lines])


def cloud_scene(subject: Subject, quantity: Quantity, view: View) -> Scene:
    dots = Dots(subject.points, dot_diameter(subject), fractions=quantity.fractions)
    return _scene(subject, quantity, [*shape(subject), dots])


def warp_scene(subject: Subject, quantity: Quantity, view: View) -> Scene:
    """The field as a height over the plane."""
    scale, plane = quantity.scale, subject.box
    box = Box(
        np.append(plane.lower[:2], scale.levels[0]),
        np.append(plane.upper[:2], scale.levels[-1]),
        np.append(plane.size[:2], _WARP_HEIGHT),
    )
    relief = known_part(sheet(subject, quantity.fractions)).copy()
    if relief.n_cells:
        relief.points[:, 2] = _WARP_HEIGHT * relief.point_data[FRACTION]
    floor, section = shore(subject), plane_section(subject)
    edge = outline(relief) if section is None else section.edge_of(relief)
    layers: list[Layer] = [
        Lines(floor, GREY, 0.6),
        *filled(relief, scale),
        Lines(edge, width=0.8, opacity=0.9),
    ]
    names, camera = ("x", "y", quantity.label), Camera.from_angles(-62, 30)
    reach = floor + np.array([0, 0, _WARP_HEIGHT])
    return Scene(subject.title, box, names, layers, scale, camera, reach=reach)


def _scene(subject: Subject, quantity: Quantity, layers: list[Layer]) -> Scene:
    names = subject.axis_names
    return Scene(subject.title, subject.box, names, layers, quantity.scale, overview(subject))


CLOUD_BUILDERS = {"field": cloud_scene}
SURFACE_BUILDERS = {"field": filled_scene, "isosurfaces": contours_scene, "surface": filled_scene}
PLANE_BUILDERS = SURFACE_BUILDERS | {"slices": profiles_scene, "warp": warp_scene}
