"""Scenes of a field inside a solid."""

from dataclasses import replace

import numpy as np
import pyvista as pv

from fdqviz.data.box import Box
from fdqviz.data.subject import Subject
from fdqviz.scenes.curves import outline, path_behind, path_of
from fdqviz.scenes.cut import OVERVIEW, Cut, Knife, drawn_position, skin_nodes, wall_of
from fdqviz.scenes.layers import creases, filled, known_part, shape, sheet, triangulated
from fdqviz.scenes.quantity import Quantity
from fdqviz.scenes.scene import FRACTION, Camera, Fill, Ghost, Layer, Lines, Scene
from fdqviz.scenes.shells import shells_at
from fdqviz.scenes.skin import painted_skin
from fdqviz.style import GREY, INK
from fdqviz.view import View

_SLICES = 4
_ISOSURFACES = 5
_WARP_HEIGHT = 0.35
# Nearly edge on, so that the slices across x, y or z hide little of each other.
_ALONG_SLICES = (
    Camera.from_angles(-70, 16),
    Camera.from_angles(-20, 16),
    Camera.from_angles(-64, 15),
)
# Along x, y or z, with the other two axes rightwards and upwards.
_FACE_ON = (Camera(np.eye(3)[0], np.eye(3)[2]), Camera(-np.eye(3)[1], np.eye(3)[2]), Camera())
_PLAIN = 0.03
_PALE = "#c3c7d6"


def cut_scene(subject: Subject, quantity: Quantity, view: View) -> Scene:
    knife = Knife(subject, quantity.fractions)
    cut = knife.filled(knife.chosen(view, oblique=view.camera != "face"))
    if view.camera == "face":
        return _flat_scene(subject, quantity, cut)
    layers = [*filled(cut.triangles, quantity.scale), Lines(path_of(cut.rim), width=0.6)]
    return _scene(subject, quantity, layers, cut.camera(subject.box), cut.describe(subject.box))


def _flat_scene(subject: Subject, quantity: Quantity, cut: Cut) -> Scene:
    """The cut as a 2D picture, whose box keeps the cut's position as its third coordinate."""
    order = [*np.delete(np.arange(3), cut.axis), cut.axis]
    lower, upper = subject.box.lower[order], subject.box.upper[order]
    lower[2] = upper[2] = subject.box.to_true(cut.origin)[cut.axis]
    zoom = np.array([1, 1, 0]) / subject.box.size[order[:2]].max()
    triangles, rim = cut.triangles.copy(), path_of(cut.rim)[:, order] * zoom
    if triangles.n_cells:
        triangles.points = triangles.points[:, order] * zoom
    layers = [*filled(triangles, quantity.scale), Lines(rim, width=0.8)]
    return Scene(
        _title(subject, cut.describe(subject.box)),
        Box(lower, upper, subject.box.size[order] * zoom),
        tuple("xyz"[axis] for axis in order[:2]),
        layers,
        quantity.scale,
    )


def surface_scene(subject: Subject, quantity: Quantity, view: View) -> Scene:
    """The solid's own faces, less what lies before the cut if the view has one."""
    if subject.domain is None:
        skin = sheet(subject, quantity.fractions)
    else:
        skin = painted_skin(subject, subject.domain.wall, quantity.fractions)
    edges, camera = creases(subject), _overview(subject.box)
    if view.camera == "face":
        thinnest = int(np.argmin(subject.box.size * [1.002, 1.001, 1]))
        camera = _FACE_ON[thinnest if view.cut_axis is None else view.cut_axis]
    ghost: list[Layer] = []
    cap: list[Layer] = []
    note = "surface"
    if view.cut is not None:
        knife = Knife(subject, quantity.fractions)
        cut = knife.filled(knife.chosen(view))
        if view.camera != "face":
            camera = cut.camera(subject.box)
        towards_eye = _towards_eye(cut, camera, view)
        skin = skin.clip(normal=towards_eye, origin=cut.origin)
        if view.camera != "face":
            removed = path_behind(edges, cut.origin, -towards_eye)
            ghost = [Ghost(triangulated(wall_of(subject))), Lines(removed, GREY, 0.6)]
        edges = path_behind(edges, cut.origin, towards_eye)
        cap = [*filled(cut.triangles, quantity.scale), Lines(path_of(cut.rim), width=0.8)]
        note = f"surface, {cut.describe(subject.box)}"
    faces = [
        replace(layer, shaded=True) if isinstance(layer, Fill) else layer
        for layer in filled(triangulated(skin) if skin.n_cells else skin, quantity.scale)
    ]
    ink = _PALE if _is_dark(skin, quantity) else INK
    layers = [*ghost, *faces, Lines(edges, ink, 0.7, opacity=0.9), *cap]
    scene = Scene(_title(subject, note), subject.box, subject.axis_names, layers, quantity.scale)
    return replace(scene, camera=camera, reach=np.asarray(wall_of(subject).points))


def _is_dark(skin: pv.PolyData, quantity: Quantity) -> bool:
    """Whether black lines would be lost on nearly all of the skin."""
    if skin.n_cells == 0 or quantity.scale.diverging:
        return False
    return bool(np.percentile(np.nan_to_num(skin.point_data[FRACTION]), 90) < 0.2)


def has_plain_walls(subject: Subject, quantity: Quantity) -> bool:
    """Whether the walls have all one colour, as where u = 0 on them, but the inside has not."""
    fractions = np.nan_to_num(quantity.fractions)
    return bool(np.ptp(fractions[skin_nodes(subject)]) < _PLAIN * np.ptp(fractions))


