"""Drawing a scene's layers with matplotlib, which needs no OpenGL."""

from collections.abc import Callable

import numpy as np
import pyvista as pv
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.tri import Triangulation

from fdqviz.data.meshes import mesh_of
from fdqviz.scenes.colours import ColourScale
from fdqviz.scenes.scene import FRACTION, Dots, Fill, Ghost, Lines, Scene

Projection = Callable[[np.ndarray], np.ndarray]

# Above this count triangles are a few pixels wide, and an image is much faster than polygons.
_MANY_TRIANGLES = 200_000
_IMAGE_PIXELS = 1200
MANY_DOTS = 2000


def paint_layers(axes: Axes, scene: Scene) -> None:
    """Draw the layers in order, in projected coordinates."""
    project = scene.camera.project
    fills = [layer.triangles for layer in scene.layers if isinstance(layer, Fill)]
    curved = not scene.is_flat and not all(_is_plane(fill.points) for fill in fills)
    for rank, layer in enumerate(scene.layers):
        # Faint lines lie on a surface, and those on its far side would show through.
        if curved and isinstance(layer, Lines) and layer.opacity < 1:
            continue
        before = set(axes.get_children())
        match layer:
            case Fill():
                assert scene.scale is not None
                _paint_fill(axes, layer, scene.scale, project)
            case Ghost():
                _paint_ghost(axes, layer, project)
            case Lines():
                paint_lines(axes, layer, project)
            case Dots():
                _paint_dots(axes, layer, scene.scale, project)
        for artist in set(axes.get_children()) - before:
            artist.set_zorder(1 + rank / 100)
        # As an image, colours keep a PDF small and show no seams. Outlines and text stay sharp.
        if isinstance(layer, Fill | Ghost):
            axes.set_rasterization_zorder(1 + (rank + 0.5) / 100)


def paint_lines(axes: Axes, lines: Lines, project: Projection) -> None:
    x, y, _ = project(lines.points).T
    style = "--" if lines.dashed else "-"
    axes.plot(x, y, style, color=lines.colour, linewidth=lines.width, alpha=lines.opacity)


def _paint_fill(axes: Axes, fill: Fill, scale: ColourScale, project: Projection) -> None:
    points = project(np.asarray(fill.triangles.points, dtype=float))
    faces = fill.triangles.regular_faces
    fractions = np.asarray(fill.triangles.point_data[FRACTION])
    colormap = scale.colormap
    if not _is_plane(points):
        shade = 0.7 + 0.3 * _light(points[faces])[:, None]
        _paint_faces(axes, points[faces], shade * colormap(fractions[faces].mean(axis=1))[:, :3])
    elif len(faces) > _MANY_TRIANGLES:
        (left, bottom, _), (right, top, _) = points.min(axis=0), points.max(axis=0)
        image = colormap(_sample(points, faces, fractions), bytes=True)
        axes.imshow(image, extent=(left, right, bottom, top), origin="lower", aspect="auto")
    else:
        levels = np.linspace(0, 1, scale.bands + 1)
        levels[[0, -1]] = -0.01, 1.01
        colours = colormap(np.arange(scale.bands))
        triangulation = Triangulation(points[:, 0], points[:, 1], faces)
        axes.tricontourf(triangulation, fractions, levels=levels, colors=colours)


def _is_plane(points: np.ndarray) -> bool:
    return bool(np.linalg.eigvalsh(np.cov(points.T))[0] < 1e-10)


def _sample(points: np.ndarray, faces: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """The field at the centres of pixels, with NaN outside the triangles."""
    sheet = mesh_of(points * [1, 1, 0], faces)
    sheet.point_data[FRACTION] = fractions
    lower, size = points.min(axis=0)[:2], np.ptp(points, axis=0)[:2]
    counts = np.ceil(_IMAGE_PIXELS * size / size.max()).astype(int) + 1
    step = size / counts
    grid = pv.ImageData(dimensions=(*counts, 1), spacing=(*step, 1), origin=(*lower + step / 2, 0))
    found = grid.sample(sheet).point_data
    return np.where(found["vtkValidPointMask"], found[FRACTION], np.nan).reshape(counts[::-1])


def _paint_ghost(axes: Axes, ghost: Ghost, project: Projection) -> None:
    corners = project(np.asarray(ghost.triangles.points))[ghost.triangles.regular_faces]
    _paint_faces(axes, corners, (0.76 + 0.2 * _light(corners))[:, None] * [0.97, 0.985, 1.0])


def _light(corners: np.ndarray) -> np.ndarray:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).astype(float)
    return np.abs(normals @ [-0.25, 0.4, 0.88]) / (np.linalg.norm(normals, axis=1) + 1e-300)


def _paint_faces(axes: Axes, corners: np.ndarray, colours: np.ndarray) -> None:
    far_first = np.argsort(corners[:, :, 2].sum(axis=1))
    polygons = corners[far_first, :, :2]
    faces = PolyCollection(polygons, facecolors=colours[far_first], lw=0, antialiased=False)  # type: ignore[arg-type]
    axes.add_collection(faces, autolim=False)


def _paint_dots(axes: Axes, dots: Dots, scale: ColourScale | None, project: Projection) -> None:
    x, y, depth = project(dots.points).T
    if dots.fractions is None or scale is None:
        axes.plot(
            x,
            y,
            "o",
            color=dots.colour,
            markersize=dots.diameter,
            markeredgewidth=0,
            rasterized=len(x) > MANY_DOTS,
        )
        return
    order = np.argsort(depth)
    colours = scale.colormap(dots.fractions[order])
    axes.scatter(
        x[order],
        y[order],
        s=dots.diameter**2,
        c=colours,
        linewidths=0,
        rasterized=len(x) > MANY_DOTS,
    )
