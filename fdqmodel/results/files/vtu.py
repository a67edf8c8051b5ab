"""Reading and writing one .vtu file, with VTK's errors turned into ours."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyvista as pv
from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

from fdqmodel.errors import FdqError
from fdqmodel.support.atomic import replacing

_PEEK = 4096


def write_grid(grid: pv.UnstructuredGrid, path: Path) -> None:
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetDataModeToBinary()
    writer.SetHeaderTypeToUInt64()
    writer.SetCompressorTypeToZLib()
    writer.SetCompressionLevel(1)
    # VTK's own file output crashes on a full disk, so it only makes the text.
    writer.WriteToOutputStringOn()
    if not writer.Write():
        raise FdqError(f"VTK could not encode {path}. Free some memory, or use fewer nodes.")
    with replacing(path) as scratch:
        scratch.write_bytes(writer.GetOutputString().encode())


def read_grid(path: Path) -> pv.UnstructuredGrid:
    head = read_start(path)
    if b"<VTKFile" not in head or b"UnstructuredGrid" not in head:
        raise FdqError(
            f"{path} is not a VTK unstructured grid. Give a .vtu file, such as save() writes."
        )
    if not _is_complete(path):
        raise FdqError(f"{path} is truncated. Copy it again, or solve and save again.")
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(os.fsencode(path) if os.name == "posix" else str(path))
    with _complaints() as log:
        reader.Update()
    if "ERROR" in log.GetOutput():
        raise FdqError(f"{path} is damaged. Copy it again, or solve and save again.")
    grid = pv.wrap(reader.GetOutput())
    if not grid.n_points:
        raise FdqError(f"{path} holds no points. Give a file with a result in it.")
    return grid


def read_start(path: Path, size: int = _PEEK) -> bytes:
    try:
        with path.open("rb") as file:
            head = file.read(size)
    except OSError as error:
        raise FdqError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if not head.strip():
        raise FdqError(f"{path} is empty. Copy it again, or solve and save again.")
    return head


def _is_complete(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, os.fstat(file.fileno()).st_size - _PEEK))
        return b"</VTKFile>" in file.read()


@contextmanager
def _complaints() -> Iterator[vtkStringOutputWindow]:
    """Collect what VTK would print, since it reports errors in no other way."""
    before, log = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(log)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield log
    finally:
        vtkOutputWindow.SetInstance(before)
        vtkLogger.SetStderrVerbosity(verbosity)
