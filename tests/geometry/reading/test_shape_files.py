import json
import struct
import zipfile
from pathlib import Path

import numpy as np
import pytest
import shapely
import trimesh
from click.testing import CliRunner

from fdqmodel import Domain, FdqError, FdqWarning
from fdqmodel.cli import main
from fdqmodel.geometry import GEOMETRY_SUFFIXES
from fdqmodel.geometry.limits import LIMITS

ASSETS = Path(__file__).parents[3] / "assets"
BRICK = trimesh.creation.box(bounds=[[0, 0, 0], [1.5, 2, 4]])
PLOT = shapely.box(1000, 0, 1001.5, 8)
TEXTS = {
    "a.geojson": shapely.to_geojson(PLOT, indent=1),
    "a.wkt": PLOT.wkt,
    "a.csv": "Étang\nx,y\n0,0\n1.5,0\n1.5,8\n0,8\n",
    "a.obj": "# pièce\nmtllib absent.mtl\n" + BRICK.export(file_type="obj"),
    "a.stl": BRICK.export(file_type="stl_ascii"),
    "a.off": BRICK.export(file_type="off"),
    "a.ply": BRICK.export(file_type="ply", encoding="ascii").decode(),
}
BINARIES = {f"b.{kind}": BRICK.export(file_type=kind) for kind in ("stl", "ply", "glb", "3mf")}
SAMPLES = {name: text.encode() for name, text in TEXTS.items()} | BINARIES


@pytest.fixture
def load(tmp_path):
    def write_and_load(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Domain.of(tmp_path / name)

    return write_and_load


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_loads(load, name):
    assert load(name.upper(), SAMPLES[name]).measure == pytest.approx(12)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_text_as_people_save_it(load, name, encoding, ending):
    content = TEXTS[name].replace("\n", ending).encode(encoding)
    assert load(name, content).measure == pytest.approx(12)


@pytest.mark.parametrize("name", [name for name in SAMPLES if name != "a.csv"])
def test_a_file_cut_short_is_refused(load, name):
    for share in np.linspace(0, 0.95, 20):
        with pytest.raises(FdqError, match=name):
            load(name, SAMPLES[name][: int(share * len(SAMPLES[name]))])


@pytest.mark.parametrize("suffix", [*GEOMETRY_SUFFIXES, ".step"])
def test_foreign_files_are_refused(load, suffix):
    for content in (np.random.default_rng(0).bytes(500), "<html>Not found</html>", "[1, 2]"):
        with pytest.raises(FdqError):
            load(f"a{suffix}", content)


@pytest.mark.parametrize(
    "table",
    [
        "0,0\n1.5,0\n0,8",
        "Survey\n0 0\n1.5 0\n0 8",
        "Plot 7;;\n\nid;Y [m];X [m]\n1;0;0\n\n2;0;1,5\n3;8;0\n;;\n",
        "name\tnorthing\teasting\tz\nA\t0\t0\t1\nB\t0\t1.5\t1\nC\t8\t0\t1",
        ',x,y\n0,0,0\n1,"1,5",0\n2,0,8\n3,0,0',
        "# y x\n0 0\n0 1.5\n8 0",
    ],
)
def test_tables_are_read_by_their_header(load, table):
    domain = load("a.csv", table)
    assert domain.bounds.tolist() == [[0, 0], [1.5, 8]]
    assert domain.measure == pytest.approx(6)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("1,0,0\n2,4,0\n3,0,4", "Name the columns"),
        ("0,O\n4,0\n4,4\n0,4", "Line 1"),
        ("x,y\n0,0\n1,500,0\n0,4", "Line 3"),
        ("x;y\n0;0\n1.500;0\n0;4", "thousands"),
        ("1 200,5\n1 300,5\n2 200,9", "Line 1"),
        ("x,y\n#DIV/0!,0\n4,0\n4,4\n0,4", "Line 2"),
        ("id,x,y\n1,0,0\n2,4,0\n3,0,4\nTotal,4,4", "Line 5"),
        ("x (m),y (km)\n0,0\n4,0\n0,4", "units"),
        ("x;y\n0;0\n1.500;0\n0;4,5", "decimal marks differ"),
        ("x,y\n0,0\n4,nan\n0,4", "Line 3 has 'nan'"),
        ("x,y\n0,0\n9,0\n0,9\n\n1,1\n2,1\n1,2", "blank row above line 6"),
        ("x,y\n0,0\n9,0\n0,9\n0,0\n1,1\n2,1\n1,2", "closes on line 5"),
        ("ring,x,y\n1,0,0\n1,9,0\n1,0,9\n2,1,1\n2,2,1\n2,1,2", "'ring' changes on line 5"),
    ],
)
def test_ambiguous_tables_are_refused(load, table, cause):
    with pytest.raises(FdqError, match=cause):
        load("a.csv", table)


