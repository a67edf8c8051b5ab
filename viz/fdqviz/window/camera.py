"""Where the window's camera is, and how the mouse moves it.

A place in a panel is measured from its centre, in units of its height.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdqviz.scenes.rulers import corners, rulers
from fdqviz.scenes.scene import Camera, Scene

_DEGREES_PER_HEIGHT = 200


@dataclass
class Pose:
    """The picture is `height` high, and its centre lies `shift` from `pivot` in its own plane."""

    camera: Camera
    pivot: np.ndarray
    shift: np.ndarray
    height: float

    @classmethod
    def fitting(cls, scenes: list[Scene], aspect: float) -> Self:
        """Fit each scene between its title and its colour bar."""
        scene = scenes[0]
        extents = [np.vstack([corners(one), rulers(one).anchors, one.reach]) for one in scenes]
        pivot = scene.box.size / 2
        shown = scene.camera.project(np.vstack(extents) - pivot)
        lower, upper = np.nanmin(shown, axis=0)[:2], np.nanmax(shown, axis=0)[:2]
        height = float(((upper - lower) / [0.72 * aspect, 0.78]).max())
        room = np.array([0.06 * aspect * (scene.scale is not None), 0.04]) * height
        return cls(scene.camera, pivot, (lower + upper) / 2 + room, height)

    @property
    def angles(self) -> np.ndarray:
        """Azimuth and elevation, in degrees."""
        x, y, z = self.camera.eye
        return np.degrees([np.arctan2(y, x), np.arcsin(z)])

    def spot(self, place: np.ndarray) -> np.ndarray:
        """A point of the drawing that is seen at `place`."""
        return self.pivot + (self.shift + place * self.height) @ self.camera.basis[:2]

    def pan(self, step: np.ndarray) -> None:
        self.shift = self.shift - step * self.height

    def zoom(self, factor: float, place: np.ndarray) -> None:
        """Magnify, keeping still what is at `place`."""
        height = float(np.clip(self.height / factor, 1e-4, 1e2))
        self.shift, self.height = self.shift + place * (self.height - height), height

    def turn(self, step: np.ndarray) -> None:
        """Orbit the pivot with z upwards."""
        angles = self.angles - _DEGREES_PER_HEIGHT * step
        self.camera = Camera.from_angles(angles[0], float(np.clip(angles[1], -89.9, 89.9)))
