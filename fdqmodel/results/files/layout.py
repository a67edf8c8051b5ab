"""How a solution is laid out in a VTK grid. docs/files.md describes it."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyvista as pv

from fdqmodel.errors import FdqError
from fdqmodel.geometry import Domain, from_record, to_record, triangles_of
from fdqmodel.results.files.table import complex_parts
from fdqmodel.results.nodal_values import FieldValues, ProbePoints, Solution
from fdqmodel.space.choice import NODE_SETS
from fdqmodel.space.nodes import Nodes, Powers
from fdqmodel.support.arrays import Array

FORMAT_VERSION = 2
_HEADER = "fdqmodel"
_DOMAIN = "fdqmodel_domain_"
_ACCURACY = "fdqmodel_accuracy"
_INTEGRAL = "fdqmodel_integral_"
PROBES = "fdqmodel_probes_"

# By the dimension and the number of corners.
_CELL_TYPES = {
    (1, 2): pv.CellType.LINE,
    (2, 3): pv.CellType.TRIANGLE,
    (2, 4): pv.CellType.QUAD,
    (3, 4): pv.CellType.TETRA,
    (3, 8): pv.CellType.HEXAHEDRON,
}


def _array_names(name: str) -> tuple[str, str, str]:
    """Those of a field's values, exact values and error."""
    return ("u", "exact", "error") if name == "u" else (name, f"{name}_exact", f"{name}_error")


def point_arrays(solution: Solution, frame: int) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    for name, values in solution.fields.items():
        own, exact, error = _array_names(name)
        arrays |= complex_parts(own, values.history[frame])
        if values.exact is not None:
            arrays |= complex_parts(exact, values.exact[frame])
            gap = values.history[frame] - values.exact[frame]
            arrays[error] = np.abs(gap) if np.iscomplexobj(gap) else gap
    # For a boolean array PyVista adds a string field, which meshio cannot read.
    return arrays | {"is_boundary": solution.nodes.is_boundary.astype(np.uint8)}


def to_grid(solution: Solution, frame: int = -1) -> pv.UnstructuredGrid:
    nodes = solution.nodes
    dim = nodes.domain.dim
    cells = {_CELL_TYPES[dim, block.shape[1]]: block for block in nodes.cells if len(block)}
    grid = pv.UnstructuredGrid(cells, np.pad(nodes.points, ((0, 0), (0, 3 - dim))))
    for name, values in point_arrays(solution, frame).items():
        grid.point_data[name] = values.copy()

    shape, arrays = to_record(nodes.domain)
    header = {
        "format_version": FORMAT_VERSION,
        "equation": solution.equation(),
        "latex": solution.equation(latex=True),
        "fields": {
            name: {
                "equation": values.equation,
                "latex": values.latex,
                "powers": values.powers,
                "source": values.has_source,
            }
            for name, values in solution.fields.items()
        },
        "steady": solution.is_steady,
        "dim": dim,
        "domain": shape,
        "method": nodes.settings,
        "settings": solution.settings,
    }
    if (probes := solution.probes) is not None:
        header["probes"] = {"names": probes.names, "points": probes.points.tolist()}
        # The curves are long, so a series holds them once.
        if solution.times[frame] == solution.times[-1]:
            grid.field_data[PROBES + "t"] = probes.times.copy()
            for name, each in solution.fields.items():
                for part, curves in complex_parts(name, np.ravel(np.asarray(each.probed))).items():
                    grid.field_data[PROBES + part] = curves.copy()
    known = [f.accuracy[frame] for f in solution.fields.values() if f.accuracy is not None]
    if known:
        grid.field_data[_ACCURACY] = np.array(known)
    for name, each in solution.fields.items():
        if each.totals is not None:
            grid.field_data.update(complex_parts(_INTEGRAL + name, each.totals[[frame]]))
    grid.field_data["TimeValue"] = solution.times[[frame]]
    grid.field_data[_HEADER] = _encode(header)
    for name, array in arrays.items():
        grid.field_data[_DOMAIN + name] = array.copy()
    return grid


def shape_grid(domain: Domain, name: str) -> pv.UnstructuredGrid:
    """A polygon or a solid's surface as triangles, with no arrays."""
    points, triangles = triangles_of(domain)
    points = np.pad(points, ((0, 0), (0, 3 - domain.dim)))
    grid = pv.UnstructuredGrid({pv.CellType.TRIANGLE: triangles}, points)
    grid.field_data[_HEADER] = _encode({"equation": name, "steady": True, "shape": True})
    return grid


