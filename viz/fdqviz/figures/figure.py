"""Laying a scene out as a figure: axes, colour bar and legend."""

import textwrap
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fdqviz.errors import ViewWarning
from fdqviz.figures.artists import paint_layers, paint_lines
from fdqviz.figures.opengl import OPENGL_MEND, has_opengl
from fdqviz.figures.probes import paint_marks
from fdqviz.figures.renderer import render
from fdqviz.scenes.colours import ColourScale
from fdqviz.scenes.rulers import Rulers, rulers
from fdqviz.scenes.scene import Dots, Lines, Scene
from fdqviz.scenes.ticks import axis_ticks, label_ticks
from fdqviz.style import is_mathematics

# Lengths are in inches, and so are the positions of axes in a figure of one inch square.
_LARGEST_PLOT = np.array([6.4, 4.8])
_THINNEST_PLOT = 0.4
_BAR = 0.17


def draw_panel(figure: Figure, scene: Scene) -> list[Axes]:
    """With the plot's lower left corner at the origin."""
    axes = figure.add_axes((0, 0, 1, 1))
    size = _draw_flat(axes, scene) if scene.is_flat else _draw_solid(axes, scene)
    axes.set_position((0, 0, size[0], size[1]))
    if scene.probes is not None and len(scene.marks):
        paint_marks(axes, scene.probes, scene.camera.project(scene.marks))
    below = 0.55 if scene.is_flat else 0.1
    if scene.legend:
        _add_legend(axes, scene, below / size[1])
    return (
        [axes] if scene.scale is None else [axes, _add_colour_bar(figure, size, scene.scale, below)]
    )


def wrap(title: str, columns: int) -> str:
    """Break a long equation between its terms where possible."""
    lines = []
    for line in title.splitlines():
        # Wrapping happens at plain spaces only, so bind all the others.
        terms = (
            line.replace(" ", "\xa0").replace("\xa0+\xa0", " +\xa0").replace("\xa0−\xa0", " −\xa0")
        )
        fits = all(len(term) <= columns for term in terms.split(" "))
        lines += textwrap.wrap(terms if fits else line, columns, max_lines=6, placeholder=" …")
    return "\n".join(lines).replace("\xa0", " ")


def _draw_flat(axes: Axes, scene: Scene) -> np.ndarray:
    size = scene.box.size[:2]
    is_map = scene.is_map
    margin = np.array([0.02, 0.02 * is_map])
    # A sliver is stretched to be seen at all; the ticks stay true.
    margin = np.where(size > 0, np.minimum(margin, 0.15 * size), 0.02)
    extent = size + 2 * margin
    inches = np.maximum(extent * (_LARGEST_PLOT / extent).min(), _THINNEST_PLOT)
    paint_layers(axes, scene)
    for index, axis in enumerate((axes.xaxis, axes.yaxis)):
        name, low, high = scene.axis_names[index], scene.box.lower[index], scene.box.upper[index]
        if not name or low == high:
            axis.set_ticks([])
            continue
        ticks, title, labels = _fitting_ticks(name, low, high, inches[index], upright=index == 1)
        axis.set_ticks((ticks - low) / (high - low) * size[index], labels)
        axis.set_label_text(title, parse_math=is_mathematics(title))
    axes.set(xlim=(-margin[0], size[0] + margin[0]), ylim=(-margin[1], size[1] + margin[1]))
    if not is_map:
        axes.set_axisbelow(True)
        axes.grid(color="0.92")
    return inches


def _fitting_ticks(
    name: str, low: float, high: float, inches: float, upright: bool
) -> tuple[np.ndarray, str, list[str]]:
    for intervals in (8, 6, 4, 3, 2, 1):
        ticks = axis_ticks(name, low, high, intervals)
        title, labels = label_ticks(name, ticks)
        room = 0.28 if upright else 0.09 * max(map(len, labels), default=0) + 0.15
        if len(ticks) < 2 or inches * (ticks[1] - ticks[0]) / (high - low) >= room:
            return ticks, title, labels
    kept = slice(None, None, max(len(ticks) - 1, 1) if inches > 1.5 * room else len(ticks))
    return ticks[kept], title, labels[kept]