def slices_scene(subject: Subject, quantity: Quantity, view: View) -> Scene:
    """Evenly spaced cuts across the view's axis or the longest, one at the view's position."""
    size, axis = subject.box.size, view.cut_axis
    if axis is None:
        axis = int(np.argmax(size * [1, 1, 1.001]))
    spacing = size[axis] / _SLICES
    first = 0.5001 * spacing
    if view.cut_position is not None:
        first = drawn_position(subject.box, axis, view.cut_position) % spacing
    knife, camera = Knife(subject, quantity.fractions), _ALONG_SLICES[axis]
    far_first = (first + spacing * np.arange(_SLICES))[:: 1 if camera.eye[axis] > 0 else -1]
    layers: list[Layer] = []
    for position in far_first:
        cut = knife.filled(knife.across(axis, position))
        layers += [*filled(cut.triangles, quantity.scale), Lines(path_of(cut.rim), width=0.8)]
    return _scene(subject, quantity, layers, camera, f"slices across {'xyz'[axis]}")


def isosurfaces_scene(subject: Subject, quantity: Quantity, view: View) -> Scene:
    """Nested surfaces, opened at the cut so that the outer ones do not hide the inner."""
    knife = Knife(subject, quantity.fractions)
    cut = knife.chosen(view)
    camera = _slanting_camera(cut, subject.box)
    # An even count keeps clear of zero on a signed scale, where noise would fill the picture.
    count = _ISOSURFACES + quantity.scale.diverging
    levels = (np.arange(count) + 0.5) / count
    shells = shells_at(knife, levels)
    layers: list[Layer] = []
    towards_eye = _towards_eye(cut, camera, view)
    on_skin = quantity.fractions[skin_nodes(subject)]
    # Surfaces that all reach the skin are open already.
    opened = view.cut is not None or not (on_skin.min() < levels[0] < levels[-1] < on_skin.max())
    if shells.n_cells and opened:
        shells = shells.clip(normal=towards_eye, origin=cut.origin).triangulate()
    if shells.n_cells:
        # Colours are unlit to match the bar, so it takes hoops to show the form.
        shells.point_data["depth"] = (shells.points - cut.origin) @ towards_eye
        hoops = shells.contour(np.arange(-30, 31) / 30 - 1e-4, scalars="depth")
        layers = [Fill(shells), Lines(path_of(hoops), width=0.4, opacity=0.5)]
    if not opened:
        return _scene(subject, quantity, layers, camera, "isosurfaces")
    layers.append(Lines(path_of(cut.rim), GREY, 0.8))
    return _scene(subject, quantity, layers, camera, f"isosurfaces, {cut.describe(subject.box)}")


def warp_scene(subject: Subject, quantity: Quantity, view: View) -> Scene:
    """The cut, pushed out of its plane in proportion to the field."""
    knife = Knife(subject, quantity.fractions)
    cut = knife.filled(knife.chosen(view))
    camera, rim = _slanting_camera(cut, subject.box), path_of(cut.rim)
    push = _WARP_HEIGHT * _towards_eye(cut, camera, view)
    level = 0.5 if quantity.scale.diverging else 0.0
    relief = known_part(cut.triangles).copy()
    if relief.n_cells:
        relief.points += np.outer(relief.point_data[FRACTION] - level, push)
    layers = [Lines(rim, GREY, 0.8), *filled(relief, quantity.scale)]
    if subject.domain is not None:
        layers.append(Lines(cut.section.edge_of(relief), width=0.8, opacity=0.9))
    elif subject.mesh.IsHomogeneous():
        layers.append(Lines(outline(relief), width=0.8, opacity=0.9))
    scene = _scene(subject, quantity, layers, camera, f"warped {cut.describe(subject.box)}")
    return replace(scene, reach=np.vstack([rim - level * push, rim + (1 - level) * push]))


def _slanting_camera(cut: Cut, box: Box) -> Camera:
    """Further from face on than for a flat cut, to show depth."""
    cameras = [Camera.from_angles(-48, 30), OVERVIEW]
    return next((one for one in cameras if abs(one.eye @ cut.normal) > 0.45), cut.camera(box))


def _overview(box: Box) -> Camera:
    """A plate is seen from above, and a shape that is long in y from its side."""
    azimuth = -24 if box.size[1] > 1.3 * box.size[0] else -58
    return Camera.from_angles(azimuth, 44 if box.size[2] < 0.4 * box.size[:2].min() else 26)


def _towards_eye(cut: Cut, camera: Camera, view: View) -> np.ndarray:
    """The cut's normal on the side that is seen, from the user's angles if there are any."""
    if view.camera is not None and not isinstance(view.camera, str):
        camera = Camera.from_angles(*view.camera)
    return cut.normal if cut.normal @ camera.eye >= 0 else -cut.normal


def _title(subject: Subject, note: str) -> str:
    return f"{subject.title},  {note}" if subject.title else note


def _scene(
    subject: Subject, quantity: Quantity, layers: list[Layer], camera: Camera, note: str
) -> Scene:
    title, layers = _title(subject, note), [*shape(subject), *layers]
    return Scene(title, subject.box, subject.axis_names, layers, quantity.scale, camera)


BUILDERS = {
    "field": cut_scene,
    "slices": slices_scene,
    "isosurfaces": isosurfaces_scene,
    "warp": warp_scene,
    "surface": surface_scene,
}
