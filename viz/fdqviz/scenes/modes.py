"""From a data set and a view to a scene."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyvista as pv

from fdqviz.data.probes import Probes
from fdqviz.data.subject import Subject
from fdqviz.errors import ViewError, ViewWarning
from fdqviz.scenes import graphs, solids, surfaces
from fdqviz.scenes.cut import Knife
from fdqviz.scenes.geometry import nodes_scene, shape_scene
from fdqviz.scenes.quantity import Limits, Quantity
from fdqviz.scenes.scene import Camera, Lines, Scene
from fdqviz.view import View


def build_scene(data: pv.DataSet, view: View, limits: Limits | None = None) -> Scene:
    """The first panel, on the range `limits` if given, with any others `beside` it."""
    subject = Subject(data)
    views = _panels(subject, view)
    if len(views) > 1 or (view.mode == "surface" and limits is None):
        views = _panels(subject, _settled(subject, view))
    first, *others = (
        _dressed(_panel_scene(subject, one, None if rank else limits), subject, one)
        for rank, one in enumerate(views)
    )
    return replace(first, beside=tuple(others))


def panels(data: pv.DataSet, view: View) -> list[View]:
    """One view of one field for each panel."""
    return _panels(Subject(data), view)


def settled(frames: Sequence[pv.DataSet], view: View) -> View:
    """The view with its field and its cut fixed, as they suit the last frame."""
    return _settled(Subject(frames[len(frames) - 1]), view)


def _panels(subject: Subject, view: View) -> list[View]:
    if not subject.fields and view.field is None and not view.compare:
        return [view]
    views = [replace(view, field=name, compare=False) for name in subject.panel_fields(view)]
    # A range and a label are those of one field, and an error keeps its own colours.
    views[1:] = [
        replace(
            one,
            clim=view.clim if isinstance(view.clim, str) else None,
            label=None,
            cmap=None if view.compare else view.cmap,
        )
        for one in views[1:]
    ]
    return views[:1] if view.mode == "nodes" else views


def _dressed(scene: Scene, subject: Subject, view: View) -> Scene:
    """With the title and the camera that the view asks for, and the probes."""
    if view.title is None:
        scene = replace(scene, formula=subject.formula)
    else:
        scene = replace(scene, title=view.title)
    if isinstance(view.camera, tuple) and not scene.is_flat:
        azimuth, elevation = view.camera
        scene = replace(scene, camera=Camera.from_angles(azimuth, min(max(elevation, -89.9), 89.9)))
    if (probes := Probes.of(subject, view.field or "")) is None:
        return scene
    marks = subject.box.to_drawing(probes.points)
    if subject.dim == 1 and isinstance(curve := scene.layers[0], Lines):
        marks[:, 1] = np.interp(marks[:, 0], *curve.points[np.isfinite(curve.points[:, 0]), :2].T)
    elif subject.dim == 1 or scene.axis_names != subject.axis_names:
        marks = marks[:0]
    return replace(scene, probes=probes, marks=marks)


def _settled(subject: Subject, view: View) -> View:
    if not subject.fields:
        return view
    if view.field is None:
        view = replace(view, field=",".join(subject.panel_fields(view)))
    # Slices follow from the shape alone, so they stay put by themselves.
    if not subject.is_solid or view.cut_position is not None or view.mode == "slices":
        return view
    quantity = Quantity.of(subject, view, None)
    # A surface is opened only where it would have nothing to show.
    if view.mode == "surface" and not (view.cut or solids.has_plain_walls(subject, quantity)):
        return view
    cut = Knife(subject, quantity.fractions).chosen(view, oblique=False)
    axis = int(np.argmax(cut.normal))
    return replace(view, cut=("xyz"[axis], float(subject.box.to_true(cut.origin)[axis])))


def _panel_scene(subject: Subject, view: View, limits: Limits | None) -> Scene:
    if view.cut is not None and not subject.is_solid and view.mode != "slices":
        message = "Only a solid is cut, so the cut is ignored. In 2D, use the mode 'slices'."
        warnings.warn(message, ViewWarning, stacklevel=2)
    if view.mode == "nodes":
        return nodes_scene(subject)
    if view.mode == "field" and not subject.fields:
        return shape_scene(subject)
    quantity = Quantity.of(subject, view, limits)
    if subject.dim == 1:
        kind, builders = "a 1D result", graphs.BUILDERS
    elif subject.is_solid:
        kind, builders = "a solid", solids.BUILDERS
    elif subject.cell_dim < 2:
        kind, builders = "loose points and lines", surfaces.CLOUD_BUILDERS
    elif subject.dim == 2:
        kind, builders = "a plane shape", surfaces.PLANE_BUILDERS
    else:
        kind, builders = "a surface in space", surfaces.SURFACE_BUILDERS
    if view.mode not in builders:
        raise ViewError(
            f"The mode {view.mode!r} has nothing to show for {kind}. "
            f"Choose from: {', '.join([*builders, 'nodes'])}."
        )
    return builders[view.mode](subject, quantity, view)
