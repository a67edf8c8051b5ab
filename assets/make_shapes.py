"""Make the sample shapes: python assets/make_shapes.py."""

import json
from pathlib import Path

import numpy as np
import shapely
import trimesh
from manifold3d import Manifold

ASSETS = Path(__file__).parent


def shore(
    centre: tuple[float, float], radii: tuple[float, float], count: int, seed: int
) -> shapely.Polygon:
    """An ellipse with bays and headlands of all sizes, the small ones shallower."""
    rng = np.random.default_rng(seed)
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    waves = np.arange(3, count // 5)
    phases = rng.uniform(0, 2 * np.pi, len(waves))
    reach = 1 + np.cos(np.outer(angle, waves) + phases) @ (0.55 / waves**1.45)
    ring = centre + reach[:, None] * radii * np.column_stack([np.cos(angle), np.sin(angle)])
    return shapely.Polygon(ring.round())


def lake() -> None:
    """About 10 km long, in metres, with three islands."""
    islands = [
        shore((4300, 3300), (750, 520), 45, seed=1),
        shore((7200, 3900), (480, 400), 35, seed=2),
        shore((6500, 2300), (420, 300), 30, seed=5),
    ]
    water = shore((5600, 3200), (4600, 2500), 220, seed=4) - shapely.union_all(islands)
    feature = {
        "type": "Feature",
        "properties": {"name": "An invented lake", "units": "m"},
        "geometry": shapely.geometry.mapping(shapely.orient_polygons(water)),
    }
    (ASSETS / "lake.geojson").write_text(json.dumps(feature) + "\n", encoding="utf-8")


def bracket() -> None:
    """An L of 60 by 40 by 45 mm and 10 mm thick, with a hole in each leg."""
    legs = Manifold.cube((60, 40, 10)) + Manifold.cube((10, 40, 45))
    drill = Manifold.cylinder(30, 8, 8, 24, center=True)
    holes = drill.translate((40, 20, 5)) + drill.rotate((0, 90, 0)).translate((5, 20, 28))
    mesh = (legs - holes).to_mesh64()
    trimesh.Trimesh(mesh.vert_properties, mesh.tri_verts).export(ASSETS / "bracket.stl")


if __name__ == "__main__":
    lake()
    bracket()
