"""Small mesh files, written out so that a test can vary any part of them."""

import io
import json
import struct
import zipfile

import numpy as np

CORNERS = np.array(list(np.ndindex(2, 2, 2)))
QUADS = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)
TRIANGLES = np.vstack([QUADS[:, :3], QUADS[:, [0, 2, 3]]])
STANDARD = "http://schemas.microsoft.com/3dmanufacturing"
BUFFER = CORNERS.astype("<f4").tobytes() + TRIANGLES.astype("<u2").tobytes()
PRIMITIVE = {"attributes": {"POSITION": 0}, "indices": 1}
PRUSA, BAMBU = "Metadata/Slic3r_PE_model.config", "Metadata/model_settings.config"


def rows(template, table):
    return "".join(template.format(*row) for row in np.asarray(table).tolist())


def cube(lower=0, upper=1):
    return lower + CORNERS * np.subtract(upper, lower)


def obj(vertices=CORNERS):
    return rows("v {} {} {}\n", vertices) + rows("f {} {} {} {}\n", QUADS - 8)


def text_stl(name="cube"):
    facet = "facet normal 0 0 0\nouter loop\n" + "vertex {} {} {}\n" * 3 + "endloop\nendfacet\n"
    return f"solid {name}\n{rows(facet, CORNERS[TRIANGLES].reshape(-1, 9))}endsolid {name}\n"


def ply(form="ascii", comment="cube", ending="\n", vertices=CORNERS):
    header = (
        f"ply\ncomment {comment}\nformat {form} 1.0\nelement vertex 8\n"
        + rows("property float {}\n", [["x"], ["y"], ["z"]])
        + "element face 7\nproperty list uchar int vertex_indices\nend_header\n"
    )
    faces = [*QUADS[1:].tolist(), *TRIANGLES[::6].tolist()]
    if form == "ascii":
        lines = [" ".join(map(str, [len(face), *face])) + "\n" for face in faces]
        return (header + rows("{} {} {}\n", vertices) + "".join(lines)).encode()
    order = "<" if "little" in form else ">"
    packed = [struct.pack(f"{order}B{len(face)}i", len(face), *face) for face in faces]
    start = header.replace("\n", ending).encode()
    return start + vertices.astype(f"{order}f4").tobytes() + b"".join(packed)


def gltf(**changes):
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [PRIMITIVE]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 8, "type": "VEC3"},
            {"bufferView": 1, "componentType": 5123, "count": 36, "type": "SCALAR"},
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": 96, "byteStride": 12},
            {"buffer": 0, "byteOffset": 96, "byteLength": 72},
        ],
        "buffers": [{"byteLength": len(BUFFER)}],
    }
    return json.dumps(document | changes).encode()


def glb(text, data=BUFFER):
    text += b" " * (-len(text) % 4)
    chunks = struct.pack("<I4s", len(text), b"JSON") + text
    if data:
        chunks += struct.pack("<I4s", len(data), b"BIN") + data
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def mesh_object(key, *cubes, attributes="", inside=""):
    vertices = rows('<vertex x="{}" y="{}" z="{}"/>', np.vstack(cubes))
    faces = np.vstack([TRIANGLES + 8 * index for index in range(len(cubes))])
    triangles = rows('<triangle v1="{}" v2="{}" v3="{}"/>', faces)
    mesh = f"<mesh><vertices>{vertices}</vertices><triangles>{triangles}</triangles></mesh>"
    return f'<object id="{key}" {attributes}>{inside}{mesh}</object>'


def model(resources, build='<item objectid="1"/>', required=""):
    return (
        f'<model xmlns="{STANDARD}/core/2015/02" xmlns:p="{STANDARD}/production/2015/06" '
        f'xmlns:s="{STANDARD}/slice/2015/07" xmlns:b="{STANDARD}/beamlattice/2017/02" '
        f'xmlns:q="urn:other" requiredextensions="{required}" unit="millimeter">'
        f"<resources>{resources}</resources><build>{build}</build></model>"
    )


def members(root, target="/3D/3dmodel.model", name="3D/3dmodel.model"):
    link = f'<Relationship Id="r" Target="{target}" Type="{STANDARD}/2013/01/3dmodel"/>'
    return {"_rels/.rels": f"<Relationships>{link}</Relationships>", name: root}


def prusa_project(*volumes, others="", build='<item objectid="1"/>'):
    """From the kind and the vertices of each volume."""
    settings = "".join(
        f'<volume firstid="{12 * index}" lastid="{12 * index + 11}"><slic3rpe:text/>'
        f'<metadata type="volume" key="volume_type" value="{kind}"/></volume>'
        for index, (kind, _) in enumerate(volumes)
    )
    root = model(mesh_object(1, *(vertices for _, vertices in volumes)) + others, build)
    return members(root) | {PRUSA: f'<config><object id="1">{settings}</object></config>'}


def bambu_project(*volumes, others="", build='<item objectid="1"/>'):
    meshes, components, parts = "", "", ""
    for key, (kind, vertices) in enumerate(volumes, start=11):
        written = "model" if kind == "normal_part" else "other"
        meshes += mesh_object(key, vertices, attributes=f'type="{written}"')
        components += f'<component p:path="/3D/Objects/a.model" objectid="{key}"/>'
        parts += f'<part id="{key}" subtype="{kind}"><metadata key="name" value="a"/></part>'
    whole = f'<object id="1"><components>{components}</components></object>'
    return members(model(whole + others, build, "p")) | {
        "3D/Objects/a.model": model(meshes, "", "p"),
        BAMBU: f'<config><object id="1">{parts}</object></config>',
    }


def zipped(contents):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in contents.items():
            # With the fixed date of a bare ZipInfo, the bytes are always the same.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()
