"""Modes, scales, cuts and comparisons, judged by their scenes."""

import numpy as np
import pytest
import pyvista as pv
from viz_samples import sample

from fdqviz import MODES, View, ViewError
from fdqviz.data.subject import Subject
from fdqviz.scenes.modes import build_scene, settled
from fdqviz.scenes.scene import FRACTION, Fill, Ghost
from fdqviz.scenes.series import field_limits, series_scenes
from fdqviz.scenes.ticks import label_ticks


def fills(scene):
    return [layer.triangles for layer in scene.layers if isinstance(layer, Fill)]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("values", ["bump", "zero"])
@pytest.mark.parametrize("log", [False, True])
def test_every_mode_draws_or_says_why_not(mode, dim, values, log):
    data = sample([1] * dim, 4)
    data["u"] *= values == "bump"
    if dim == 1 and mode in ("slices", "isosurfaces", "surface"):
        with pytest.raises(ViewError, match="field, warp, nodes"):
            build_scene(data, View(mode=mode, log=log))
    else:
        assert build_scene(data, View(mode=mode, log=log)).layers


def test_a_log_scale_ignores_zeros_and_owns_up_to_signs():
    data = sample([1, 1], 10)
    data["u"] = np.where(data["is_boundary"], 0, -(10 ** (-3 * data.points[:, 0])))
    scale = build_scene(data, View(log=True)).scale
    assert label_ticks(scale.name, scale.ticks) == ("|u|", ["10⁻³", "10⁻²", "10⁻¹", "10⁰"])


def test_a_profile_has_the_values_on_its_line():
    data = sample([2, 1], 8)
    data["u"] = data.points[:, 0] + 10 * data.points[:, 1]
    scene = build_scene(data, View(mode="slices", cut=("x", 0.6)))
    y, u, _ = scene.box.to_true(scene.layers[0].points).T
    assert u == pytest.approx(0.6 + 10 * y, abs=1e-5)


def test_isosurfaces_lie_at_their_levels():
    data = sample([1, 1, 1], 4)
    data["u"] = data.points[:, 2]
    (shells,) = fills(build_scene(data, View(mode="isosurfaces", cut="y")))
    assert np.unique(shells.points[:, 2].round(4)) == pytest.approx([0.1, 0.3, 0.5, 0.7, 0.9])


@pytest.mark.parametrize("position", [7, 7.3, 7.5, 8])
def test_the_cut_goes_where_it_is_told(position):
    scene = build_scene(sample([1, 1, 1], 4, offset=7), View(cut=("z", position)))
    (cut,) = fills(scene)
    assert cut.area == pytest.approx(1, rel=1e-4)
    assert scene.box.to_true(cut.points)[:, 2] == pytest.approx(position, abs=1e-5)


@pytest.mark.parametrize("cut", ["w", ("z", np.nan), ("z", "1"), ("z", 2)])
def test_a_senseless_cut_is_refused(cut):
    with pytest.raises(ViewError, match="cut at"):
        build_scene(sample([1, 1, 1], 2), View(cut=cut))


def test_the_cut_does_not_graze_the_wall_of_a_tube():
    tube = pv.CylinderStructured(
        radius=[0.9, 0.95, 1], height=4, direction=(0, 0, 1), theta_resolution=33, z_resolution=9
    ).cast_to_unstructured_grid()
    tube = tube.clean(tolerance=1e-6)
    x, y, z = tube.points.T
    tube["u"] = np.isclose(np.hypot(x, y), 0.95) * (np.abs(z) < 1.9) * (1 + 0.01 * y)
    axis, position = settled([tube], View()).cut
    assert axis == "z" or abs(position) < 0.3


def test_seams_between_unlike_cells_are_not_skin():
    data = sample([1, 1, 1], 4)
    left = data.cell_centers().points[:, 0] < 0.5
    mixed = data.extract_cells(left).merge(data.extract_cells(~left).triangulate())
    assert Subject(mixed).surface.area == pytest.approx(6)


@pytest.mark.parametrize("view", [View(compare=True), View("u, error")])
def test_panels_share_their_cut(view):
    scene = build_scene(sample([1, 1, 1], 6), view)
    (other,) = scene.beside
    assert (scene.scale.name, other.scale.name, other.scale.diverging) == ("u", "error", True)
    assert np.array_equal(fills(scene)[0].points, fills(other)[0].points)


def test_a_comparison_needs_an_error():
    data = sample([1], 4)
    data.rename_array("error", "a,b")
    assert build_scene(data, View("a,b")).axis_names[1] == "a,b"
    with pytest.raises(ViewError, match="exact solution"):
        build_scene(data, View(compare=True))


def test_a_series_keeps_its_cut_and_its_range():
    frames = [sample([1, 1, 1], 4, peak=peak) for peak in (0.25, 0.75)]
    frames[0]["exact"] *= 4
    assert field_limits(frames, View("exact")) == pytest.approx((0, 4), abs=1e-9)
    first, last = series_scenes(frames, View("exact", clim="series"), [0, 1])
    assert first.title == last.title
    assert fills(last)[0][FRACTION].max() == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("data", [pv.Cube(), pv.Plane()])
def test_a_shape_has_no_colour_bar_and_no_time(data):
    header = b'{"equation": "part.stl", "steady": true, "shape": true}'
    data.field_data["fdqmodel"] = np.frombuffer(header, dtype=np.uint8)
    scene = build_scene(data, View())
    assert (scene.title, scene.scale, type(scene.layers[0])) == ("part.stl", None, Ghost)
