"""Picking a node, and its integral paths."""

import json

import numpy as np
import pytest
import pyvista as pv
from viz_samples import ring, sample

from fdqviz import View
from fdqviz.data.subject import Subject
from fdqviz.scenes.modes import build_scene
from fdqviz.window.paths import Walls
from fdqviz.window.picking import describe, marks, node_at


def reach(data, *point):
    return Walls(Subject(data)).reach(data.find_closest_point([*point, 0, 0][:3]))


def with_domain(data, shape, **arrays):
    data.field_data["fdqmodel"] = np.frombuffer(json.dumps({"domain": shape}).encode(), np.uint8)
    for name, array in arrays.items():
        data.field_data[f"fdqmodel_domain_{name}"] = np.array(array)
    return data


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-7, 0), (1, 5e6)])
def test_paths_stop_at_the_first_wall_of_a_mesh(dim, scale, offset):
    def beside_a_gap(x, *_):
        return np.abs(x - 0.55) > 0.01

    data = sample([1] * dim, 10, keep=beside_a_gap, scale=scale, offset=offset)
    del data.point_data["is_boundary"]
    ends = reach(data, *[0.2 * scale + offset] * dim)
    expected = [[0, 0.5], [0, 1], [0, 1]][:dim]
    np.testing.assert_allclose((ends - offset) / scale, expected, atol=1e-6)
    assert reach(data, *np.array([0.5, 0.2, 0.2])[:dim] * scale + offset) is None


def test_unmatched_faces_inside_a_solid_are_not_walls():
    cube = sample([1, 1, 1], 4)
    left = cube.cell_centers().points[:, 0] < 0.5
    mixed = cube.extract_cells(left).merge(cube.extract_cells(~left).triangulate())
    np.testing.assert_allclose(reach(mixed, 0.25, 0.5, 0.5), [[0, 1]] * 3, atol=1e-9)


def test_paths_end_on_the_stored_domain():
    ball = {"kind": "ball", "center": [0.5, 0.5], "radius": 0.5}
    ends = reach(with_domain(sample([1, 1], 10), ball), 0.5, 0.8)
    np.testing.assert_allclose(ends, [[0.1, 0.9], [0, 1]], atol=1e-6)

    outside = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
    hole = [[0.45, 0.4], [0.65, 0.6], [0.65, 0.4], [0.45, 0.4]]
    holed = with_domain(
        sample([1, 1], 10), {"kind": "polygon"}, vertices=outside + hole, rings=[0, 5, 9]
    )
    np.testing.assert_allclose(reach(holed, 0.2, 0.5), [[0, 0.55], [0, 1]], atol=1e-6)

    box = pv.Box((0.1, 0.9, 0.2, 0.8, 0.3, 0.7)).triangulate()
    solid = with_domain(
        sample([1, 1, 1], 4), {"kind": "solid"}, vertices=box.points, faces=box.regular_faces
    )
    np.testing.assert_allclose(reach(solid, 0.5, 0.5, 0.5).ravel(), box.bounds, atol=1e-6)


@pytest.mark.parametrize(
    ("point", "view"),
    [
        ([0.3], View()),
        ([0.2, 0.6], View()),
        ([0.8, 0.3], View(mode="warp")),
        ([0.2, 0.6, 0.4], View(cut=("z", 0.401))),
        ([0.2, 0.6, 0.4], View(mode="nodes")),
    ],
)
def test_a_click_on_the_mark_of_a_node_picks_it(point, view):
    data = sample([1] * len(point), 10, keep=ring if len(point) > 1 else None)
    subject, scene = Subject(data), build_scene(data, view)
    node, basis = data.find_closest_point([*point, 0, 0][:3]), scene.camera.basis
    mark = marks(subject, scene, node, None)[-1].points[0]
    assert node_at(subject, scene, view, mark + 0.3 * basis[2] * (not scene.is_flat), basis) == node
    assert node_at(subject, scene, view, mark + 3 * basis[0], basis) is None


def test_a_click_on_a_warped_cut_picks_a_node_of_the_plane():
    data, view = sample([1, 1, 1], 10), View(mode="warp", cut=("z", 0.301))
    scene = build_scene(data, view)
    node = node_at(Subject(data), scene, view, np.array([0.3, 0.3, 2]), np.eye(3))
    assert node == data.find_closest_point([0.3, 0.3, 0.3])


def test_profiles_have_no_nodes_to_pick_or_mark():
    data, view = sample([1, 1], 6), View(mode="slices")
    subject, scene = Subject(data), build_scene(data, view)
    assert node_at(subject, scene, view, np.array([0.3, 0.3, 0]), np.eye(3)) is None
    assert marks(subject, scene, 10, None) == []


def test_a_node_is_described_by_place_values_and_paths():
    data = sample([2, 1], 4)
    node = data.find_closest_point([0.5, 0.25, 0])
    lines = describe(Subject(data), node, reach(data, 0.5, 0.25), ["error"]).split("\n")
    assert lines[:2] == [f"node {node} at (0.5, 0.25)", f"error = {data['error'][node]:.6g}"]
    assert lines[-2:] == ["path in x: 0 to 2", "path in y: 0 to 1"]
