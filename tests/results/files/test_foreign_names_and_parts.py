import os
import sys

import pytest
import pyvista as pv

from fdqmodel import Dt, Dx, Interval, Model, load
from fdqmodel.results.files.formats import read_frames


def test_the_parts_of_one_instant_are_one_frame(tmp_path):
    entries = ""
    for time, part in [(0, 0), (0, 1), (2, 0), (2, 1)]:
        grid = pv.ImageData(dimensions=(2, 2, 1), origin=(part, 0, 0)).cast_to_unstructured_grid()
        grid["u"] = [time + part] * 4
        grid.save(tmp_path / f"{time}{part}.vtu")
        entries += f'<DataSet timestep="{time}" part="{part}" file="{time}{part}.vtu"/>'
    (tmp_path / "a.pvd").write_text(f"<VTKFile><Collection>{entries}</Collection></VTKFile>")
    frames = read_frames(tmp_path / "a.pvd")
    assert frames.times == [0, 2]
    assert sorted(frames[1]["u"]) == [2] * 4 + [3] * 4


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("name", [b"r\xe9sultat.vtu", b"r\xe9sultat.pvd", b"\xe9t\xe9/u.pvd"])
def test_a_name_need_not_be_unicode(tmp_path, name):
    result = Model(Dt() - Dx(2), Interval(0, 1), initial=1, boundary=1).solve(1, nodes=9, times=[])
    result.save(tmp_path / os.fsdecode(name))
    assert load(tmp_path / os.fsdecode(name)).u.tolist() == result.u.tolist()
