"""What a slicer's project says of the volumes in its 3MF: which are bodies, cuts or neither.

The model itself holds them all as plain meshes.
"""

from collections import defaultdict
from dataclasses import dataclass
from enum import Enum, auto

from fdqmodel.errors import FdqError
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.reading.package import Attributes, Package


class Role(Enum):
    BODY = auto()
    CUT = auto()
    HELPER = auto()  # changes how the print is made, and not its shape


@dataclass
class Volume:
    role: Role
    triangles: range | None  # PrusaSlicer's volumes are stretches of one mesh,
    component: str  # and those of Bambu Studio and OrcaSlicer are components.


# Cura keeps these among an object's own metadata.
CURA_HELPERS = {f"cura:{kind}_mesh" for kind in ("anti_overhang", "cutting", "infill", "support")}
_SETTINGS = ("Metadata/Slic3r_PE_model.config", "Metadata/model_settings.config")
_ROLES = {
    **dict.fromkeys(["ModelPart", "normal_part"], Role.BODY),
    **dict.fromkeys(["NegativeVolume", "negative_part"], Role.CUT),
    **dict.fromkeys(["ParameterModifier", "modifier_part"], Role.HELPER),
    **dict.fromkeys(["SupportEnforcer", "support_enforcer"], Role.HELPER),
    **dict.fromkeys(["SupportBlocker", "support_blocker"], Role.HELPER),
}


def volumes_of(package: Package) -> dict[str, list[Volume]]:
    """By the id of an object in the root model."""
    return {
        key: volumes
        for name in _SETTINGS
        if name in package
        for key, volumes in _read_settings(package, name).items()
    }


def roles_of_components(volumes: list[Volume], keys: list[str]) -> list[Role]:
    parts = [volume for volume in volumes if volume.triangles is None]
    # Copies of one mesh share an id, so only their order tells them apart.
    if [part.component for part in parts] == keys:
        return [part.role for part in parts]
    roles = {part.component: part.role for part in parts}
    for part in parts:
        if part.role != roles[part.component] or (
            part.role != Role.BODY and part.component not in keys
        ):
            raise _mismatch()
    return [roles.get(key, Role.BODY) for key in keys]


def stretches_of(volumes: list[Volume], count: int) -> list[tuple[range, Role]]:
    """The volumes within a mesh of `count` triangles."""
    stretches = [(one.triangles, one.role) for one in volumes if one.triangles is not None]
    ends = sorted((triangles.start, triangles.stop) for triangles, _ in stretches)
    if [0, *(stop for _, stop in ends)] == [*(start for start, _ in ends), count] and all(
        start <= stop for start, stop in ends
    ):
        return stretches
    if any(volume.role != Role.BODY for volume in volumes):
        raise _mismatch()
    return [(range(count), Role.BODY)]


def _read_settings(package: Package, name: str) -> dict[str, list[Volume]]:
    found: dict[str, list[Volume]] = defaultdict(list)
    key, count = "", 0

    def visit(tags: list[str], attributes: Attributes) -> None:
        nonlocal key, count
        match tags:
            case [_, "object"]:
                key = attributes["id"].strip()
            case [_, "object", "volume" | "part"]:
                check_limit(count := count + 1, "parts")
                triangles = None
                if "firstid" in attributes:
                    triangles = range(int(attributes["firstid"]), int(attributes["lastid"]) + 1)
                role = _role(attributes.get("subtype", "normal_part"))
                found[key].append(Volume(role, triangles, attributes.get("id", "").strip()))
            case [_, "object", "volume" | "part", "metadata"]:
                setting, value = attributes.get("key"), attributes.get("value", "")
                if setting in ("volume_type", "part_type"):
                    found[key][-1].role = _role(value)
                elif (setting, value) == ("modifier", "1") and found[key][-1].role == Role.BODY:
                    found[key][-1].role = Role.HELPER

    # Without namespaces: slicers use prefixes here that they do not declare.
    package.parse(name, visit)
    return found


def _role(kind: str) -> Role:
    if kind not in _ROLES:
        raise FdqError(
            f"A volume is of the unknown kind {kind[:40]!r}, which may or may not be material. "
            "Remove it in the slicer, or export the object as STL."
        )
    return _ROLES[kind]


def _mismatch() -> FdqError:
    return FdqError(
        "The slicer's list of negative or modifier volumes does not fit the meshes. Save the "
        "project again in the slicer, or export the object as STL."
    )
