"""What goes into a picture: the cut, the colours, the curves and the words."""

import numpy as np
import pytest
import pyvista as pv
from viz_samples import EQUATION, ring, sample

from fdqviz import View
from fdqviz.figures.figure import wrap
from fdqviz.scenes.colours import ColourScale
from fdqviz.scenes.modes import build_scene
from fdqviz.scenes.scene import FRACTION, Fill
from fdqviz.scenes.ticks import label_ticks, round_ticks


def fill_of(scene):
    (fill,) = (layer for layer in scene.layers if isinstance(layer, Fill))
    return fill.triangles


@pytest.mark.parametrize("tetrahedra", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "shape",
    [
        {"peak": [0.2, 0.8, 0.7]},
        {"peak": [0.1, 0.5, 0.3], "keep": ring},
        {"peak": [0.9, 0.2, 0.2], "keep": lambda x, y, z: np.abs(x - 0.5) > 0.2},
    ],
    ids=["cube", "tube", "two pieces"],
)
def test_the_cut_passes_through_the_peak(shape, sign, tetrahedra):
    data = sample([1, 1, 1], 10, **shape)
    data["u"] = sign * data["exact"]
    scene = build_scene(data.triangulate() if tetrahedra else data, View())
    assert np.ptp(fill_of(scene)[FRACTION]) > 0.94


@pytest.mark.parametrize("tilt", [0, 40])
def test_a_thin_plate_is_cut_along_its_face(tilt):
    scene = build_scene(sample([1, 1, 0.01], [8, 8, 1]).rotate_x(tilt), View())
    assert fill_of(scene).area == pytest.approx(1, rel=0.02)


def test_a_hole_stays_empty():
    data = sample([1, 1], 20, keep=ring)
    assert fill_of(build_scene(data, View())).area == pytest.approx(data.n_cells / 400)


def test_a_curve_breaks_between_pieces():
    data = sample([1], 10, keep=lambda x: np.abs(x - 0.5) > 0.1)
    u, exact = build_scene(data, View()).layers
    assert np.flatnonzero(np.isnan(u.points[:, 0])).tolist() == [5]
    assert (u.dashed, exact.dashed) == (False, True)


def test_nodes_are_told_apart():
    labels = [dots.label for dots in build_scene(sample([1, 1], 4), View(mode="nodes")).legend]
    assert labels == ["9 interior nodes", "16 boundary nodes"]


def test_the_title_has_the_equation_and_the_time():
    data = sample([1], 4)
    assert build_scene(data, View()).title == f"{EQUATION} = f\nt = 0.5"
    data.field_data["fdqmodel"] = np.frombuffer(b'{"steady": true}', dtype=np.uint8)
    assert build_scene(data, View()).title == "steady state"
    data.field_data["fdqmodel"] = np.array([255, 0], dtype=np.uint8)
    assert build_scene(data, View()).title == "t = 0.5"


def test_a_long_equation_breaks_between_terms():
    assert wrap("2 a u + 3 b u − 4 c u", 16) == "2 a u + 3 b u\n− 4 c u"


def test_foreign_vectors_on_cells_are_drawn_by_length():
    data = pv.ImageData(dimensions=(3, 3, 1))
    data.cell_data["flow"] = np.tile([3.0, 4.0, 0.0], (4, 1))
    scene = build_scene(data, View())
    assert (scene.title, scene.scale.name, scene.scale.ticks.tolist()) == ("", "flow", [5])


def test_the_error_scale_is_centred_on_zero():
    scale = ColourScale.fit("error", np.array([-1e-15, 7.3e-15]))
    assert scale.diverging
    assert scale.fraction(np.zeros(1)) == pytest.approx(0.5)
    assert 7.3e-15 <= scale.levels[-1] <= 8e-15


@pytest.mark.parametrize(
    ("low", "high", "title", "labels"),
    [
        (-1, 1, "x", ["−1", "0", "1"]),
        (0, 2e-7, "x  (×10⁻⁷)", ["0", "1", "2"]),
        (5e6, 5e6 + 1, "x", ["5000000.0", "5000000.5", "5000001.0"]),
    ],
)
def test_ticks_are_round_and_distinct(low, high, title, labels):
    assert label_ticks("x", round_ticks(low, high, 2)) == (title, labels)
