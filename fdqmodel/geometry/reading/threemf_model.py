"""One model document of a 3MF: its objects and its build, as they are written."""

from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fdqmodel.errors import FdqError
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.reading.package import Attributes, Package, member_name
from fdqmodel.geometry.reading.slicers import CURA_HELPERS
from fdqmodel.support.arrays import Array

_STANDARD = "http://schemas.microsoft.com/3dmanufacturing/"
_PRODUCTION, _SLICE = f"{_STANDARD}production/2015/06", f"{_STANDARD}slice/2015/07"
_ALTERNATIVES = f"{_STANDARD}production/alternatives/2021/04"
# Colours and named sets of triangles leave the shape as it is.
_UNDERSTOOD = {_PRODUCTION, f"{_STANDARD}material/2015/02", f"{_STANDARD}trianglesets/2021/07"}
_OTHER_SHAPES = {"beamlattice", "booleanshape", "displacementmesh", "levelset", "mirrormesh"}


class Component(NamedTuple):
    member: str
    key: str
    transform: Array


@dataclass
class ModelObject:
    kind: str = "model"
    unread: str = ""  # what it has in place of a true mesh
    coordinates: array = field(default_factory=lambda: array("d"))
    corners: array = field(default_factory=lambda: array("q"))
    components: list[Component] = field(default_factory=list)


class ModelDocument:
    def __init__(self, package: Package, member: str) -> None:
        self.unit = "millimeter"
        self.objects: dict[str, ModelObject] = {}
        self.build: list[Component] = []
        self._member, self._current, self._setting = member, ModelObject(), ""
        self._namespaces: dict[str, str] = {}
        self._places: dict[tuple[str, ...], str] = {}
        package.parse(member, self._visit, self._read_text, namespaces=self._namespaces)

    def _visit(self, tags: list[str], attributes: Attributes) -> None:
        current = self._current
        # An element counts only in its own place and namespace: extensions reuse the names.
        match self._places.get(tuple(tags)):
            case "vertex":
                current.coordinates.extend([float(attributes[axis]) for axis in "xyz"])
            case "triangle":
                current.corners.extend([int(attributes[key]) for key in ("v1", "v2", "v3")])
                check_limit(len(current.corners) // 3, "faces")
            case "object":
                self._current = ModelObject(attributes.get("type", "model"))
                self.objects[attributes["id"].strip()] = self._current
                check_limit(len(self.objects), "parts")
                for name in (f"{_SLICE} meshresolution", f"{_ALTERNATIVES} modelresolution"):
                    if attributes.get(name, "fullres") != "fullres":
                        self._current.unread = "a placeholder for slices or for a hidden mesh"
            case "component" | "item" as kind:
                owner = self.build if kind == "item" else current.components
                owner.append(self._component(attributes))
                check_limit(len(owner), "parts")
            case "metadata":
                self._setting = attributes.get("name", "")
            case _ if len(tags) == 1:
                self._begin(tags[0], attributes)
            case _:
                namespace, _, name = tags[-1].rpartition(" ")
                is_standard = namespace.startswith((_STANDARD, "http://schemas.3mf.io/"))
                if is_standard and name in _OTHER_SHAPES:
                    current.unread = f"a {name}"

    def _read_text(self, tags: list[str], text: str) -> None:
        is_helper = self._setting in CURA_HELPERS and text.strip().lower() in ("true", "1")
        if is_helper and self._places.get(tuple(tags)) == "metadata":
            self._current.kind = "support"

    def _begin(self, root: str, attributes: Attributes) -> None:
        core = root.removesuffix("model")
        if core == root:
            raise ValueError(f"{self._member} is not a model")
        for place in (
            "resources/object",
            "resources/object/mesh/vertices/vertex",
            "resources/object/mesh/triangles/triangle",
            "resources/object/components/component",
            "resources/object/metadatagroup/metadata",
            "build/item",
        ):
            names = place.split("/")
            self._places[(root, *(core + name for name in names))] = names[-1]
        self.unit = attributes.get("unit", self.unit)
        for prefix in attributes.get("requiredextensions", "").split():
            extension = self._namespaces.get(prefix, prefix)
            if extension == _SLICE:
                raise FdqError(
                    "The file is sliced, and its mesh may be only a placeholder. Export the model "
                    "before slicing, as a plain triangle mesh."
                )
            if extension not in {*_UNDERSTOOD, core.strip()}:
                raise FdqError(
                    f"The file requires the extension {extension[:100]}, which may change its "
                    "shape. Export it as a plain triangle mesh."
                )

    def _component(self, attributes: Attributes) -> Component:
        transform = np.eye(4)
        if "transform" in attributes:
            transform[:3] = np.array(attributes["transform"].split(), dtype=float).reshape(4, 3).T
        path = attributes.get(f"{_PRODUCTION} path")
        member = member_name(path) if path else self._member
        return Component(member, attributes["objectid"].strip(), transform)
