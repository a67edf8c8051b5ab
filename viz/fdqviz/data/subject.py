"""What a data set holds: its shape, its fields and its title."""

import json
import re
from functools import cached_property
from typing import Any

import numpy as np
import pyvista as pv

from fdqviz.data.box import Box
from fdqviz.data.domain import true_domain
from fdqviz.data.outer_faces import outer_faces, without_seams
from fdqviz.errors import ViewError
from fdqviz.view import View


class Subject:
    """A data set, ours or foreign, with a bare copy of its mesh in the drawing's coordinates."""

    def __init__(self, data: pv.DataSet) -> None:
        if data.n_points == 0:
            raise ViewError("The data set has no points. Check that it is the right file.")
        points = np.asarray(data.points, dtype=float)
        if not np.isfinite(points).all():
            raise ViewError("Some points have NaN or infinite coordinates. Mend the mesh first.")
        self.data = data
        domain = true_domain(data)
        self.box = Box.around(points if domain is None else domain.vertices)
        self.domain = None if domain is None else domain.drawn_in(self.box)
        self.points = self.box.to_drawing(points)
        self.dim = 1 + int(np.flatnonzero(self.box.size > 1e-12).max(initial=0))
        self.mesh = pv.UnstructuredGrid()
        is_grid = isinstance(data, pv.UnstructuredGrid)
        self.mesh.CopyStructure(data if is_grid else data.cast_to_unstructured_grid())
        # Assigning to .points would write through to the caller's data set.
        self.mesh.SetPoints(pv.vtk_points(self.points))

    @cached_property
    def cell_dim(self) -> int:
        return int(self.mesh.GetMaxSpatialDimension()) if self.mesh.n_cells else 0

    @cached_property
    def surface(self) -> pv.PolyData:
        """The skin of a solid, or else the cells themselves; `node` indexes the data set."""
        mesh = self.mesh.copy(deep=False)
        mesh.point_data["node"] = np.arange(mesh.n_points)
        faces = outer_faces(mesh)
        return without_seams(faces, self.mesh) if self.is_solid else faces

    @property
    def axis_names(self) -> tuple[str, ...]:
        return tuple("xyz"[: self.dim])

    @property
    def is_solid(self) -> bool:
        return self.dim == 3 and self.cell_dim == 3

    @cached_property
    def is_boundary(self) -> np.ndarray:
        """The nodes that the data set marks as boundary nodes."""
        if "is_boundary" in self.data.point_data:
            return np.asarray(self.data.point_data["is_boundary"]) != 0
        return np.zeros(len(self.points), dtype=bool)

    @cached_property
    def fields(self) -> list[str]:
        """The names of the numeric arrays, the default one first."""
        if self.notes.get("shape"):
            return []
        names = [
            name
            for arrays in (self.data.point_data, self.data.cell_data)
            for name in arrays.keys()  # noqa: SIM118 (not a dict)
            if arrays[name].dtype.kind in "biufc"
        ]
        return sorted(dict.fromkeys(names), key=lambda name: (name != "u", name == "is_boundary"))

    def choose_field(self, name: str | None) -> str:
        if not self.fields:
            raise ViewError(
                "The data set has no fields. The modes 'field' and 'nodes' show its shape."
            )
        if name is None:
            return self.fields[0]
        if name not in self.fields:
            raise ViewError(f"There is no field {name!r}. Choose from: {', '.join(self.fields)}.")
        return name

    def panel_fields(self, view: View) -> list[str]:
        """The fields that the view puts side by side; most often just one."""
        if view.field is None and not view.compare and len(members := self._members()) > 1:
            return members
        if view.field is None or view.field in self.fields:
            names = [self.choose_field(view.field)]
        else:
            names = [self.choose_field(name.strip()) for name in view.field.split(",")]
        if not view.compare or len(names) > 1:
            return names
        errors = [
            name
            for name in (f"{names[0].removesuffix('_abs')}_error", "error")
            if name in self.fields
        ]
        if not errors:
            raise ViewError(
                "There is no error to compare with. Give the model its exact solution, or name "
                f"two fields as 'a,b' from: {', '.join(self.fields)}."
            )
        return [self.fields[0] if names[0] == errors[0] else names[0], errors[0]]

    def _members(self) -> list[str]:
        """The main array of each field of a system."""
        listed = self.notes.get("fields")
        names = (
            [name for field in listed for name in (field, f"{field}_abs")]
            if isinstance(listed, dict)
            else []
        )
        return [name for name in names if name in self.fields]

    def values(self, name: str) -> np.ndarray:
        """One number a node: a vector gives its length, and anything not finite gives NaN."""
        data = self.data if name in self.data.point_data else self.data.cell_data_to_point_data()
        values = np.asarray(data.point_data[name])
        if values.ndim > 1 or values.dtype.kind == "c":
            values = np.linalg.norm(values.reshape(len(values), -1), axis=1)
        return np.where(np.isfinite(values), values.astype(float), np.nan)

    @property
    def title(self) -> str:
        """The equation and the time, as far as they are known."""
        notes = self.notes
        if notes.get("shape"):
            return str(notes.get("equation") or "")
        return "\n".join(filter(None, [self._equated("equation"), self.instant]))

    @property
    def time(self) -> float | None:
        stamp = np.ravel(self.data.field_data.get("TimeValue", []))
        return float(stamp[0]) if stamp.size and stamp.dtype.kind in "iuf" else None

    @property
    def instant(self) -> str:
        if self.notes.get("steady"):
            return "steady state"
        return "" if self.time is None else _rounded(f"t = {self.time:.6g}")

    @property
    def formula(self) -> str:
        """The equation in LaTeX, or nothing."""
        return self._equated("latex") if self.notes.get("equation") else ""

    def _equated(self, key: str) -> str:
        """With a right side for each field: f, or 0 if it has no source."""
        text, fields = str(self.notes.get(key) or ""), self.notes.get("fields")
        text = f"{text} = f" if text and "=" not in text.rpartition("= f,")[2] else text
        own = fields.values() if isinstance(fields, dict) else ()
        sides = iter(
            "0" if isinstance(one, dict) and one.get("source") is False else "f" for one in own
        )
        return _rounded(re.sub(r"= f(?=,|$)", lambda _: f"= {next(sides, 'f')}", text))

    @property
    def has_axis_paths(self) -> bool:
        """Not if the operator jumps in all directions, or round periodic walls."""
        settings = self.notes.get("settings")
        return not isinstance(settings, dict) or settings.get("axis_paths") is not False

    @cached_property
    def notes(self) -> dict[str, Any]:
        try:
            notes = json.loads(np.asarray(self.data.field_data["fdqmodel"]).tobytes())
        except (KeyError, ValueError):
            return {}
        return notes if isinstance(notes, dict) else {}


def _rounded(text: str) -> str:
    """Decimals to four digits, as a fitted parameter has many."""

    def short(found: re.Match[str]) -> str:
        digits = max(4, len(found[0].partition(".")[0]))
        return np.format_float_positional(float(f"{float(found[0]):.{digits}g}"), trim="-")

    return re.sub(r"\d+\.\d+", short, text)