def _draw_solid(axes: Axes, scene: Scene) -> np.ndarray:
    ruler = rulers(scene)
    anchors = scene.camera.project(ruler.anchors)[:, :2]
    reach = np.array([[0.01 * len(text), 0.02] for text in ruler.texts])
    shown = np.vstack([_drawn_points(scene, ruler)[:, :2], anchors - reach, anchors + reach])
    lower, upper = shown.min(axis=0) - 0.02, shown.max(axis=0) + 0.02
    inches = (upper - lower) * (1.1 * _LARGEST_PLOT / (upper - lower)).min()
    if has_opengl():
        extent = (lower[0], upper[0], lower[1], upper[1])
        axes.imshow(render(scene, lower, upper, inches), extent=extent, aspect="auto")
    else:
        warnings.warn(
            "OpenGL does not work here, so the 3D picture is a simpler one, drawn without it. "
            f"For full 3D rendering, {OPENGL_MEND}.",
            ViewWarning,
            stacklevel=4,
        )
        paint_layers(axes, scene)
    paint_lines(axes, Lines(ruler.path, width=0.7), scene.camera.project)
    for (x, y), text in zip(anchors, ruler.texts, strict=True):
        axes.text(x, y, text, ha="center", va="center", fontsize=9, parse_math=is_mathematics(text))
    axes.set(xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]))
    axes.set_axis_off()
    return inches


def _drawn_points(scene: Scene, ruler: Rulers) -> np.ndarray:
    """The projected points of all layers, which bound a round shape tighter than its box."""
    groups = [
        layer.points if isinstance(layer, Lines | Dots) else layer.triangles.points
        for layer in scene.layers
    ]
    points = np.vstack([*groups, ruler.path, scene.reach])
    return scene.camera.project(points[np.isfinite(points).all(axis=1)])


def _add_colour_bar(figure: Figure, size: np.ndarray, scale: ColourScale, below: float) -> Axes:
    """Beside the plot, or under a wide one."""
    width, height = size
    upright = height > 0.4 * width
    if upright:
        length = min(height, 4.8 if below > 0.5 else 3.6)
        box = (width + 0.2, (height - length) / 2, _BAR, length)
    else:
        length = 0.7 * width
        box = ((width - length) / 2, -below - 0.1 - _BAR, length, _BAR)
    bar = figure.colorbar(
        ScalarMappable(Normalize(0, 1), scale.colormap),
        cax=figure.add_axes(box),
        extend=scale.extend,
        orientation="vertical" if upright else "horizontal",
    )
    ticks = scale.ticks
    title, labels = label_ticks(scale.name, ticks)
    if not upright and 0.09 * sum(len(label) + 2 for label in labels) > length:
        ticks, labels = ticks[::2], labels[::2]
    bar.set_ticks(scale.fraction(ticks).tolist(), labels=labels)
    bar.set_label(title, parse_math=is_mathematics(title))
    return bar.ax


def _add_legend(axes: Axes, scene: Scene, below: float) -> None:
    """Under the plot, where it hides nothing."""
    handles = [
        Line2D([], [], color=item.colour, marker="o", linestyle="")
        if isinstance(item, Dots)
        else Line2D([], [], color=item.colour, lw=item.width, ls="--" if item.dashed else "-")
        for item in scene.legend
    ]
    axes.legend(
        handles,
        [item.label for item in scene.legend],
        loc="upper center",
        bbox_to_anchor=(0.5, -below),
        borderaxespad=0,
        ncols=len(handles),
        columnspacing=1.2,
        handlelength=1.6,
        frameon=False,
    )
