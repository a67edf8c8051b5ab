"""One scene builder for each mode."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyvista as pv

from fdqviz.colours import ColourScale, value_range
from fdqviz.curves import contours, graph_path, outline, path_of
from fdqviz.cut import OVERVIEW, best_cut
from fdqviz.errors import ViewError, ViewWarning
from fdqviz.scene import FRACTION, Box, Camera, Dots, Fill, Ghost, Layer, Lines, Scene
from fdqviz.style import BLUE, GREY, INK, ORANGE
from fdqviz.subject import Subject
from fdqviz.view import View


def build_scene(data: pv.DataSet, view: View, limits: tuple[float, float] | None = None) -> Scene:
    return _BUILDERS.get(view.mode, _field_scene)(Subject(data), view)


def settled(frames: Sequence[pv.DataSet], view: View) -> View:
    subject = Subject(frames[len(frames) - 1])
    return replace(view, field=subject.choose_field(view.field)) if subject.fields else view


def _field_scene(subject: Subject, view: View) -> Scene:
    name = subject.choose_field(view.field)
    values = _drawable_values(subject, name)
    if subject.dim == 1:
        return _graph_scene(subject, name, values)
    scale = ColourScale.fit(name, values)
    fractions = scale.fraction(values)
    title, camera = subject.title, _overview(subject)
    layers: list[Layer]
    if subject.cell_dim < 2:
        layers = [*_shape(subject), Dots(subject.points, _diameter(subject), fractions=fractions)]
    elif subject.cell_dim == 3 and subject.dim == 3:
        cut = best_cut(subject, fractions)
        layers = [*_shape(subject), *_filled(cut.triangles, scale), Lines(outline(cut.triangles))]
        title = ",  ".join(filter(None, [title, cut.describe(subject.box)]))
        camera = cut.camera
    else:
        triangles = _triangles(subject.surface)
        triangles.point_data[FRACTION] = fractions[triangles.point_data["node"]]
        layers = _filled(triangles, scale)
        # Lines on the far side of a curved sheet would show through it without OpenGL.
        layers = [*layers, *_shape(subject)] if subject.dim == 2 else layers[:1]
    return Scene(title, subject.box, tuple("xyz"[: subject.dim]), layers, scale, camera)


def _graph_scene(subject: Subject, name: str, values: np.ndarray) -> Scene:
    curves = {name: values}
    if name == "u" and "exact" in subject.fields:
        curves["exact"] = subject.values("exact")
    low, high = value_range(np.concatenate(list(curves.values())))
    margin = 0.05 * (high - low) or 0.5 * abs(high) or 1.0
    box = _graph_box(subject, low - margin, high + margin, height=0.6)
    segments = np.empty((0, 2), dtype=int)
    if subject.cell_dim == 1:
        pairs = subject.surface.triangulate(pass_lines=True).lines.reshape(-1, 3)[:, 1:]
        segments = np.asarray(subject.surface.point_data["node"])[pairs]
    layers: list[Layer] = []
    for label, curve in curves.items():
        points = subject.points.copy()
        points[:, 1] = box.size[1] * (curve - box.lower[1]) / (box.upper[1] - box.lower[1])
        path = graph_path(points, segments)
        if label == name:
            layers.append(Lines(path, BLUE, 2.0, label=label if len(curves) > 1 else ""))
        else:
            layers.append(Lines(path, ORANGE, 1.5, dashed=True, label=label))
    return Scene(subject.title, box, ("x", name), layers)


def _nodes_scene(subject: Subject, view: View) -> Scene:
    if view.field is not None:
        subject.choose_field(view.field)
    points, diameter, box = subject.points, _diameter(subject), subject.box
    names = tuple("xyz"[: subject.dim])
    if subject.dim == 1:
        box, names = _graph_box(subject, -1, 1, height=0.1), ("x", "")
        points = points + box.size * [0, 0.5, 0]
    layers = _shape(subject) if subject.dim > 1 else []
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
    return Scene(subject.title, box, names, layers, camera=_overview(subject))


def _drawable_values(subject: Subject, name: str) -> np.ndarray:
    values = subject.values(name)
    missing = int(np.isnan(values).sum())
    if missing == len(values):
        raise ViewError(f"The field {name!r} is NaN or infinite everywhere. Check the solve.")
    if missing:
        warnings.warn(
            f"The field {name!r} is NaN or infinite at {missing:,} of {len(values):,} nodes, "
            "which are left blank. Check the solve.",
            ViewWarning,
            stacklevel=2,
        )
    return values


def _graph_box(subject: Subject, low: float, high: float, height: float) -> Box:
    lower, upper = [subject.box.lower[0], low, 0], [subject.box.upper[0], high, 0]
    return Box(np.array(lower), np.array(upper), np.array([1, height, 0]))


def _filled(triangles: pv.PolyData, scale: ColourScale) -> list[Layer]:
    if triangles.n_cells == 0:
        return []
    faces = triangles.regular_faces
    fractions = np.asarray(triangles.point_data[FRACTION])
    faces = faces[np.isfinite(fractions)[faces].all(axis=1)]
    if len(faces) == 0:
        return []
    known = pv.PolyData.from_regular_faces(triangles.points, faces)
    known.point_data[FRACTION] = np.nan_to_num(fractions)
    return [Fill(known), Lines(contours(known, scale), INK, 0.4, opacity=0.45)]


def _shape(subject: Subject) -> list[Layer]:
    """The outline of a plane shape, or the ghost of a solid."""
    if subject.cell_dim == 0:
        return []
    if subject.cell_dim == 1:
        return [Lines(path_of(subject.surface), GREY)]
    if subject.dim == 2:
        return [Lines(outline(subject.surface))]
    edges = outline(subject.surface, creases=True)
    return [Ghost(_triangles(subject.surface)), Lines(edges, GREY, 0.6)]


def _triangles(surface: pv.PolyData) -> pv.PolyData:
    return surface.triangulate(pass_verts=False, pass_lines=False)


def _overview(subject: Subject) -> Camera:
    return OVERVIEW if subject.dim == 3 else Camera()


def _diameter(subject: Subject) -> float:
    """A marker size that keeps neighbouring nodes apart."""
    count = len(subject.points)
    area = max(float(np.sort(subject.box.size)[1]), 0.01)
    spacing = 1 / count if subject.dim == 1 else (area / count) ** 0.5
    return float(np.clip(130 * spacing, 2.0 if subject.dim == 1 else 0.4, 5.0))


_BUILDERS: dict[str, Callable[[Subject, View], Scene]] = {
    "field": _field_scene,
    "nodes": _nodes_scene,
}
