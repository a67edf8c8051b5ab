"""Valid files that are easily misread, and files that must not be read as something else."""

import base64
from urllib.parse import quote_from_bytes

import numpy as np
import pytest
from geometry.reading.small_files import (
    BAMBU,
    BUFFER,
    CORNERS,
    PRIMITIVE,
    PRUSA,
    bambu_project,
    cube,
    glb,
    gltf,
    members,
    mesh_object,
    model,
    obj,
    ply,
    prusa_project,
    text_stl,
    zipped,
)

from fdqmodel import Domain, FdqError, FdqWarning
from fdqmodel.geometry import mends_of

CUBE = mesh_object(1, CORNERS)


@pytest.fixture
def load(tmp_path):
    def write_and_load(suffix, content):
        content = zipped(content) if isinstance(content, dict) else content
        path = tmp_path / f"a.{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Domain.load(path)

    return write_and_load


@pytest.mark.parametrize("cell", ["#N/A", "#NV", "#REF!", "#NAME?", "#VALUE!", "#NUM!", "#DIV/0!"])
@pytest.mark.parametrize("separator", ",;\t ")
def test_a_spreadsheet_error_is_no_comment(load, cell, separator):
    with pytest.raises(FdqError, match="Line 4"):
        load("csv", f"x,y\n0,0\n4,0\n{cell},{cell}\n0,4".replace(",", separator))


@pytest.mark.parametrize("note", ["by the\ngate", "by the\n\ngate", 'a ""b""\r\nc'])
def test_a_quoted_cell_may_have_several_lines(load, note):
    assert load("csv", f'x,y,note\n0,0,a\n4,0,"{note}"\n4,4,b\n0,4,c').measure == pytest.approx(16)


@pytest.mark.parametrize("name", ["faceted_part", "facet", "endsolid", "vertex 1 2 3", "#2", ""])
def test_an_stl_may_have_any_name(load, name):
    assert load("stl", text_stl(name)).measure == pytest.approx(1)
    with pytest.raises(FdqError, match="cut short"):
        load("stl", text_stl(name).rpartition("endfacet")[0] + "endfacet\n")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("f -8 -7 -5", "f -8// -7// \\\n -5//"),
        ("f -8 -7 -5", "f\\\n-8 \\ \n\\\n-7\\\n-5"),
        ("v 1 1 1", "v 1. \\\n1. \\\n1."),
        ("v 1 1 1", "v 1 1 1 \\\n"),
        ("v 1 1 1", "v 1 1 1 # part 2\\"),
        ("v 0 0 0", "# from C:\\parts\\2024\\\nv 0 0 0"),
        ("v 0 0 0", "mtllib C:\\parts\\2024\\\nv 0 0 0"),
        ("v 0 0 0", "g left \\\nright\nvn 0 \\\n0 1\nv 0 0 0"),
    ],
)
def test_a_backslash_continues_only_the_data_of_an_obj(load, old, new):
    assert old in obj()
    assert load("obj", obj().replace(old, new)).measure == pytest.approx(1)


def test_continued_lines_keep_their_numbers(load):
    with pytest.raises(FdqError, match="Line 3 "):
        load("obj", "v 0 0 \\\n0\nv 0 0 x\n")


@pytest.mark.parametrize("form", ["ascii", "binary_little_endian", "binary_big_endian"])
@pytest.mark.parametrize(
    "comment", ["was format binary_little_endian", "before end_header", "long " * 1000], ids=len
)
def test_a_ply_comment_may_say_anything(load, form, comment):
    assert load("ply", ply(form, comment)).measure == pytest.approx(1)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_ply_data_may_begin_like_a_line_end(load, ending):
    lower = np.frombuffer(b"\n\0\x80?", "<f4")[0]
    content = ply("binary_little_endian", ending=ending, vertices=cube(lower, 2))
    assert load("ply", content).measure == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(
    "uri",
    [
        "data:application/octet-stream;base64," + base64.b64encode(BUFFER).decode(),
        "data:application/gltf-buffer," + quote_from_bytes(BUFFER),
    ],
    ids=["base64", "escaped"],
)
def test_a_glb_may_hold_its_data_as_text(load, uri):
    assert load("glb", glb(gltf(buffers=[{"uri": uri}]), b"")).measure == pytest.approx(1)


