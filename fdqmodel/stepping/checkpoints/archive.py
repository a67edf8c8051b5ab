"""The checkpoint file: a JSON header and plain arrays in a zip archive, with no pickle."""

from __future__ import annotations

import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from fdqmodel.errors import FdqError
from fdqmodel.support.arrays import Array
from fdqmodel.support.atomic import replacing

FORMAT_VERSION = 3
_HEADER = "fdqmodel_checkpoint"


def write_archive(path: Path, header: dict[str, Any], arrays: dict[str, Array]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **header})
    members: dict[str, Any] = {_HEADER: np.frombuffer(text.encode(), np.uint8), **arrays}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **members)


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    """Every member's checksum is verified as it is read."""
    try:
        with path.open("rb") as file, zipfile.ZipFile(file) as archive:
            members = archive.infolist()
            # We never compress, so no member can be larger than the file.
            if sum(member.file_size for member in members) > os.fstat(file.fileno()).st_size:
                raise ValueError("it is compressed")
            arrays = {}
            for member in members:
                with archive.open(member) as stream:
                    name = member.filename.removesuffix(".npy")
                    arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
                    if stream.read(1):
                        raise ValueError("an array is longer than it says")
        header = json.loads(arrays.pop(_HEADER).tobytes())
        version = int(header["format_version"])
    except Exception as error:  # zipfile and NumPy fail in a dozen ways on damaged input
        raise damaged(path, error) from error
    if version > FORMAT_VERSION:
        raise FdqError(
            f"The checkpoint {path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade fdqmodel."
        )
    return header, arrays


def damaged(path: Path, error: Exception) -> FdqError:
    return FdqError(
        f"{path} is damaged, or is not a checkpoint ({error}). It was left as it is. "
        "Delete it to start again, or choose another path."
    )
