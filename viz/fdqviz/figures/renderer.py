"""Drawing a scene's layers with VTK."""

import numpy as np
import pyvista as pv
import vtkmodules.vtkRenderingOpenGL2  # noqa: F401 (supplies the classes that draw)
from vtkmodules.vtkRenderingCore import (
    vtkCamera,
    vtkLightKit,
    vtkRenderer,
    vtkRenderWindow,
    vtkWindowToImageFilter,
)

from fdqviz.figures.actors import layer_actor
from fdqviz.scenes.scene import Ghost, Lines, Scene
from fdqviz.style import DPI

_EYE_DISTANCE = 4.0


class Renderer:
    """Three renderers, one over another, in the same part of a window.

    A ghost goes on the backdrop, so that it does not tint the colours of what is inside it.
    Nothing hides what is on the front.
    """

    def __init__(self, window: vtkRenderWindow, camera: vtkCamera) -> None:
        self.renderers = [vtkRenderer() for _ in range(3)]
        self.backdrop, self.middle, self.front = self.renderers
        window.SetNumberOfLayers(max(window.GetNumberOfLayers(), len(self.renderers)))
        for level, renderer in enumerate(self.renderers):
            renderer.SetLayer(level)
            renderer.SetBackground(1, 1, 1)
            renderer.SetActiveCamera(camera)
            vtkLightKit().AddLightsToRenderer(renderer)
            window.AddRenderer(renderer)

    def show(self, scene: Scene, pixels_per_point: float) -> None:
        for renderer in self.renderers:
            renderer.RemoveAllViewProps()
        for rank, layer in enumerate(scene.layers):
            actor = layer_actor(layer, scene.scale, pixels_per_point)
            if scene.is_flat:
                actor.SetPosition(0, 0, 1e-3 * rank)
            elif isinstance(layer, Lines):
                # Lifted towards the eye, lines do not sink into the faces they lie on.
                actor.SetPosition(*1e-3 * self._eye)
            (self.backdrop if isinstance(layer, Ghost) else self.middle).AddViewProp(actor)

    def lift_lines(self) -> None:
        """Follow a camera that has turned."""
        for actor in self.middle.GetActors():
            if any(actor.GetPosition()):
                actor.SetPosition(*1e-3 * self._eye)

    @property
    def _eye(self) -> np.ndarray:
        return np.array(self.middle.GetActiveCamera().GetViewPlaneNormal())


def aim(camera: vtkCamera, focus: np.ndarray, basis: np.ndarray, height: float) -> None:
    """Look at `focus` along the last row of `basis`, with `height` filling the picture."""
    camera.ParallelProjectionOn()
    camera.SetFocalPoint(*focus)
    camera.SetPosition(*focus + _EYE_DISTANCE * basis[2])
    camera.SetViewUp(*basis[1])
    camera.SetParallelScale(height / 2)
    camera.SetClippingRange(_EYE_DISTANCE - 2, _EYE_DISTANCE + 2)


def render(scene: Scene, lower: np.ndarray, upper: np.ndarray, inches: np.ndarray) -> np.ndarray:
    """The pixels between two projected corners, at twice the page's resolution for smoothness."""
    width, height = np.maximum(2 * DPI * inches, 2).round().astype(int).tolist()
    basis, camera = scene.camera.basis, vtkCamera()
    focus = np.append((lower + upper) / 2, basis[2] @ scene.box.size / 2) @ basis
    aim(camera, focus, basis, upper[1] - lower[1])
    # VTK complains of each kind of window that it tries before one works.
    with pv.vtk_verbosity("off"):
        window = vtkRenderWindow()
        try:
            window.SetOffScreenRendering(True)
            window.SetSize(width, height)
            window.SetMultiSamples(0)
            Renderer(window, camera).show(scene, pixels_per_point=2 * DPI / 72)
            window.Render()
            grab = vtkWindowToImageFilter()
            grab.SetInput(window)
            grab.ReadFrontBufferOff()
            grab.ShouldRerenderOff()
            grab.Update()
            pixels = np.array(pv.wrap(grab.GetOutput()).active_scalars)
            return pixels.reshape(height, width, 3)[::-1]
        finally:
            window.Finalize()
