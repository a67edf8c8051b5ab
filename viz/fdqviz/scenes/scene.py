"""A picture as plain data, which matplotlib and VTK can both draw.

Layers are in the drawing's coordinates: a box at the origin whose longest side is 1.
Rendering is in float32, which could not hold a small part at map coordinates.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pyvista as pv

from fdqviz.data.box import Box
from fdqviz.data.probes import Probes
from fdqviz.scenes.colours import ColourScale
from fdqviz.style import INK

FRACTION = "fraction"
"""The point array of a `Fill`: positions on the colour scale."""


@dataclass(frozen=True)
class Fill:
    """Triangles coloured by the field; `shaded` ones show their form, in less exact colours."""

    triangles: pv.PolyData
    shaded: bool = False


@dataclass(frozen=True)
class Ghost:
    """A faint surface of triangles, for context."""

    triangles: pv.PolyData


@dataclass(frozen=True)
class Lines:
    """A path through `points`, broken at each row of NaN. The width is in points."""

    points: np.ndarray
    colour: str = INK
    width: float = 1.0
    opacity: float = 1.0
    dashed: bool = False
    label: str = ""


@dataclass(frozen=True)
class Dots:
    """Markers in one colour, or coloured by `fractions`. The diameter is in points."""

    points: np.ndarray
    diameter: float
    colour: str = INK
    fractions: np.ndarray | None = None
    label: str = ""


Layer = Fill | Ghost | Lines | Dots


@dataclass(frozen=True)
class Camera:
    """A parallel projection, seen from the direction `eye`."""

    eye: np.ndarray = field(default_factory=lambda: np.array([0.0, 0.0, 1.0]))
    up: np.ndarray = field(default_factory=lambda: np.array([0.0, 1.0, 0.0]))

    @classmethod
    def from_angles(cls, azimuth: float, elevation: float) -> Self:
        """Look from the given angles in degrees, with z upwards."""
        a, e = np.radians([azimuth, elevation])
        eye = np.array([np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), np.sin(e)])
        return cls(eye, np.array([0.0, 0.0, 1.0]))

    @property
    def basis(self) -> np.ndarray:
        """Rows: rightwards, upwards and towards the eye."""
        right = np.cross(self.up, self.eye)
        right /= np.linalg.norm(right)
        return np.array([right, np.cross(self.eye, right), self.eye])

    def project(self, points: np.ndarray) -> np.ndarray:
        return points @ self.basis.T


@dataclass(frozen=True)
class Scene:
    """Layers from back to front. An axis whose name is empty is not drawn.

    `title` is plain text; `formula` is its first line in LaTeX, where that is known.
    `beside` holds the further panels of a comparison. `reach` holds points to keep in the
    picture, so that its frame stays put while the layers move. `marks` are the places of the
    `probes`, if the picture has a place for them.
    """

    title: str
    box: Box
    axis_names: tuple[str, ...]
    layers: list[Layer]
    scale: ColourScale | None = None
    camera: Camera = field(default_factory=Camera)
    formula: str = ""
    beside: tuple["Scene", ...] = ()
    reach: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    probes: Probes | None = None
    marks: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))

    @property
    def is_flat(self) -> bool:
        return len(self.axis_names) < 3

    @property
    def is_map(self) -> bool:
        """Flat, with a coordinate along both axes."""
        return self.is_flat and self.axis_names[1] in ("y", "z")

    @property
    def legend(self) -> list[Lines | Dots]:
        return [item for item in self.layers if isinstance(item, Lines | Dots) and item.label]
