"""The node under the pointer, and what to show of it."""

import numpy as np

from fdqviz.data.subject import Subject
from fdqviz.scenes.scene import Dots, Fill, Layer, Lines, Scene
from fdqviz.view import View
from fdqviz.window.paths import crossings

_MARK = "#e7298a"
_LISTED_FIELDS = 8


def shows_space(subject: Subject, scene: Scene) -> bool:
    """Whether nodes have a place in the scene: in profiles of a plane shape they have none."""
    return _is_flat_cut(subject, scene) or scene.axis_names[: subject.dim] == subject.axis_names


def node_at(
    subject: Subject, scene: Scene, view: View, spot: np.ndarray, basis: np.ndarray
) -> int | None:
    """The node nearest to what is seen at `spot`, for a camera whose axes are the rows of `basis`.

    None if the spot is well clear of the picture.
    """
    if not shows_space(subject, scene):
        return None
    nodes = _drawn(subject, scene, np.asarray(subject.data.points, dtype=float))
    if scene.is_flat:
        if ((spot < -0.03) | (spot > scene.box.size + 0.03))[:2].any():
            return None
        return _nearest(nodes[:, : subject.dim], spot * [1, 1, 0])
    fills = [layer.triangles for layer in scene.layers if isinstance(layer, Fill)]
    depths = [
        depth
        for fill in fills
        for depth in crossings(((np.asarray(fill.points) - spot) @ basis.T)[fill.regular_faces], 2)
    ]
    if depths:
        hit = spot + max(depths) * basis[2]
        if subject.is_solid and view.mode == "warp" and view.cut_position is not None:
            # The relief stands out from the plane in which its nodes lie.
            hit[view.cut_axis] = scene.box.to_drawing(np.full(3, view.cut_position))[view.cut_axis]
        return _nearest(nodes[:, : subject.dim], hit)
    if fills or subject.dim < 3:
        return None
    apart = np.linalg.norm((nodes - spot) @ basis[:2].T, axis=1)
    return int(apart.argmin()) if apart.min() < 0.05 else None


def marks(subject: Subject, scene: Scene, node: int, reach: np.ndarray | None) -> list[Layer]:
    """The node and its paths, each edged in white to stand out on any colour."""
    if not shows_space(subject, scene):
        return []
    true = np.array(subject.data.points[node], dtype=float)
    centre = _lifted(_drawn(subject, scene, true), scene, subject.dim)
    layers: list[Layer] = []
    if reach is not None:
        axes = _axes(subject, scene)[: 2 if scene.is_flat else 3]
        axes = [axis for axis in axes if axis < subject.dim]
        ends = np.tile(centre, (len(axes), 3, 1))
        for drawn, axis in enumerate(axes):
            walls = np.tile(reach[axis, :, None], 3)
            ends[drawn, :2, drawn] = _drawn(subject, scene, walls)[:, drawn]
        ends[:, 2] = np.nan
        path = ends.reshape(-1, 3)
        tips = ends[:, :2].reshape(-1, 3)
        layers = [Lines(path, "white", 3.0), Lines(path, _MARK, 1.5), Dots(tips, 5, _MARK)]
    return [*layers, Dots(centre[None], 10, "white"), Dots(centre[None], 8, _MARK)]


def describe(subject: Subject, node: int, reach: np.ndarray | None, shown: list[str]) -> str:
    """The node's place, its values with the `shown` fields first, and where its paths end."""
    extent = float((subject.box.upper - subject.box.lower).max())
    decimals = 4 - int(np.floor(np.log10(extent)))

    def place(coordinate: float) -> str:
        return f"{round(float(coordinate), decimals):z.12g}"

    point = ", ".join(map(place, subject.data.points[node, : subject.dim]))
    lines = [f"{'boundary node' if subject.is_boundary[node] else 'node'} {node} at ({point})"]
    names = [name for name in subject.fields if name != "is_boundary"]
    for name in sorted(names, key=lambda name: name not in shown)[:_LISTED_FIELDS]:
        lines.append(f"{name} = {subject.values(name)[node]:.6g}")
    if reach is not None:
        for letter, (low, high) in zip("xyz", reach, strict=False):
            lines.append(f"path in {letter}: {place(low)} to {place(high)}")
    return "\n".join(lines)


def _is_flat_cut(subject: Subject, scene: Scene) -> bool:
    return subject.dim == 3 and scene.is_flat


def _axes(subject: Subject, scene: Scene) -> list[int]:
    """The axes of space in the scene's order: a flat cut has the one it is cut across last."""
    if not _is_flat_cut(subject, scene):
        return [0, 1, 2]
    return sorted(range(3), key=lambda axis: "xyz"[axis] not in scene.axis_names)


def _drawn(subject: Subject, scene: Scene, points: np.ndarray) -> np.ndarray:
    """Drawing coordinates, with zero on any axis that shows the value."""
    if _is_flat_cut(subject, scene):
        box = scene.box
        return (points[..., _axes(subject, scene)] - box.lower) / (box.upper - box.lower).max()
    in_space = np.arange(3) < subject.dim
    return scene.box.to_drawing(np.where(in_space, points, scene.box.lower))


def _lifted(point: np.ndarray, scene: Scene, dim: int) -> np.ndarray:
    """`point`, raised onto the graph or the warped surface if the scene is one."""
    if scene.is_flat and dim == 3:
        return point * [1, 1, 0]
    if len(scene.axis_names) == dim:
        return point
    drawn = [np.asarray(item.triangles.points) for item in scene.layers if isinstance(item, Fill)]
    drawn = drawn or [item.points for item in scene.layers if isinstance(item, Lines | Dots)]
    if not drawn or not len(points := np.vstack(drawn)):
        return point
    return np.append(point[:dim], points[_nearest(points[:, :dim], point), dim:])


def _nearest(points: np.ndarray, target: np.ndarray) -> int:
    distances = np.linalg.norm(points - target[: points.shape[1]], axis=1)
    return int(np.nan_to_num(distances, nan=np.inf).argmin())
