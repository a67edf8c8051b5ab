"""Line plots: a 1D field, and profiles through a 2D one."""

import numpy as np
import pyvista as pv

from fdqviz.data.box import Box
from fdqviz.data.subject import Subject
from fdqviz.scenes.curves import graph_path
from fdqviz.scenes.cut import drawn_position
from fdqviz.scenes.layers import triangulated
from fdqviz.scenes.quantity import Quantity
from fdqviz.scenes.scene import Layer, Lines, Scene
from fdqviz.scenes.ticks import round_ticks
from fdqviz.style import BLUE, CURVES, ORANGE
from fdqviz.view import View


def graph_scene(subject: Subject, quantity: Quantity, view: View) -> Scene:
    box = _value_box(subject, 0, quantity)
    segments = np.empty((0, 2), dtype=int)
    if subject.cell_dim == 1:
        segments = np.asarray(subject.surface.point_data["node"])[_segments(subject.surface)]
    layers: list[Layer] = []
    for name, values in quantity.curves.items():
        path = _curve(box, subject.points[:, 0], values, segments)
        if layers:
            layers.append(Lines(path, ORANGE, 1.5, dashed=True, label=name))
        else:
            layers.append(Lines(path, BLUE, 2.0, label=name if len(quantity.curves) > 1 else ""))
    return Scene(subject.title, box, ("x", quantity.label), layers)


def profiles_scene(subject: Subject, quantity: Quantity, view: View) -> Scene:
    """The field along the line that the view cuts, or along a few lines the long way."""
    across = view.cut_axis
    if across is None:
        across = int(subject.box.size[1] <= 1.001 * subject.box.size[0])
    low, high = subject.box.lower[across], subject.box.upper[across]
    if view.cut_position is not None or low == high:
        positions = [low if view.cut_position is None else view.cut_position]
    else:
        ticks = round_ticks(low, high, 6)
        positions = ticks[np.abs(ticks - (low + high) / 2) < 0.48 * (high - low)][:5].tolist()
    drawn = [drawn_position(subject.box, across, position) for position in positions]
    triangles = triangulated(subject.surface)
    triangles.point_data["value"] = quantity.values[triangles.point_data["node"]]
    box, normal = _value_box(subject, 1 - across, quantity), np.eye(3)[across]
    layers: list[Layer] = []
    for position, offset, colour in zip(positions, drawn, CURVES, strict=False):
        line = triangles.slice(normal=normal, origin=offset * normal)
        if line.n_cells:
            along = line.points[:, 1 - across] / subject.box.size[1 - across]
            label = f"{'xy'[across]} = {position:z.10g}".replace("= -", "= −")
            path = _curve(box, along, line["value"], _segments(line))
            layers.append(Lines(path, colour, 1.6, label=label))
    return Scene(subject.title, box, ("xy"[1 - across], quantity.label), layers)


def graph_box(subject: Subject, axis: int, low: float, high: float, height: float) -> Box:
    lower, upper = [subject.box.lower[axis], low, 0], [subject.box.upper[axis], high, 0]
    return Box(np.array(lower), np.array(upper), np.array([1, height, 0]))


def _value_box(subject: Subject, axis: int, quantity: Quantity) -> Box:
    margin = 0.05 * (quantity.high - quantity.low) or 0.5 * abs(quantity.high) or 1.0
    margin *= not quantity.has_set_range
    return graph_box(subject, axis, quantity.low - margin, quantity.high + margin, height=0.6)


def _segments(lines: pv.PolyData) -> np.ndarray:
    return np.asarray(lines.triangulate(pass_lines=True).lines).reshape(-1, 3)[:, 1:]


def _curve(box: Box, along: np.ndarray, values: np.ndarray, segments: np.ndarray) -> np.ndarray:
    heights = box.size[1] * (values - box.lower[1]) / (box.upper[1] - box.lower[1])
    return graph_path(np.column_stack([along, heights, np.zeros(len(along))]), segments)


# A line plot is already the field drawn as a height.
BUILDERS = {"field": graph_scene, "warp": graph_scene}
