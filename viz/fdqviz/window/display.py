"""Keeping the window's picture in step with the controls, redoing only what has changed."""

import itertools
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyvista as pv
from PIL import Image
from vtkmodules.vtkRenderingCore import (
    vtkCamera,
    vtkProp,
    vtkRenderer,
    vtkRenderWindow,
    vtkWindowToImageFilter,
)

from fdqviz.errors import ViewError
from fdqviz.figures.actors import layer_actor
from fdqviz.figures.figure import wrap
from fdqviz.figures.files import encode_png, write_whole
from fdqviz.figures.renderer import Renderer, aim
from fdqviz.window import captions
from fdqviz.window.camera import Pose
from fdqviz.window.captions import PIXELS_PER_POINT, ROW_PIXELS
from fdqviz.window.controls import Slider
from fdqviz.window.overlay import card
from fdqviz.window.picking import describe, marks, node_at, shows_space
from fdqviz.window.scene_cache import SceneCache

_ALARM = "#b2182b"
_MANY_NODES = 100_000


class Display:
    """Panels side by side that share one camera, over a foot of sliders."""

    def __init__(self, window: vtkRenderWindow, cache: SceneCache) -> None:
        self._window, self._cache = window, cache
        self.damaged = False
        window.SetSize(1100 if len(cache.scenes) == 1 else 1400, 800)
        window.SetMultiSamples(4 if cache.subject.data.n_points < _MANY_NODES else 0)
        self._camera = vtkCamera()
        self._ground, self._glass = vtkRenderer(), vtkRenderer()
        self._ground.SetBackground(1, 1, 1)
        window.AddRenderer(self._ground)
        self._stages = [Renderer(window, self._camera) for _ in cache.scenes]
        self._glass.SetLayer(window.GetNumberOfLayers() - 1)
        window.AddRenderer(self._glass)
        controls = cache.controls
        self._foot = ROW_PIXELS * (1 + (controls.frame_count > 1) + (controls.solid is not None))
        self._poses: dict[Hashable, Pose] = {}
        self._axes: list[tuple[Renderer, vtkProp]] = []
        self._drawn: dict[str, Hashable] = {}

    @property
    def size(self) -> tuple[int, int]:
        width, height = self._window.GetSize()
        return max(width, 1), max(height, self._foot + 1)

    @property
    def panel_size(self) -> np.ndarray:
        return np.array([self.size[0] / len(self._stages), self.size[1] - self._foot])

    @property
    def pose(self) -> Pose:
        """Flat pictures share one pose, pictures in depth another, and profiles a third."""
        scene = self._cache.scenes[0]
        # A flat cut across another axis has another size.
        plane = scene.axis_names if self._cache.subject.is_solid else ()
        kind = (scene.is_flat, shows_space(self._cache.subject, scene), plane)
        if kind not in self._poses:
            width, height = self.panel_size
            self._poses[kind] = Pose.fitting(self._cache.scenes, width / height)
        return self._poses[kind]

    def reset_camera(self) -> None:
        self._poses.clear()

    def locate(self, pixel: np.ndarray) -> tuple[int, np.ndarray]:
        """The panel at `pixel`, and the place in it as a `Pose` measures it."""
        width, height = self.panel_size
        panel = int(np.clip(pixel[0] // width, 0, len(self._stages) - 1))
        return panel, (pixel - [(panel + 0.5) * width, self._foot + height / 2]) / height

    def slider_at(self, pixel: np.ndarray) -> Slider | None:
        sliders, row = self._cache.controls.sliders(None), int(pixel[1] // ROW_PIXELS) - 1
        return sliders[row] if 0 <= row < len(sliders) else None

    def pick(self, pixel: np.ndarray) -> None:
        panel, place = self.locate(pixel)
        cache, pose = self._cache, self.pose
        scene = cache.scenes[min(panel, len(cache.scenes) - 1)]
        view, basis = cache.controls.view, pose.camera.basis
        cache.controls.picked = node_at(cache.subject, scene, view, pose.spot(place), basis)

    def refresh(self) -> bool:
        """Draw if anything has changed, and say whether it had."""
        cache, controls = self._cache, self._cache.controls
        cache.update()
        pose = self.pose
        aim(self._camera, pose.spot(np.zeros(2)), pose.camera.basis, pose.height)
        if self._changed("scenes", cache.revision, self.size):
            self._draw_scenes()
        if self._changed("axes", cache.revision, self.size, *pose.camera.eye):
            self._draw_axes()
        # Marks are stacked towards the eye, so they follow a turn.
        eye = () if controls.picked is None else tuple(pose.camera.eye)
        if self._changed("front", cache.revision, self.size, controls.picked, eye):
            self._draw_fronts()
        notes = (controls.view, controls.frame, controls.playing, controls.helping, cache.message)
        if self._changed(
            "glass", cache.revision, self.size, controls.picked, controls.shows_curves, notes
        ):
            self._draw_glass()
        if self._changed("pose", *pose.camera.eye, *pose.shift, pose.height):
            for stage in self._stages if not cache.scenes[0].is_flat else []:
                stage.lift_lines()
        damaged, self.damaged = self.damaged, False
        if damaged:
            self._window.Render()
        return damaged

    def save(self) -> None:
        """What is on show, without the sliders, under the first free name."""
        names = (Path(f"view_{number}.png") for number in itertools.count(1))
        path, (width, height) = next(name for name in names if not name.exists()), self.size
        self._glass.DrawOff()
        self._window.Render()
        grab = vtkWindowToImageFilter()
        grab.SetInput(self._window)
        grab.ReadFrontBufferOff()
        grab.Update()
        self._glass.DrawOn()
        pixels = np.array(pv.wrap(grab.GetOutput()).active_scalars).reshape(height, width, 3)
        try:
            write_whole(encode_png(Image.fromarray(pixels[: self._foot : -1])), path)
            angles = "" if self._cache.scenes[0].is_flat else ", with --camera={:.0f},{:.0f}"
            self._cache.message = f"Saved {path}" + angles.format(*self.pose.angles)
        except ViewError as error:
            self._cache.message = str(error)

    def _changed(self, part: str, *state: Hashable) -> bool:
        changed = self._drawn.get(part) != state
        self._drawn[part] = state
        self.damaged |= changed
        return changed

    def _draw_scenes(self) -> None:
        scenes = self._cache.scenes
        while len(self._stages) < len(scenes):
            self._stages.append(Renderer(self._window, self._camera))
            # Within a layer, the renderer added last is drawn last.
            self._window.RemoveRenderer(self._glass)
            self._window.AddRenderer(self._glass)
        while len(self._stages) > len(scenes):
            for renderer in self._stages.pop().renderers:
                self._window.RemoveRenderer(renderer)
        count, bottom = len(scenes), self._foot / self.size[1]
        for panel, (stage, scene) in enumerate(zip(self._stages, scenes, strict=True)):
            for renderer in stage.renderers:
                renderer.SetViewport(panel / count, bottom, (panel + 1) / count, 1)
            stage.show(scene, PIXELS_PER_POINT)

    def _draw_axes(self) -> None:
        """Along the edges that are outermost from where the camera now is."""
        for stage, prop in self._axes:
            stage.middle.RemoveViewProp(prop)
        self._axes = [
            (stage, prop)
            for stage, scene in zip(self._stages, self._cache.scenes, strict=True)
            for prop in captions.axes(replace(scene, camera=self.pose.camera))
        ]
        for stage, prop in self._axes:
            stage.middle.AddViewProp(prop)

    def _draw_fronts(self) -> None:
        cache, node = self._cache, self._cache.controls.picked
        for stage, scene in zip(self._stages, cache.scenes, strict=True):
            stage.front.RemoveAllViewProps()
            layers = [] if node is None else marks(cache.subject, scene, node, cache.reach(node))
            for rank, layer in enumerate(layers):
                actor = layer_actor(layer, None, PIXELS_PER_POINT)
                actor.SetPosition(*0.1 * rank * self.pose.camera.eye)
                stage.front.AddViewProp(actor)
            for prop in (
                *captions.title_and_key(scene, self.panel_size[0]),
                *captions.probe_marks(scene),
            ):
                stage.front.AddViewProp(prop)

    def _draw_glass(self) -> None:
        cache, controls, view = self._cache, self._cache.controls, self._cache.controls.view
        hint = [
            f"f: field ({view.field or controls.fields[0]})" if controls.fields else "",
            f"m: mode ({view.mode})",
            f"l: log ({'on' if view.log else 'off'})" if controls.fields else "",
            f"c: range of the {'frame' if view.clim == 'frame' else 'series'}"
            * (controls.frame_count > 1),
            "s: save      click: pick      h: help      q: quit",
        ]
        sliders = controls.sliders(cache.time)
        props = captions.foot("      ".join(filter(None, hint)), sliders, self.size[1])
        if (node := controls.picked) is not None:
            words = describe(cache.subject, node, cache.reach(node), (view.field or "").split(","))
            props.append(card(words, (0.01, self._foot / self.size[1] + 0.01), ("left", "bottom")))
        if controls.shows_curves:
            props += captions.probe_curves(cache.scenes[0], self._foot)
        if controls.helping:
            props.append(card(controls.help(), (0.01, 0.9), ("left", "top")))
        if cache.message:
            props.append(card(wrap(cache.message, 90), (0.5, 0.9), ("center", "top"), _ALARM))
        self._glass.RemoveAllViewProps()
        for prop in props:
            self._glass.AddViewProp(prop)
