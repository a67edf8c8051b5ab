"""3MF: the objects of its build, in their places."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from fdqmodel.errors import FdqError, warn
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.mending.cuts import cut_out
from fdqmodel.geometry.mending.surfaces import Placed, Surface, assembled, refuse_missing_vertices
from fdqmodel.geometry.reading.package import Attributes, Package, member_name
from fdqmodel.geometry.reading.slicers import (
    Role,
    Volume,
    roles_of_components,
    stretches_of,
    volumes_of,
)
from fdqmodel.geometry.reading.threemf_model import Component, ModelDocument, ModelObject
from fdqmodel.support.arrays import Array

_DEEPEST_NESTING = 100


def read_3mf(content: bytes) -> Surface:
    build = _Build(Package(content))
    placed = [mesh for item in build.items for mesh in build.meshes(item, np.eye(4))]
    if len(units := {model.unit for model in build.models.values()}) > 1:
        raise FdqError(f"The parts are in different units, {sorted(units)}. Export them in one.")
    if not any(len(faces) for _, faces, _ in placed):
        raise FdqError(
            "The build holds no material: it is empty, all cut away, or only supports or a "
            "sliced plate. Export the model itself, before slicing."
        )
    if build.others:
        warn(
            f"{len(build.others)} objects of the type 'other' were left out. If they are negative "
            "volumes, save the slicer's whole project; if bodies, give them the type 'model'."
        )
    surface = assembled(placed)
    return surface._replace(mends=(*build.mends, *surface.mends))


class _Build:
    def __init__(self, package: Package) -> None:
        self._package, self._root = package, _root_model(package)
        self._volumes = volumes_of(package)
        self._counts = {"parts": 0, "faces": 0, "vertices": 0}
        self.models = {self._root: ModelDocument(package, self._root)}
        self.items = self.models[self._root].build
        self.mends: list[str] = []
        self.others: set[tuple[str, str]] = set()

    def meshes(
        self, use: Component, above: Array, depth: int = 0, is_cut: bool = False
    ) -> list[Placed]:
        """The material of one use of an object."""
        self._count("parts", 1)
        if depth > _DEEPEST_NESTING:
            raise ValueError(f"object {use.key} contains itself, or is nested too deeply")
        item, transform = self._object(use), above @ use.transform
        if "support" in item.kind:
            self.mends.append("left out supports and modifiers")
            return []
        if item.kind == "other" and not is_cut:
            self.others.add((use.member, use.key))
            return []
        if item.unread:
            raise FdqError(
                f"Object {use.key} is {item.unread}. Export it as a plain triangle mesh."
            )
        volumes = self._volumes.get(use.key, []) if use.member == self._root else []
        pieces = list(self._stretches(item, volumes, transform)) if item.corners else []
        if item.components:
            roles = roles_of_components(volumes, [own.key for own in item.components])
            self._count("parts", roles.count(Role.HELPER))
            for own, role in zip(item.components, roles, strict=True):
                if role == Role.HELPER:
                    pieces.append((role, []))
                else:
                    inner = self.meshes(own, transform, depth + 1, is_cut or role == Role.CUT)
                    pieces.append((role, inner))
        return self._combined(pieces)

    def _object(self, use: Component) -> ModelObject:
        if use.member not in self.models:
            self.models[use.member] = ModelDocument(self._package, use.member)
        if use.key not in self.models[use.member].objects:
            raise ValueError(f"object {use.key} is used, but not defined")
        return self.models[use.member].objects[use.key]

    def _stretches(
        self, item: ModelObject, volumes: list[Volume], transform: Array
    ) -> Iterator[tuple[Role, list[Placed]]]:
        vertices = np.frombuffer(item.coordinates).reshape(-1, 3)
        faces = np.frombuffer(item.corners, np.int64).reshape(-1, 3)
        stretches = stretches_of(volumes, len(faces))
        self._count("faces", len(faces))
        self._count("vertices", len(vertices))
        self._count("parts", len(stretches) - 1)
        if len(stretches) == 1:
            yield stretches[0][1], [(vertices, faces, transform)]
            return
        refuse_missing_vertices(len(vertices), faces)
        for triangles, role in stretches:
            used, corners = np.unique(faces[triangles.start : triangles.stop], return_inverse=True)
            yield role, [(vertices[used], corners.reshape(-1, 3), transform)]

    def _combined(self, pieces: list[tuple[Role, list[Placed]]]) -> list[Placed]:
        """As in the slicers, a cut takes only from the volumes before it in its own object."""
        material: list[Placed] = []
        for role, run in groupby(pieces, lambda piece: piece[0]):
            meshes = [mesh for _, own in run for mesh in own]
            if role == Role.BODY:
                material += meshes
            elif role == Role.CUT:
                body, cut = assembled(material), assembled(meshes)
                if len(body.faces) and len(cut.faces):
                    rest = cut_out(body, cut)
                    # Each cut goes over all that is there, so this bounds the work as well.
                    self._count("faces", len(rest.faces))
                    material = [(rest.vertices, rest.faces, np.eye(4))]
                    self.mends += rest.mends
            else:
                self.mends.append("left out supports and modifiers")
        return material

    def _count(self, what: str, more: int) -> None:
        self._counts[what] += more
        check_limit(self._counts[what], what)


def _root_model(package: Package) -> str:
    targets = []

    def visit(_: list[str], attributes: Attributes) -> None:
        if attributes.get("Type", "").lower().endswith("/3dmodel"):
            if attributes.get("TargetMode") == "External":
                raise FdqError(
                    "The model lies outside the file, and is never opened. Export it in one 3MF."
                )
            targets.append(member_name(attributes["Target"]))

    package.parse("_rels/.rels", visit)
    if not targets:
        raise ValueError("it holds no 3D model")
    return targets[0]
