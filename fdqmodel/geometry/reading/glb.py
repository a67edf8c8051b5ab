"""Binary glTF: the triangles of its scene, in their places."""

import base64
import json
import struct
from collections.abc import Callable
from functools import cache
from typing import Any
from urllib.parse import unquote_to_bytes

import numpy as np
from scipy.spatial.transform import Rotation

from fdqmodel.errors import FdqError
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.mending.surfaces import Surface, assembled
from fdqmodel.support.arrays import Array

_COMPONENTS = {5121: "<u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_TRIANGLES = 4


def read_glb(content: bytes) -> Surface:
    magic, version, length, text_length = struct.unpack_from("<4sIII", content)
    if (magic, version) != (b"glTF", 2):
        raise ValueError("it does not begin like binary glTF 2")
    if length > len(content):
        raise ValueError(f"its header promises {length:,} bytes, but it has {len(content):,}")
    document = json.loads(content[20 : 20 + text_length])
    chunk = memoryview(content)[28 + text_length :]
    data = cache(lambda index: _buffer(document["buffers"][index], chunk))
    for extension in document.get("extensionsRequired", []):
        if not any(word in extension for word in ("material", "texture", "light", "visibility")):
            raise _unsupported(f"the extension {extension}")
    scene = document["scenes"][document.get("scene", 0)]
    waiting = [(index, np.eye(4)) for index in scene.get("nodes", [])]
    placed, visits, face_count = [], len(waiting), 0
    while waiting:
        index, above = waiting.pop()
        node = document["nodes"][index]
        if not node.get("extensions", {}).get("KHR_node_visibility", {}).get("visible", True):
            continue
        transform = above @ _transform(node)
        mesh = document["meshes"][node["mesh"]] if "mesh" in node else {"primitives": []}
        is_deformed = "skin" in node or any(node.get("weights", mesh.get("weights", [])))
        if is_deformed or "EXT_mesh_gpu_instancing" in node.get("extensions", {}):
            raise _unsupported("skins, morph targets or GPU instancing")
        # Counting as we go also ends a scene that contains itself.
        visits += len(node.get("children", [])) + max(0, len(mesh["primitives"]) - 1)
        check_limit(visits, "parts")
        waiting += [(child, transform) for child in node.get("children", [])]
        for primitive in mesh["primitives"]:
            if "POSITION" not in primitive["attributes"]:
                continue  # The format has these skipped.
            mode = primitive.get("mode", _TRIANGLES)
            if mode > _TRIANGLES:
                raise _unsupported("triangle strips or fans")
            if mode == _TRIANGLES:
                vertices = _accessor(document, data, primitive["attributes"]["POSITION"], 3)
                if "indices" in primitive:
                    corners = _accessor(document, data, primitive["indices"], 1)
                else:
                    corners = np.arange(len(vertices))
                face_count += len(corners) // 3
                check_limit(face_count, "faces")
                placed.append((vertices, corners.reshape(-1, 3), transform))
    return assembled(placed)


def _transform(node: dict[str, Any]) -> Array:
    if "matrix" in node:
        return np.array(node["matrix"], dtype=float).reshape(4, 4).T
    transform = np.eye(4)
    rotation = Rotation.from_quat(node.get("rotation", [0, 0, 0, 1])).as_matrix()
    transform[:3, :3] = rotation * node.get("scale", 1)
    transform[:3, 3] = node.get("translation", 0)
    return transform


def _buffer(buffer: dict[str, Any], chunk: memoryview) -> memoryview:
    if "uri" not in buffer:
        return chunk
    kind, _, payload = buffer["uri"].partition(",")
    if not kind.lower().startswith("data:"):
        raise _unsupported("data outside itself, which is never opened")
    data = unquote_to_bytes(payload)
    return memoryview(base64.b64decode(data) if kind.lower().endswith(";base64") else data)


def _accessor(
    document: dict[str, Any], data: Callable[[int], memoryview], index: int, width: int
) -> Array:
    """A view of the file's own bytes, so that a false count allocates nothing."""
    accessor = document["accessors"][index]
    if "sparse" in accessor:
        raise _unsupported("sparse accessors")
    view = document["bufferViews"][accessor["bufferView"]]
    kind, count = np.dtype(_COMPONENTS[accessor["componentType"]]), accessor["count"]
    if (kind.kind == "f") != (width == 3):
        raise ValueError(f"accessor {index} holds the wrong type of number")
    check_limit(count, "vertices")
    start, offset = view.get("byteOffset", 0), accessor.get("byteOffset", 0)
    own = data(view["buffer"])[start : start + view["byteLength"]]
    stride = max(view.get("byteStride", 0), width * kind.itemsize)
    if offset < 0 or offset + (count - 1) * stride + width * kind.itemsize > len(own):
        raise ValueError(f"accessor {index} promises {count:,} items, but it has fewer")
    return np.ndarray((count, width), kind, own, offset, (stride, kind.itemsize))


def _unsupported(feature: str) -> FdqError:
    return FdqError(f"The file uses {feature}. Export plain triangles in one GLB, or as STL.")