def test_a_file_that_a_glb_names_is_not_opened(load, tmp_path):
    (tmp_path / "data.bin").write_bytes(BUFFER)
    for uri in ("data.bin", (tmp_path / "data.bin").as_uri()):
        with pytest.raises(FdqError, match="never opened"):
            load("glb", glb(gltf(buffers=[{"uri": uri}])))


@pytest.mark.parametrize(
    "hidden",
    [
        {"scale": [0, 0, 0]},
        {"scale": [1, 0, 1]},
        {"extensions": {"KHR_node_visibility": {"visible": False}}},
    ],
)
def test_hidden_nodes_are_left_out_with_their_children(load, hidden):
    parent = {"mesh": 0, "translation": [5, 0, 0], "children": [2]} | hidden
    nodes = [{"mesh": 0}, parent, {"mesh": 0, "rotation": [0.1, 0.7, 0.1, 0.7]}]
    domain = load("glb", glb(gltf(nodes=nodes, scenes=[{"nodes": [0, 1]}])))
    assert domain.bounds.tolist() == [[0, 0, 0], [1, 1, 1]]


def test_a_tiny_node_is_not_hidden(load):
    domain = load("glb", glb(gltf(nodes=[{"mesh": 0, "scale": [1e-9] * 3}])))
    assert domain.measure * 1e27 == pytest.approx(1)


def test_a_primitive_without_positions_is_skipped(load):
    primitives = [PRIMITIVE, {"attributes": {"NORMAL": 0}, "mode": 5}]
    assert load("glb", glb(gltf(meshes=[{"primitives": primitives}]))).measure == pytest.approx(1)


@pytest.mark.parametrize(
    ("target", "name"),
    [
        ("/3D/3DModel.model", "3D/3dmodel.model"),
        ("./3D/a.model", "3d/A.MODEL"),
        ("/3D/pi%C3%A8ce.model", "3D/pièce.model"),
        ("/3D/a b.model", "3D/a%20b.model"),
    ],
)
def test_a_3mf_member_is_found_in_any_spelling(load, target, name):
    assert load("3mf", members(model(CUBE), target, name)).measure == pytest.approx(1)


@pytest.mark.parametrize(
    "foreign",
    [
        '<q:item name="a"/><q:object/><q:triangle/><q:model unit="inch"/><q:beamlattice/>',
        '<item xmlns="urn:other"/>',
        '<q:spare><vertex x="9" y="9" z="9"/><item objectid="7"/></q:spare>',
        '<s:slicestack><s:slice><s:vertices><s:vertex x="0" y="0"/></s:vertices></s:slice>'
        "</s:slicestack>",
    ],
)
def test_optional_extensions_are_passed_over(load, foreign):
    resources = foreign + mesh_object(1, CORNERS, attributes='s:slicestackid="5"', inside=foreign)
    root = model(resources, '<item objectid="1" q:path="/elsewhere"/>')
    assert load("3mf", members(root)).measure == pytest.approx(1)


@pytest.mark.parametrize(
    ("root", "cause"),
    [
        (model(CUBE, required="p q"), "requires the extension urn:other"),
        (model(CUBE, required="undeclared"), "requires the extension undeclared"),
        (model(CUBE, required="s"), "sliced"),
        (model(mesh_object(1, CORNERS, attributes='s:meshresolution="lowres"')), "placeholder"),
        (model(CUBE.replace("</mesh>", "<b:beamlattice/></mesh>")), "beamlattice"),
        (model("", ""), "sliced plate"),
        (
            model('<object id="1"><components><component objectid="1"/></components></object>'),
            "itself",
        ),
    ],
    ids=range(7),
)
def test_a_3mf_whose_mesh_is_not_its_shape_is_refused(load, root, cause):
    with pytest.raises(FdqError, match=cause):
        load("3mf", members(root))


