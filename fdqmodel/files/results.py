"""Saving and reading results, by the file's suffix."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pyvista as pv

from fdqmodel.files.layout import from_grids, to_grid
from fdqmodel.files.vtu import read_grid, write_grid
from fdqmodel.solution import Solution


def write_solution(solution: Solution, path: Path) -> None:
    write_grid(to_grid(solution), path)


def read_frames(path: Path) -> Sequence[pv.UnstructuredGrid]:
    return [read_grid(path)]


def read_solution(path: Path) -> Solution:
    return from_grids(read_frames(path), path)
