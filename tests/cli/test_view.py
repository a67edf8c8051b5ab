import subprocess
import sys

import numpy as np
import pytest
import pyvista as pv
import trimesh
from PIL import Image

from fdqmodel import RBFDQ, Box, Dt, Laplacian, Model

pytestmark = pytest.mark.filterwarnings("ignore:.*OpenGL:fdqmodel.FdqWarning")


@pytest.fixture(scope="module")
def result():
    model = Model(Dt() - Laplacian(), Box((0, 0), (1, 1)), exact=lambda x, t: np.exp(x + t))
    return model.solve(1, 20, times=[0, 0.5], method=RBFDQ(80))


def test_each_flag_changes_the_picture(result, fdq):
    result.save("r.pvd")
    variants = [[], ["--log"], ["--compare"], ["--time", 0.5], ["--mode", "isosurfaces"]]
    pictures = set()
    for flags in variants:
        assert fdq("view", "r.pvd", "--screenshot", "new/p.png", *flags).exit_code == 0
        pictures.add(Image.open("new/p.png").tobytes())
    assert len(pictures) == len(variants)


def test_a_movie_has_a_frame_an_instant(result, fdq):
    result.save("r.pvd")
    assert fdq("view", "r.pvd", "--movie", "a & b.gif").exit_code == 0
    with Image.open("a & b.gif") as movie:
        assert movie.n_frames == 3


def test_geometry_files_and_foreign_grids_open(fdq, tmp_path):
    (tmp_path / "s.wkt").write_text("POLYGON ((0 0, 9 0, 9 6, 0 6, 0 0), (4 2, 6 2, 6 4, 4 2))")
    trimesh.creation.annulus(1, 2, 1).export("s.stl")
    pv.ImageData(dimensions=(4, 4, 4)).cast_to_unstructured_grid().elevation().save("s.vtu")
    for name in ("s.wkt", "s.stl", "s.vtu"):
        assert fdq("view", name, "--screenshot", "p.png").exit_code == 0
        assert np.asarray(Image.open("p.png").convert("L")).std() > 10


def test_an_unknown_field_lists_the_fields(result, fdq):
    result.save("r.vtu")
    outcome = fdq("view", "r.vtu", "--field", "v", "--screenshot", "p.png")
    assert outcome.exit_code == 1
    assert all(name in outcome.stderr for name in ("exact", "error"))


def test_no_display_is_an_error(result, fdq, monkeypatch):
    if sys.platform != "linux":
        pytest.skip("only Linux can lack a display")
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    result.save("r.vtu")
    outcome = fdq("view", "r.vtu")
    assert outcome.exit_code == 1
    assert "--screenshot" in outcome.stderr


def test_help_loads_no_numerics():
    program = "import sys, fdqmodel.cli; print({'numpy', 'scipy', 'vtkmodules'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"
