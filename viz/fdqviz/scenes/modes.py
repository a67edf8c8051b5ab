"""From a data set and a view to a scene."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyvista as pv

from fdqviz.data.subject import Subject
from fdqviz.errors import ViewError, ViewWarning
from fdqviz.scenes import graphs, solids, surfaces
from fdqviz.scenes.cut import Knife
from fdqviz.scenes.geometry import nodes_scene, shape_scene
from fdqviz.scenes.quantity import Limits, Quantity
from fdqviz.scenes.scene import Scene
from fdqviz.view import View


def build_scene(data: pv.DataSet, view: View, limits: Limits | None = None) -> Scene:
    """The first panel, on the range `limits` if given, with any others `beside` it."""
    subject = Subject(data)
    views = _panels(subject, view)
    if len(views) > 1:
        views = _panels(subject, _settled(subject, view))
    first = _panel_scene(subject, views[0], limits)
    beside = tuple(_panel_scene(subject, other, None) for other in views[1:])
    return replace(first, formula=subject.formula, beside=beside)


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
    return views[:1] if view.mode == "nodes" else views


def _settled(subject: Subject, view: View) -> View:
    if not subject.fields:
        return view
    if view.field is None:
        view = replace(view, field=",".join(subject.panel_fields(view)))
    # Slices follow from the shape alone, so they stay put by themselves.
    if not subject.is_solid or view.cut_position is not None or view.mode == "slices":
        return view
    cut = Knife(subject, Quantity.of(subject, view, None).fractions).chosen(view, oblique=False)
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