def _encode(header: dict[str, Any]) -> Array:
    return np.frombuffer(json.dumps(header).encode(), np.uint8).copy()


def from_grids(grids: Sequence[pv.UnstructuredGrid], path: Path) -> Solution:
    """The solution whose instants are `grids`, read from `path`."""
    last = grids[-1]
    if _HEADER not in last.field_data:
        raise FdqError(
            f"{path} was not saved by fdqmodel, so it holds no model to load. "
            "Look at it with `fdqmodel view`, or read it with pyvista.read."
        )
    try:
        header = _header(last, path)
        nodes = _nodes(last, header)
        names = [array for field in header["fields"] for array in _array_names(field)[:2]]
        times, errors, columns = [], [], defaultdict(list)
        for grid in grids:
            if _header(grid, path) != header or not np.array_equal(grid.points, last.points):
                raise ValueError("its frames come from different results")
            times.append(float(grid.field_data["TimeValue"][0]))
            if _ACCURACY in last.field_data:
                errors.append(_values(grid.field_data, _ACCURACY))
            for name in (_INTEGRAL + field for field in header["fields"]):
                if name in last.field_data or f"{name}_real" in last.field_data:
                    columns[name].append(_values(grid.field_data, name).reshape(()))
            for name in names:
                if name in last.point_data or f"{name}_real" in last.point_data:
                    columns[name].append(_values(grid.point_data, name).reshape(grid.n_points))
        found = {name: np.array(columns.pop(name)) for name in list(columns)}
        probes, curves = _probes(last, header)
        fields = {
            name: FieldValues(
                str(notes["equation"]),
                str(notes["latex"]),
                found[name],
                found.get(_array_names(name)[1]),
                curves.get(name),
                _powers(notes.get("powers"), nodes.domain.dim),
                totals=found.get(_INTEGRAL + name),
                has_source=notes.get("source") is not False,
            )
            for name, notes in header["fields"].items()
        }
        solution = Solution(nodes, np.array(times), fields, dict(header["settings"]), probes)
        return solution.with_accuracy(np.transpose(errors)) if errors else solution
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        raise FdqError(
            f"{path} is damaged, or was changed by another program ({error}). Solve and save again."
        ) from error


def _header(grid: pv.UnstructuredGrid, path: Path) -> dict[str, Any]:
    header = json.loads(np.asarray(grid.field_data[_HEADER]).tobytes())
    if header["format_version"] > FORMAT_VERSION:
        raise FdqError(
            f"{path} has format version {header['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade fdqmodel."
        )
    return header


def _nodes(grid: pv.UnstructuredGrid, header: dict[str, Any]) -> Nodes:
    arrays = {
        name.removeprefix(_DOMAIN): np.array(grid.field_data[name])
        for name in list(grid.field_data.keys())
        if name.startswith(_DOMAIN)
    }
    domain = from_record(header["domain"], arrays)
    points = np.array(grid.points[:, : domain.dim], dtype=float)
    if len(points) != header["method"]["nodes"]:
        raise ValueError("it has lost or gained points")
    is_boundary = np.array(grid.point_data["is_boundary"], dtype=bool)
    nodes = NODE_SETS[header["method"]["name"]](domain, points, is_boundary, header["method"])
    nodes.cells = [np.array(block) for block in grid.cells_dict.values()]
    return nodes


def _powers(saved: Any, dim: int) -> Powers:
    if saved is None:
        return None
    pairs = np.array(saved, dtype=float).reshape(dim, 2)
    if not ((pairs > 0) & (pairs < 2)).all():
        raise ValueError("its powers at the walls are out of range")
    return tuple((mu, nu) for mu, nu in pairs.tolist())


def _probes(
    grid: pv.UnstructuredGrid, header: dict[str, Any]
) -> tuple[ProbePoints | None, dict[str, Array]]:
    if PROBES + "t" not in grid.field_data:
        return None, {}
    names, points = header["probes"]["names"], np.array(header["probes"]["points"], dtype=float)
    times = _values(grid.field_data, PROBES + "t")
    curves = {
        name: _values(grid.field_data, PROBES + name).reshape(len(times), len(points))
        for name in header["fields"]
    }
    return ProbePoints(names and tuple(map(str, names)), points, times), curves


def _values(arrays: Any, name: str) -> Array:
    if f"{name}_real" in arrays:
        return _values(arrays, f"{name}_real") + 1j * _values(arrays, f"{name}_imag")
    return np.array(arrays[name], dtype=float)
