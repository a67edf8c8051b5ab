"""Pictures of results follow the stored domain, however coarse their cells are."""

from itertools import combinations

import numpy as np
import pytest
import shapely
import trimesh
from viz_samples import sample

from fdqmodel import Ball, Box, Domain, Model, RieszX, RieszY, RieszZ
from fdqviz import MODES, View
from fdqviz.data.subject import Subject
from fdqviz.scenes.modes import build_scene
from fdqviz.scenes.rulers import _overlap, corners, rulers
from fdqviz.scenes.scene import FRACTION, Fill, Ghost, Lines
from fdqviz.window.paths import Walls
from fdqviz.window.picking import marks, node_at

SIDES = 96
# That of the washer's face, whose radii are 1 and 3.
FACE = 8 * SIDES / 2 * np.sin(2 * np.pi / SIDES)


def solved(domain, nodes):
    terms = [RieszX(1.5), RieszY(1.5), RieszZ(1.5)][: getattr(domain, "dim", 2)]
    model = Model(-sum(terms[1:], terms[0]), domain, source=1, boundary=0)
    grid = model.solve(nodes=nodes, check=False).to_pyvista()
    grid["ramp"] = grid.points @ [1, 0.5, 0.25]
    return grid


@pytest.fixture(scope="module")
def washer(tmp_path_factory):
    path = tmp_path_factory.mktemp("shapes") / "washer.stl"
    trimesh.creation.annulus(1, 3, 1, sections=SIDES).export(path)
    return solved(Domain.load(path), 1500)


@pytest.fixture(scope="module")
def lake():
    island, speck = shapely.Point(0, 0).buffer(1), shapely.Point(2.03, 0.4).buffer(0.05)
    outline = shapely.Point(0, 0).buffer(3) - island - speck
    return outline, solved(outline, 200)


def layers(scene, kind):
    return [layer for layer in scene.layers if isinstance(layer, kind)]


def area(scene):
    zoom = (scene.box.upper - scene.box.lower).max()
    return sum(fill.triangles.area for fill in layers(scene, Fill)) * zoom**2


def values(scene, fill):
    return scene.scale.levels[0] + np.ptp(scene.scale.levels) * fill.triangles[FRACTION]


@pytest.mark.parametrize("height", [-0.5, -0.49, 0, 0.2, 0.5])
def test_a_cut_fills_the_true_section(washer, height):
    scene = build_scene(washer, View("ramp", cut=("z", height)))
    (fill,) = layers(scene, Fill)
    points = scene.box.to_true(fill.triangles.points)
    radii = np.hypot(*points.T[:2])
    assert area(scene) == pytest.approx(FACE, rel=1e-5)
    assert (radii.min(), radii.max()) == pytest.approx((1, 3), abs=1e-3)
    assert values(scene, fill) == pytest.approx(points @ [1, 0.5, 0.25], abs=0.3)


def test_the_rims_of_a_ghost_are_whole_circles(washer):
    scene = build_scene(washer, View(mode="nodes"))
    path = scene.box.to_true(layers(scene, Lines)[0].points)
    assert np.nanmax(np.abs(np.abs(np.hypot(*path.T[:2]) - 2) - 1)) < 1e-5
    length = np.nansum(np.linalg.norm(np.diff(path, axis=0), axis=1))
    assert length == pytest.approx(2 * 2 * np.pi * (1 + 3), rel=1e-3)


def test_a_plane_field_fills_its_outline_and_spares_an_island_between_nodes(lake):
    outline, grid = lake
    for mode in ("field", "surface"):
        assert area(build_scene(grid, View(mode=mode))) == pytest.approx(outline.area, rel=1e-6)


@pytest.mark.parametrize(
    ("domain", "measure"),
    [(Ball((5e6, 1), 2), 4 * np.pi), (Ball((0, 1, 0), 2), 4 * np.pi), (Box((0, 0), (1, 3)), 3)],
)
def test_exact_shapes_are_filled(domain, measure):
    view = View(cut=("y", 1) if domain.dim == 3 else None)
    assert area(build_scene(solved(domain, 200), view)) == pytest.approx(measure, rel=1e-3)


def test_no_value_comes_from_across_a_slit():
    slit = shapely.Point(-3, 0).buffer(3.01) - shapely.Point(-3, 0).buffer(3)
    grid = solved(shapely.box(-1, -1, 1, 1) - slit, 120)
    grid["side"] = 1.0 * (np.hypot(grid.points[:, 0] + 3, grid.points[:, 1]) > 3.003)
    scene = build_scene(grid, View("side"))
    (fill,) = layers(scene, Fill)
    x, y, _ = scene.box.to_true(fill.triangles.points).T
    assert values(scene, fill) == pytest.approx(1.0 * (np.hypot(x + 3, y) > 3.003), abs=1e-6)


