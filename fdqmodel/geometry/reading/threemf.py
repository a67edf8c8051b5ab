"""3MF: the objects of its build, in their places."""

import io
import zipfile
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np

from fdqmodel.errors import FdqError
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.mending.surfaces import Surface, assembled
from fdqmodel.support.arrays import Array

_BUILD = "build"


@dataclass
class _Object:
    is_model: bool = True
    coordinates: array = field(default_factory=lambda: array("d"))
    corners: array = field(default_factory=lambda: array("q"))
    components: list[tuple[str, str, Array]] = field(default_factory=list)  # member, id, transform


def read_3mf(content: bytes) -> Surface:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_limit(sum(member.file_size for member in archive.infolist()), "bytes")
        models: dict[str, dict[str, _Object]] = {}
        units: set[str] = set()
        waiting, visits, placed = [(_root_model(archive), _BUILD, np.eye(4))], 0, []
        while waiting:
            member, key, transform = waiting.pop()
            if member not in models:
                models[member] = _objects(archive, member, units)
            item = models[member][key]
            if not item.is_model:
                continue
            # Counting as we go also ends an object that contains itself.
            visits += len(item.components)
            check_limit(visits, "parts")
            waiting += [(path, name, transform @ own) for path, name, own in item.components]
            if item.corners:
                vertices = np.frombuffer(item.coordinates).reshape(-1, 3)
                faces = np.frombuffer(item.corners, np.int64).reshape(-1, 3)
                placed.append((vertices, faces, transform))
    if len(units) > 1:
        raise FdqError(f"The parts are in different units, {sorted(units)}. Export them in one.")
    return assembled(placed)


def _root_model(archive: zipfile.ZipFile) -> str:
    targets = []

    def visit(_: str, attributes: dict[str, str]) -> None:
        if attributes.get("Type", "").endswith("/3dmodel"):
            targets.append(attributes["Target"].lstrip("/"))

    _parse(archive, "_rels/.rels", visit)
    if not targets:
        raise ValueError("it holds no 3D model")
    return targets[0]


def _objects(archive: zipfile.ZipFile, member: str, units: set[str]) -> dict[str, _Object]:
    current = _Object()
    objects = {_BUILD: _Object()}

    def visit(tag: str, attributes: dict[str, str]) -> None:
        nonlocal current
        match tag.rpartition(":")[2]:
            case "vertex":
                current.coordinates.extend([float(attributes[axis]) for axis in "xyz"])
            case "triangle":
                current.corners.extend([int(attributes[key]) for key in ("v1", "v2", "v3")])
                check_limit(len(current.corners) // 3, "faces")
            case "object":
                is_model = "support" not in attributes.get("type", "model")
                current = objects[attributes["id"]] = _Object(is_model)
            case "component" | "item" as kind:
                paths = [value for key, value in attributes.items() if key.endswith(":path")]
                path = paths[0].lstrip("/") if paths else member
                owner = objects[_BUILD] if kind == "item" else current
                owner.components.append((path, attributes["objectid"], _transform(attributes)))
                check_limit(len(owner.components), "parts")
            case "model":
                units.add(attributes.get("unit", "millimeter"))
            case "beamlattice" | "booleanshape" as kind:
                raise FdqError(f"The file uses a {kind}. Export it as a plain triangle mesh.")

    _parse(archive, member, visit)
    return objects


def _transform(attributes: dict[str, str]) -> Array:
    transform = np.eye(4)
    if "transform" in attributes:
        transform[:3] = np.array(attributes["transform"].split(), dtype=float).reshape(4, 3).T
    return transform


def _parse(
    archive: zipfile.ZipFile, member: str, visit: Callable[[str, dict[str, str]], None]
) -> None:
    def refuse_doctype(*_: object) -> None:
        raise ValueError("it has a DOCTYPE, which the format forbids")

    # Other methods unpack without a bound on their output.
    if archive.getinfo(member).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is compressed by a method that the format forbids")
    parser = expat.ParserCreate()
    parser.StartElementHandler = visit
    parser.StartDoctypeDeclHandler = refuse_doctype
    with archive.open(member) as stream:
        while chunk := stream.read(1 << 20):
            parser.Parse(chunk)
    parser.Parse(b"", True)
