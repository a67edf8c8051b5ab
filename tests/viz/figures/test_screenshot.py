"""Screenshots, judged by their pixels."""

import os
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
import pyvista as pv
from matplotlib.image import imread
from viz_samples import ring, sample

import fdqviz
from fdqviz import View, ViewError, ViewWarning
from fdqviz.figures import artists as paint
from fdqviz.figures import opengl as graphics

needs_opengl = pytest.mark.skipif("not graphics.has_opengl()", reason="OpenGL does not work here")
LOW, HIGH = (matplotlib.colormaps["viridis"](at)[:3] for at in (0.025, 0.925))


@pytest.fixture
def shoot(tmp_path):
    def shoot(data, **options):
        fdqviz.screenshot([data], tmp_path / "picture.png", View(**options))
        return imread(tmp_path / "picture.png")[..., :3]

    return shoot


def share(image, colour):
    """The part of the picture, left of the colour bar, that has this colour."""
    plot = image[:, : int(0.78 * image.shape[1])]
    return (np.abs(plot - matplotlib.colors.to_rgb(colour)).max(axis=2) < 0.03).mean()


def test_importing_loads_no_heavy_library():
    code = "import fdqviz, sys; assert not {'pyvista', 'matplotlib', 'fdqmodel'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("place", [{"scale": 1e-7}, {"scale": 0.5, "offset": 5e6}])
@pytest.mark.parametrize("size", [[1, 1], pytest.param([1, 1, 1], marks=needs_opengl)])
def test_the_peak_shows_in_true_colours_at_any_scale(shoot, size, place):
    image = shoot(sample(size, 10, **place))
    assert share(image, LOW) > 0.05
    assert share(image, HIGH) > 2e-4


def test_a_solid_is_drawn_without_opengl(shoot, monkeypatch):
    if sys.platform != "linux":
        pytest.skip("OpenGL can be hidden only on Linux")
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setenv("__EGL_VENDOR_LIBRARY_FILENAMES", "/nonexistent")
    if graphics.has_opengl():
        pytest.skip("OSMesa is installed, and cannot be hidden")
    with pytest.warns(ViewWarning, match="libegl1"):
        image = shoot(sample([1, 1, 1], 10))
    assert share(image, LOW) > 0.05
    assert share(image, HIGH) > 2e-4


def test_a_large_mesh_looks_like_a_small_one(shoot, monkeypatch):
    data = sample([1, 1], 30, keep=ring)
    polygons = shoot(data)
    monkeypatch.setattr(paint, "_MANY_TRIANGLES", 0)
    assert 0 < np.abs(shoot(data) - polygons).mean() < 0.005


def test_a_long_box_gets_a_wide_picture(shoot):
    height, width, _ = shoot(sample([4, 1], 10)).shape
    assert width > 1.7 * height


def test_a_line_plot_has_both_curves(shoot):
    data = sample([1], 30)
    data["exact"] *= 0.5
    image = shoot(data)
    assert min(share(image, "#2166ac"), share(image, "#e6550d")) > 1e-3


@pytest.mark.parametrize("value", [0.0, -3e-9])
def test_a_constant_field_has_one_colour(shoot, value):
    data = sample([1, 1], 4)
    data["u"][:] = value
    assert share(shoot(data), matplotlib.colormaps["viridis"](0.5)) > 0.5


def test_text_is_never_read_as_a_formula(shoot):
    data = sample([1, 1], 4, equation=r"$\frac{$ a_")
    data[r"$\bad$"] = data["u"]
    assert share(shoot(data, field=r"$\bad$"), LOW) > 0.05


def test_nodes_without_values_are_left_blank(shoot):
    data = sample([1, 1], 10)
    data["u"][data.points[:, 1] > 0.5] = np.nan
    with pytest.warns(ViewWarning, match="55 of 121"):
        assert share(shoot(data), "white") > 0.5


def test_only_the_last_frame_is_loaded_and_it_is_left_alone(tmp_path):
    data = sample([1, 1], 4, offset=7)
    original = data.copy()
    fdqviz.screenshot([None, data], tmp_path / "é &.png", View())
    assert data == original
    assert os.listdir(tmp_path) == ["é &.png"]


def test_a_failed_write_keeps_the_old_picture(tmp_path, monkeypatch):
    def fill_the_disk(path, content):
        path.write_text("half")
        raise OSError("No space left")

    (tmp_path / "old.png").write_bytes(b"old")
    monkeypatch.setattr("pathlib.Path.write_bytes", fill_the_disk)
    with pytest.raises(ViewError, match="No space left"):
        fdqviz.screenshot([sample([1], 4)], tmp_path / "old.png", View())
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    ("frames", "name", "field", "message"),
    [
        ([], "a.png", None, "no frames"),
        ([pv.UnstructuredGrid()], "a.png", None, "no points"),
        ([pv.ImageData(dimensions=(2, 2, 1))], "a.png", "u", "no fields"),
        ([sample([1], 4)], "a.png", "v", "u, exact, error, is_boundary"),
        ([sample([1], 4)], "a.jpg", None, r"\.png"),
        ([sample([1], 4)], "absent/a.png", None, "no folder"),
    ],
)
def test_refusals_name_the_cause(tmp_path, frames, name, field, message):
    with pytest.raises(ViewError, match=message):
        fdqviz.screenshot(frames, tmp_path / name, View(field))


def test_an_unknown_mode_lists_the_modes():
    with pytest.raises(ViewError, match="field, nodes"):
        View(mode="cloud")