def test_a_clipped_or_moved_result_is_drawn_from_its_cells(lake):
    outline, grid = lake
    half = build_scene(grid.clip("x", origin=(0, 0, 0)), View())
    assert area(half) == pytest.approx(outline.area / 2, rel=0.02)
    assert Subject(grid.translate((0.5, 0, 0))).domain is None
    assert Subject(grid.scale(0.9)).domain is None


def test_the_surface_is_the_true_one_in_the_colours_of_the_field(washer):
    scene = build_scene(washer, View("ramp", mode="surface"))
    (skin,) = layers(scene, Fill)
    points = scene.box.to_true(skin.triangles.points)
    assert area(scene) == pytest.approx(2 * FACE + 8 * np.pi, rel=1e-3)
    assert np.percentile(np.abs(values(scene, skin) - points @ [1, 0.5, 0.25]), 80) < 0.01


def test_the_faces_of_a_thin_wall_keep_their_own_values():
    grid = solved(Box((0, 0, 0), (1, 1, 0.02)), 600)
    grid["z"] = grid.points[:, 2] / 0.02
    scene = build_scene(grid, View("z", mode="surface"))
    (skin,) = layers(scene, Fill)
    assert values(scene, skin) == pytest.approx(skin.triangles.points[:, 2] / 0.02, abs=0.1)


def test_walls_of_one_colour_are_opened(washer):
    scene = build_scene(washer, View(mode="surface"))
    skin, cap = layers(scene, Fill)
    assert "cut at z" in scene.title
    assert layers(scene, Ghost)
    assert skin.triangles.points[:, 2].max() == pytest.approx(cap.triangles.points[0, 2], abs=1e-5)
    assert np.ptp(cap.triangles[FRACTION]) > 0.8


def test_isosurfaces_have_no_cracks():
    grid = solved(Ball((0, 0, 0), 1), 1500)
    (shells,) = layers(build_scene(grid, View(mode="isosurfaces", cut=("z", 1))), Fill)
    outer = shells.triangles.regular_faces
    outer = shells.triangles.points[outer[shells.triangles[FRACTION][outer[:, 0]] < 0.2]] - 0.5
    outer = outer[np.abs(np.linalg.det(outer)) > 1e-15]
    rays = np.random.default_rng(0).normal(size=(3, 2000))
    assert (np.linalg.inv(outer.swapaxes(1, 2)) @ rays >= -1e-9).all(axis=1).any(axis=0).all()


def test_a_plate_seen_face_on_shows_its_hole(washer):
    scene = build_scene(washer, View(camera="face"))
    assert scene.axis_names == ("x", "y")
    assert area(scene) == pytest.approx(FACE, rel=1e-5)


def test_a_cut_seen_face_on_is_flat_and_can_be_picked(washer):
    view = View(cut=("y", 0.1), camera="face")
    subject, scene = Subject(washer), build_scene(washer, view)
    assert scene.axis_names == ("x", "z")
    assert scene.title.endswith("cut at y = 0.1")
    assert [*scene.box.lower[:2], *scene.box.upper[:2]] == pytest.approx([-3, -0.5, 3, 0.5])
    assert not layers(scene, Fill)[0].triangles.points[:, 2].any()
    spot = scene.box.to_drawing(np.array([2, 0.1, 0.1]))
    node = node_at(subject, scene, view, spot, np.eye(3))
    assert node == washer.find_closest_point([2, 0.1, 0.1])
    *_, tips, _, _ = marks(subject, scene, node, Walls(subject).reach(node))
    ends = scene.box.to_true(tips.points)
    assert [*ends[:2, 0], *ends[2:, 1]] == pytest.approx([1, 3, -0.5, 0.5], abs=0.05)


@pytest.mark.parametrize("mode", [mode for mode in MODES if mode != "nodes"])
def test_missing_values_are_left_blank(washer, mode):
    grid = washer.copy()
    grid["u"] = np.where(grid.points[:, 0] > 2, np.nan, grid["u"])
    with pytest.warns(match="NaN"):
        scene = build_scene(grid, View(mode=mode, cut="z"))
    assert all(np.isfinite(fill.triangles[FRACTION]).all() for fill in layers(scene, Fill))


@pytest.mark.parametrize("camera", [None, (-88, 3), (10, 85), (135, -30)])
def test_every_axis_has_two_numbers_clear_of_all_others(camera):
    data = sample([200, 300, 1.27], 2)
    data.points += [1000, 2000, 0]
    scene = build_scene(data, View(mode="nodes", camera=camera))
    ruler = rulers(scene)
    numbers = np.array([float(text) for text in ruler.texts if text not in "xyz"])
    assert (np.bincount((numbers // 1000).astype(int)) >= 2).tolist() == [True] * 3
    assert 1.27 in numbers
    zoom = np.ptp(scene.camera.project(corners(scene))[:, :2], axis=0).max()
    places = scene.camera.project(ruler.anchors)[:, :2] / zoom
    for (here, text), (there, other) in combinations(zip(places, ruler.texts, strict=True), 2):
        assert not _overlap(here - there, text, other)
