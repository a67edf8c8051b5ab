"""Scenes of a field inside a solid."""

from dataclasses import replace

import numpy as np

from fdqviz.data.box import Box
from fdqviz.data.subject import Subject
from fdqviz.scenes.curves import outline, path_of
from fdqviz.scenes.cut import OVERVIEW, Cut, Knife, drawn_position
from fdqviz.scenes.layers import filled, known_part, shape
from fdqviz.scenes.quantity import Quantity
from fdqviz.scenes.scene import FRACTION, Camera, Fill, Layer, Lines, Scene
from fdqviz.style import GREY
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


def cut_scene(subject: Subject, quantity: Quantity, view: View) -> Scene:
    cut = Knife(subject, quantity.fractions).chosen(view)
    layers = [*filled(cut.triangles, quantity.scale), Lines(path_of(cut.rim), width=0.6)]
    return _scene(subject, quantity, layers, cut.camera(subject.box), cut.describe(subject.box))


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
        cut = knife.across(axis, position)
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
    shells = known_part(knife.mesh.contour(levels, scalars=FRACTION).triangulate())
    layers: list[Layer] = []
    towards_eye = cut.normal * np.sign(cut.normal @ camera.eye)
    on_skin = quantity.fractions[subject.surface.point_data["node"]]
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
    cut = Knife(subject, quantity.fractions).chosen(view)
    camera, rim = _slanting_camera(cut, subject.box), path_of(cut.rim)
    push = _WARP_HEIGHT * cut.normal * np.sign(cut.normal @ camera.eye)
    level = 0.5 if quantity.scale.diverging else 0.0
    relief = known_part(cut.triangles).copy()
    if relief.n_cells:
        relief.points += np.outer(relief.point_data[FRACTION] - level, push)
    layers = [Lines(rim, GREY, 0.8), *filled(relief, quantity.scale)]
    if subject.mesh.IsHomogeneous():
        layers.append(Lines(outline(relief), width=0.8, opacity=0.9))
    scene = _scene(subject, quantity, layers, camera, f"warped {cut.describe(subject.box)}")
    return replace(scene, reach=np.vstack([rim - level * push, rim + (1 - level) * push]))


def _slanting_camera(cut: Cut, box: Box) -> Camera:
    """Further from face on than for a flat cut, to show depth."""
    cameras = [Camera.from_angles(-48, 30), OVERVIEW]
    return next((one for one in cameras if abs(one.eye @ cut.normal) > 0.45), cut.camera(box))


def _scene(
    subject: Subject, quantity: Quantity, layers: list[Layer], camera: Camera, note: str
) -> Scene:
    title = f"{subject.title},  {note}" if subject.title else note
    layers = [*shape(subject), *layers]
    return Scene(title, subject.box, subject.axis_names, layers, quantity.scale, camera)


BUILDERS = {
    "field": cut_scene,
    "slices": slices_scene,
    "isosurfaces": isosurfaces_scene,
    "warp": warp_scene,
}