def test_degrees_are_pointed_out(load):
    squares = [shapely.box(x, 59.5, x + 2, 60.5).__geo_interface__ for x in (10, 11)]
    features = [{"type": "Feature", "geometry": one} for one in (*squares, None)]
    with pytest.warns(FdqWarning, match="degrees.* 0.50 of"):
        domain = load("a.json", json.dumps({"type": "FeatureCollection", "features": features}))
    assert domain.measure == pytest.approx(3)


def test_a_concave_face_stays_within_its_outline(load):
    ell = [(2, 1), (1, 1), (1, 2), (0, 2), (0, 0), (2, 0)]
    lines = [f"v {x} {y} {z}" for z in (0, 1) for x, y in ell]
    lines += ["f 6 5 4 3 2 1", "f -6 -5 -4 -3 -2 -1"]
    lines += [f"f {k + 1} {(k + 1) % 6 + 1} {(k + 1) % 6 + 7} {k + 7}" for k in range(6)]
    domain = load("a.obj", "\n".join(lines))
    assert domain.measure == pytest.approx(3)
    assert domain.contains([(0.5, 0.5, 1), (1.2, 1.2, 1)]).tolist() == [True, False]


@pytest.mark.parametrize("kind", ["glb", "3mf"])
def test_instances_are_placed(load, kind):
    scene = trimesh.Scene({"brick": BRICK})
    turned = np.array([[0, 2, 0, 9], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], dtype=float)
    scene.graph.update("copy", matrix=turned, geometry="brick")
    domain = load(f"a.{kind}", scene.export(file_type=kind))
    assert domain.measure == pytest.approx(36)
    assert domain.bounds[1].tolist() == [13, 2, 4]


def glb_with(**changes):
    content = BINARIES["b.glb"]
    end = 20 + struct.unpack_from("<I", content, 12)[0]
    text = json.dumps(json.loads(content[20:end]) | changes).encode()
    lengths = struct.pack("<II", 20 + len(text) + len(content) - end, len(text))
    return content[:8] + lengths + b"JSON" + text + content[end:]


DOUBLING = [{"children": [level + 1] * 2} for level in range(40)] + [{"mesh": 0}]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.stl", BINARIES["b.stl"][:80] + b"\xff" * 4 + BINARIES["b.stl"][84:], "promises"),
        ("a.ply", BINARIES["b.ply"].replace(b"face 12", b"face 9999999999"), "limit"),
        ("a.ply", BINARIES["b.ply"].replace(b"face 12", b"face 99999"), "promises"),
        ("a.off", TEXTS["a.off"].replace("8 12", "8 11"), "promises"),
        ("a.glb", glb_with(nodes=DOUBLING), "limit"),
        ("a.glb", glb_with(buffers=[{"uri": "other.bin"}]), "never opened"),
    ],
    ids=range(6),
)
def test_false_counts_and_outside_data_are_refused(load, name, content, cause):
    with pytest.raises(FdqError, match=cause):
        load(name, content)


def test_size_limits_hold_before_and_after_unpacking(tmp_path, monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes", 10_000)
    (tmp_path / "a.stl").write_bytes(bytes(20_000))
    with zipfile.ZipFile(tmp_path / "a.3mf", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("3D/3dmodel.model", bytes(20_000))
    for name in ("a.stl", "a.3mf"):
        with pytest.raises(FdqError, match="20,000 bytes, and the limit"):
            Domain.load(tmp_path / name)


def test_info_describes_a_shape_and_its_mends(tmp_path):
    trimesh.Trimesh(BRICK.vertices, BRICK.faces[:, ::-1]).export(tmp_path / "a.STL")
    output = CliRunner().invoke(main, ["info", str(tmp_path / "a.STL")]).output
    assert "volume=12>" in output
    assert "inside-out" in output


def test_the_sample_shapes_load_quietly():
    assert "pieces=1, holes=3" in repr(Domain.load(ASSETS / "lake.geojson"))
    holes = 2 * 10 * 12 * 8**2 * np.sin(np.pi / 12)
    assert Domain.load(ASSETS / "bracket.stl").measure == pytest.approx(38_000 - holes)
