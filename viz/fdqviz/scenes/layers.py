"""Layers that several modes share."""

import numpy as np
import pyvista as pv
from matplotlib.colors import to_hex

from fdqviz.data.meshes import mesh_of
from fdqviz.data.subject import Subject
from fdqviz.scenes.colours import ColourScale
from fdqviz.scenes.curves import contours, outline, path_of
from fdqviz.scenes.cut import OVERVIEW, wall_of
from fdqviz.scenes.scene import FRACTION, Camera, Fill, Ghost, Layer, Lines
from fdqviz.scenes.section import plane_section
from fdqviz.style import GREY, INK


def filled(triangles: pv.PolyData, scale: ColourScale) -> list[Layer]:
    known = known_part(triangles)
    if known.n_cells == 0:
        return []
    lines = contours(known, scale)
    # Packed as tightly as across a thin wall, lines would blacken the colours.
    if _length(lines) > 150 * known.area:
        return [Fill(known)]
    return [Fill(known), Lines(lines, INK, 0.4, opacity=0.45)]


def _length(path: np.ndarray) -> float:
    return float(np.nansum(np.linalg.norm(np.diff(path, axis=0), axis=1)))


def known_part(triangles: pv.PolyData) -> pv.PolyData:
    """The triangles that have a value at every corner."""
    if triangles.n_cells == 0:
        return triangles
    faces = triangles.regular_faces
    fractions = np.asarray(triangles.point_data[FRACTION])
    faces = faces[np.isfinite(fractions)[faces].all(axis=1)]
    if len(faces) == 0:
        return pv.PolyData()
    known = mesh_of(np.nan_to_num(triangles.points), faces)
    known.point_data[FRACTION] = np.nan_to_num(fractions)
    return known


def sheet(subject: Subject, fractions: np.ndarray) -> pv.PolyData:
    """The subject's surface, or its whole domain in 2D, as triangles that carry the field."""
    triangles = triangulated(subject.surface)
    triangles.point_data[FRACTION] = fractions[triangles.point_data["node"]]
    section = plane_section(subject)
    return triangles if section is None else section.covered(triangles, subject, fractions)


def coloured_contours(triangles: pv.PolyData, scale: ColourScale) -> list[Layer]:
    known = known_part(triangles)
    if known.n_cells == 0:
        return []
    colours = map(to_hex, scale.colormap(scale.contours).tolist())
    return [
        Lines(path_of(known.contour([level], scalars=FRACTION)), colour, 1.2)
        for level, colour in zip(scale.contours, colours, strict=True)
    ]


def shape(subject: Subject) -> list[Layer]:
    """The outline of a plane shape, or the ghost of a solid."""
    if subject.cell_dim == 0:
        return []
    if subject.cell_dim == 1:
        return [Lines(path_of(subject.surface), GREY)]
    if subject.dim == 2:
        return [Lines(shore(subject))]
    return [Ghost(triangulated(wall_of(subject))), Lines(creases(subject), GREY, 0.6)]


def shore(subject: Subject) -> np.ndarray:
    """The outline of a plane shape."""
    return outline(subject.surface) if subject.domain is None else path_of(subject.domain.wall)


def creases(subject: Subject) -> np.ndarray:
    """The sharp edges of a shape in space."""
    wall = wall_of(subject)
    # Cells turn corners that the shape has not, so only true faces are trusted with a chamfer.
    for angle, most in ((50, 15),) if subject.domain is None else ((35, 40), (70, 40)):
        edges = outline(wall, creases=True, angle=angle)
        # More creases than this are the facets of a coarse mesh, not the edges of a part.
        if _length(edges) <= most * wall.area**0.5:
            return edges
    return outline(wall)


def triangulated(surface: pv.PolyData) -> pv.PolyData:
    return surface.triangulate(pass_verts=False, pass_lines=False)


def overview(subject: Subject) -> Camera:
    return OVERVIEW if subject.dim == 3 else Camera()


def dot_diameter(subject: Subject) -> float:
    """A marker size that keeps neighbouring nodes apart."""
    count = len(subject.points)
    area = max(float(np.sort(subject.box.size)[1]), 0.01)
    spacing = 1 / count if subject.dim == 1 else (area / count) ** 0.5
    return float(
        np.clip(130 * spacing, 2.0 if subject.dim == 1 else 1.2 if count < 10**5 else 0.4, 5.0)
    )