@pytest.fixture(params=["PrusaSlicer", "Bambu Studio"])
def project(request):
    write, kinds = {
        "PrusaSlicer": (prusa_project, "ModelPart NegativeVolume ParameterModifier SupportBlocker"),
        "Bambu Studio": (bambu_project, "normal_part negative_part modifier_part support_enforcer"),
    }[request.param]
    names = dict(zip(["body", "cut", "modifier", "support"], kinds.split(), strict=True))
    return lambda *volumes, **more: write(
        *((names.get(kind, kind), cube(*ends)) for kind, *ends in volumes), **more
    )


@pytest.mark.parametrize(
    ("volumes", "measure"),
    [
        ([("cut", 2, 4)], 26),
        ([("cut", 1, 2)], 26),
        ([("cut", 2, 3)], 26),
        ([("cut", 5, 6)], 27),
        ([("cut", (1, -1, -1), (2, 4, 4))], 18),
        ([("cut", 1, 4), ("cut", -1, 2)], 12),
        ([("body", 2, 5), ("cut", 1, 4)], 38),
        ([("cut", 1, 4), ("body", 2, 5)], 46),
        ([("body", 1, 2)], 27),
        ([("modifier", 2, 4), ("support", 1, 2)], 27),
    ],
)
def test_a_slicer_project_gives_the_printed_shape(load, project, volumes, measure):
    assert load("3mf", project(("body", 0, 3), *volumes)).measure == pytest.approx(measure)


def test_a_cut_moves_with_its_object_and_spares_others(load, project):
    build = (
        '<item objectid="1"/><item objectid="2"/>'
        '<item objectid="1" transform="-2 0 0 0 1 0 0 0 1 20 0 0"/>'
    )
    others = mesh_object(2, cube(3.5, 4.5))
    domain = load("3mf", project(("body", 0, 3), ("cut", 2, 5), others=others, build=build))
    assert domain.measure == pytest.approx(26 + 1 + 52)
    assert domain.contains([(15, 2.5, 2.5), (19, 2.5, 2.5)]).tolist() == [False, True]
    assert mends_of(domain) == ("subtracted negative volumes",)


@pytest.mark.parametrize(("kind", "cause"), [("cut", "all cut away"), ("Hollow", "unknown kind")])
def test_a_project_without_a_clear_shape_is_refused(load, project, kind, cause):
    with pytest.raises(FdqError, match=cause):
        load("3mf", project(("body", 1, 2), (kind, 0, 3)))


def test_settings_that_do_not_fit_the_meshes_are_refused(load, project):
    contents = project(("body", 0, 3), ("cut", 2, 4))
    name = PRUSA if PRUSA in contents else BAMBU
    contents[name] = contents[name].replace('id="12"', 'id="13"')
    with pytest.raises(FdqError, match="does not fit"):
        load("3mf", contents)


def test_modifiers_as_other_slicers_mark_them(load):
    older = prusa_project(("ModelPart", cube(0, 3)), ("1", cube(2, 4)))
    older[PRUSA] = older[PRUSA].replace('"volume_type" value="1"', '"modifier" value="1"')
    assert load("3mf", older).measure == pytest.approx(27)
    setting = '<metadatagroup><metadata name="cura:infill_mesh">{}</metadata></metadatagroup>'
    for value, measure in (("True", 1), ("False", 2)):
        second = mesh_object(2, cube(2, 3), inside=setting.format(value))
        root = model(CUBE + second, '<item objectid="1"/><item objectid="2"/>')
        assert load("3mf", members(root)).measure == pytest.approx(measure)


def test_a_cut_whose_settings_are_lost_is_not_added(load):
    contents = bambu_project(("normal_part", cube(0, 3)), ("negative_part", cube(2, 4)))
    del contents[BAMBU]
    with pytest.warns(FdqWarning, match="'other' were left out"):
        assert load("3mf", contents).measure == pytest.approx(27)
