"""Saving and reading results, by the file's suffix."""

from __future__ import annotations

from pathlib import Path

from fdqmodel.errors import FdqError
from fdqmodel.geometry import GEOMETRY_SUFFIXES, Domain
from fdqmodel.results.files.layout import from_grids, point_arrays, shape_grid, to_grid
from fdqmodel.results.files.series import Frames, read_series, write_series
from fdqmodel.results.files.table import write_table
from fdqmodel.results.files.vtu import read_grid, write_grid
from fdqmodel.results.nodal_values import Solution


def frames_of(solution: Solution) -> Frames:
    return Frames(solution.times.tolist(), lambda frame: to_grid(solution, frame))


def write_solution(solution: Solution, path: Path) -> None:
    match path.suffix.lower():
        case ".pvd":
            write_series(frames_of(solution), path)
        case ".csv":
            columns = dict(zip("xyz", solution.nodes.points.T, strict=False))
            columns |= point_arrays(solution, -1)
            rows = zip(*(column.tolist() for column in columns.values()), strict=True)
            write_table(list(columns), rows, path)
        case _:
            write_grid(to_grid(solution), path)


def read_frames(path: Path) -> Frames:
    """What the viewer shows of a result, of any other .vtu or .pvd, or of a geometry file."""
    if path.suffix.lower() == ".pvd":
        return read_series(path)
    if path.suffix.lower() in GEOMETRY_SUFFIXES:
        grid = shape_grid(Domain.load(path), path.name)
    else:
        grid = read_grid(path)
    times = grid.field_data.get("TimeValue", [])
    return Frames([times[0] if len(times) else 0.0], lambda _: grid)


def read_solution(path: Path) -> Solution:
    if path.suffix.lower() in GEOMETRY_SUFFIXES:
        raise FdqError(
            f"{path} cannot be loaded as a result; only .vtu and .pvd files can. "
            "For a shape, use Domain.load."
        )
    return from_grids(read_frames(path), path)
