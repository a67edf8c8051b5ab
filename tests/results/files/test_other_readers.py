import json
import os
import shutil
import subprocess

import meshio
import numpy as np
import pytest
import shapely
import trimesh

from fdqmodel import RBFDQ, Dt, Interval, LineDQ, Model, RieszX

DOMAINS = [
    Interval(0, 2),
    shapely.Polygon([(0, 0), (2, 0), (1, 1.5)]),
    trimesh.creation.icosphere(1),
]

IN_PARAVIEW = """
import json, sys
from paraview import servermanager, simple

found = []
for path in json.loads(sys.argv[1]):
    reader = simple.OpenDataFile(path)
    frames = []
    for time in list(reader.TimestepValues):
        reader.UpdatePipeline(time)
        grid = servermanager.Fetch(reader)
        u = grid.GetPointData().GetArray("u")
        values = [u.GetValue(i) for i in range(grid.GetNumberOfPoints())]
        frames.append([time, values, grid.GetCell(0).GetCellDimension()])
    found.append(frames)
print("FOUND", json.dumps(found))
"""


@pytest.fixture(scope="module")
def results():
    return [
        Model(Dt() - RieszX(1.5), domain, exact=lambda x, t: np.cos(x + t)).solve(
            0.5, 20, times=[0, 0.1], method=method
        )
        for domain in DOMAINS
        for method in [RBFDQ(100), LineDQ(200)]
    ]


def test_meshio_reads_the_values(results, tmp_path):
    for result in results:
        result.save(tmp_path / "r.vtu")
        mesh, dim = meshio.read(tmp_path / "r.vtu"), result.domain.dim
        np.testing.assert_array_equal(mesh.points[:, :dim], result.points)
        np.testing.assert_array_equal(mesh.point_data["u"], result.u)
        assert {block.dim for block in mesh.cells} == {dim}
        assert json.loads(mesh.field_data["fdqmodel"].tobytes())["format_version"] == 2


@pytest.mark.skipif(not shutil.which("pvpython"), reason="ParaView's pvpython is not installed")
def test_paraview_reads_the_values_and_the_times(results, tmp_path):
    paths = [
        tmp_path / f"é & {n}{suffix}" for n in range(len(results)) for suffix in (".pvd", ".vtu")
    ]
    for number, path in enumerate(paths):
        results[number // 2].save(path)
    (tmp_path / "read.py").write_text(IN_PARAVIEW)
    # ParaView must find the system's Python, not that of a virtual environment.
    done = subprocess.run(
        [shutil.which("pvpython"), tmp_path / "read.py", json.dumps(list(map(str, paths)))],
        env=os.environ | {"PATH": os.defpath},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert "FOUND" in done.stdout, done.stderr
    assert "vtkXML" not in done.stderr
    found = json.loads(done.stdout.partition("FOUND")[2])
    for result, series, last in zip(results, found[::2], found[1::2], strict=True):
        frames = zip(result.times, result.history, strict=True)
        expected = [[time, list(values), result.domain.dim] for time, values in frames]
        assert (series, last) == (expected, expected[-1:])
