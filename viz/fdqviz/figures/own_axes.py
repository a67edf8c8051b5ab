"""A flat scene on the user's own matplotlib axes, in true coordinates and in their style."""

from typing import Any, Literal
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from fdqviz.errors import ViewError
from fdqviz.figures.artists import MANY_DOTS
from fdqviz.figures.probes import paint_marks
from fdqviz.scenes.colours import ColourScale
from fdqviz.scenes.scene import FRACTION, Dots, Fill, Lines, Scene
from fdqviz.scenes.ticks import LogLabel, label_ticks
from fdqviz.style import is_mathematics
from fdqviz.view import View

_BAR = "fdqviz colour bar"
_own_titles = WeakKeyDictionary[Axes, str]()  # which the next map may replace, unlike the user's


def draw_on(axes: Axes, scene: Scene, view: View, instant: str) -> Artist:
    """The artist that shows the field: a line, or filled contours with their colour bar."""
    if not scene.is_flat:
        raise ViewError(
            f"The mode {view.mode!r} gives a 3D view here, which cannot go on matplotlib axes. "
            "Use the mode 'field', or leave ax out and write a screenshot."
        )
    artists: list[Artist] = []
    for layer in scene.layers:
        if isinstance(layer, Fill) and scene.scale is not None:
            artists.insert(0, _filled(axes, scene, layer, scene.scale))
        elif isinstance(layer, Lines):
            artists.append(_line(axes, scene, layer))
        elif isinstance(layer, Dots):
            x, y = _true(scene, layer.points).T
            style: dict[str, Any] = {"color": layer.colour, "label": layer.label, "linewidths": 0}
            artists.insert(
                0, axes.scatter(x, y, layer.diameter**2, rasterized=len(x) > MANY_DOTS, **style)
            )
    if scene.probes is not None and len(scene.marks):
        paint_marks(axes, scene.probes, _true(scene, scene.marks))
    if scene.is_map:
        _frame_map(axes, scene)
    else:
        _frame_graph(axes, scene, view, artists[0])
    if view.title is not None:
        axes.set_title(view.title, parse_math=is_mathematics(view.title))
    elif scene.is_map and axes.get_title() in ("", _own_titles.get(axes)):
        axes.set_title(instant, parse_math=False)
        _own_titles[axes] = instant
    return artists[0]


def _true(scene: Scene, points: np.ndarray) -> np.ndarray:
    places = scene.box.to_true(np.asarray(points, dtype=float))[:, :2]
    if isinstance(scene.axis_names[1], LogLabel):
        places[:, 1] = 10 ** places[:, 1]
    return places


def _line(axes: Axes, scene: Scene, lines: Lines) -> Artist:
    style: dict[str, Any] = {"linestyle": "--" if lines.dashed else "-"}
    # A graph takes the axes' next colour, so that several can be laid over another.
    if scene.is_map:
        style |= {"color": lines.colour, "linewidth": 0.7 * lines.width, "alpha": lines.opacity}
    return axes.plot(*_true(scene, lines.points).T, label=lines.label or None, **style)[0]


def _filled(axes: Axes, scene: Scene, fill: Fill, scale: ColourScale) -> Artist:
    is_log, levels = isinstance(scale.name, LogLabel), scale.levels
    fractions = np.clip(
        np.asarray(fill.triangles.point_data[FRACTION], dtype=float), 1e-6, 1 - 1e-6
    )
    values = levels[0] + fractions * (levels[-1] - levels[0])
    values, levels, ticks = (10**each if is_log else each for each in (values, levels, scale.ticks))
    x, y = _true(scene, fill.triangles.points).T
    bands = axes.tricontourf(
        Triangulation(x, y, fill.triangles.regular_faces),
        values,
        levels=levels,
        cmap=scale.smooth,
        norm=(LogNorm if is_log else Normalize)(levels[0], levels[-1]),
        extend=scale.extend,
    )
    # Edges in the bands' own colours hide the seams that PDF viewers draw between them.
    bands.set(edgecolor="face", linewidth=0.2)
    for earlier in [child for child in axes.child_axes if child.get_label() == _BAR]:
        earlier.remove()
    place = axes.inset_axes((1.03, 0, 0.035, 1))
    place.set_label(_BAR)
    bar = axes.figure.colorbar(bands, cax=place, ticks=ticks)
    if is_log:
        bar.set_ticklabels(label_ticks(scale.name, scale.ticks)[1])
    bar.minorticks_off()
    bar.set_label(scale.name, parse_math=is_mathematics(scale.name))
    return bands


def _frame_map(axes: Axes, scene: Scene) -> None:
    axes.set(xlabel=scene.axis_names[0], ylabel=scene.axis_names[1], aspect="equal")
    axes.use_sticky_edges = False
    axes.margins(0.02)
    if np.abs([scene.box.lower, scene.box.upper]).max() > 1e4:
        _write_in_full(axes, "both")


def _write_in_full(axes: Axes, which: Literal["x", "both"]) -> None:
    """Map coordinates are long, so fewer of them fit."""
    axes.ticklabel_format(axis=which, style="plain", useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def _frame_graph(axes: Axes, scene: Scene, view: View, curve: Artist) -> None:
    """A label names the curve, and the axis too for as long as the curve is alone there."""
    name = scene.axis_names[1]
    if view.label is not None and view.mode != "slices":
        if axes.get_ylabel() in [line.get_label() for line in axes.lines if line is not curve]:
            axes.set_ylabel("" if axes.get_ylabel() == view.label else view.field or "")
        curve.set_label(view.label)
    if not axes.get_ylabel():
        axes.set_ylabel(name, parse_math=is_mathematics(name))
    axes.set_xlabel(axes.get_xlabel() or scene.axis_names[0])
    if max(-scene.box.lower[0], scene.box.upper[0]) > 1e4 and axes.get_xscale() == "linear":
        _write_in_full(axes, "x")
    if isinstance(name, LogLabel):
        axes.set_yscale("log")
    if isinstance(view.clim, tuple):
        axes.set_ylim(*view.clim)
    if len(scene.legend) > 1:
        axes.legend(frameon=False)
