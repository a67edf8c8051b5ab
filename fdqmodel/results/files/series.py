"""A time series: a .pvd index, and a folder of .vtu frames beside it."""

from __future__ import annotations

import re
import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pyvista as pv

from fdqmodel.errors import FdqError
from fdqmodel.results.files.vtu import read_grid, read_start, write_grid
from fdqmodel.support.atomic import replacing
from fdqmodel.support.progress import track

_LARGEST_INDEX = 64 * 10**6
_OUR_FRAME = re.compile(r"[0-9a-f]{8}_\d+\.vtu")


class Frames(Sequence[pv.UnstructuredGrid]):
    """The grids of a series, each made when it is asked for."""

    def __init__(self, times: Sequence[float], make: Callable[[int], pv.UnstructuredGrid]) -> None:
        self.times = list(times)
        self._make = make

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return self.chosen(chosen)
        return self._make(chosen)

    def chosen(self, numbers: Sequence[int]) -> Frames:
        return Frames([self.times[n] for n in numbers], lambda frame: self._make(numbers[frame]))


def write_series(frames: Frames, path: Path) -> None:
    """New frames get new names and the index changes last, so old and new never mix."""
    path = path.resolve()
    # The index is XML, which cannot hold every byte that a file's name can.
    stem = "".join(letter if letter.isprintable() else "_" for letter in path.stem)
    folder, token = path.with_name(f"{stem}_frames"), secrets.token_hex(4)
    files = [folder / f"{token}_{index:04}.vtu" for index in range(len(frames))]
    earlier: list[Path] = []
    with suppress(FdqError):
        earlier = [file for _, file in _entries(path)]

    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for time, file in zip(frames.times, files, strict=True):
        name = f"{folder.name}/{file.name}"
        ElementTree.SubElement(collection, "DataSet", timestep=repr(float(time)), file=name)
    ElementTree.indent(root)
    try:
        for index in track(range(len(frames)), "Saving", len(frames)):
            write_grid(frames[index], files[index])
        with replacing(path) as scratch:
            scratch.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))
    except BaseException:
        _remove(files, folder)
        raise
    _remove(earlier, folder)


def read_series(path: Path) -> Frames:
    entries = _entries(path)
    for _, file in entries:
        if not file.is_file():
            raise FdqError(
                f"{path} lists the frame {file}, which is missing. "
                "Keep the .pvd file and its folder of frames together."
            )

    instants = [(time, [file for _, file in own]) for time, own in groupby(entries, itemgetter(0))]

    def frame(index: int) -> pv.UnstructuredGrid:
        time, files = instants[index]
        grid, *others = map(read_grid, files)
        if others:  # the parts of one data set
            grid = pv.merge([grid, *others], merge_points=False)
        grid.field_data["TimeValue"] = [time]
        return grid

    return Frames([time for time, _ in instants], frame)


def _entries(path: Path) -> list[tuple[float, Path]]:
    text = read_start(path, _LARGEST_INDEX)
    folder = path.resolve().parent
    try:
        entries = sorted(
            (float(entry.get("timestep", 0)), folder / entry.attrib["file"])
            for entry in ElementTree.fromstring(text).iterfind("Collection/DataSet")
        )
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise FdqError(
            f"{path} is truncated, or is not a .pvd series ({error}). Save the result again."
        ) from error
    if not entries:
        raise FdqError(f"{path} lists no frames. Give a .pvd file such as save() writes.")
    return entries


def _remove(files: list[Path], folder: Path) -> None:
    """Delete those of `files` that are frames of ours in `folder`, and nothing else."""
    for file in files:
        if file.parent == folder and _OUR_FRAME.fullmatch(file.name):
            with suppress(OSError):
                file.unlink()
    with suppress(OSError):
        folder.rmdir()
