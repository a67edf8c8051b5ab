"""Scenes without a field: the nodes, and the shape itself."""

from fdqviz.data.subject import Subject
from fdqviz.scenes.curves import outline
from fdqviz.scenes.graphs import graph_box
from fdqviz.scenes.layers import dot_diameter, overview, shape, triangulated
from fdqviz.scenes.scene import Dots, Ghost, Layer, Lines, Scene
from fdqviz.style import BLUE, ORANGE


def shape_scene(subject: Subject) -> Scene:
    if subject.dim == 1 or subject.cell_dim == 0:
        return nodes_scene(subject)
    layers: list[Layer] = shape(subject)
    if subject.cell_dim > 1:
        edges = outline(subject.surface, creases=subject.dim == 3)
        layers = [Ghost(triangulated(subject.surface)), Lines(edges, BLUE, 0.9)]
    return Scene(subject.title, subject.box, subject.axis_names, layers, camera=overview(subject))


def nodes_scene(subject: Subject) -> Scene:
    points, diameter, box = subject.points, dot_diameter(subject), subject.box
    names = subject.axis_names
    if subject.dim == 1:
        box, names = graph_box(subject, 0, -1, 1, height=0.1), ("x", "")
        points = points + box.size * [0, 0.5, 0]
    layers = shape(subject) if subject.dim > 1 else []
    marked = subject.is_boundary
    # The boundary nodes of a solid would hide the others.
    boundary_diameter = {1: 7.0, 2: max(1.2 * diameter, 1.5), 3: 0.75 * diameter}[subject.dim]
    for chosen, size, colour, kind in (
        (~marked, diameter, BLUE, "interior node" if marked.any() else "node"),
        (marked, boundary_diameter, ORANGE, "boundary node"),
    ):
        if count := int(chosen.sum()):
            label = f"{count:,} {kind}{'s' * (count > 1)}"
            layers.append(Dots(points[chosen], size, colour, label=label))
    return Scene(subject.title, box, names, layers, camera=overview(subject))
