"""Shapes from files. Each reader is given the file's bytes, so none can open anything else."""

import struct
import zlib
from collections.abc import Callable
from pathlib import Path
from xml.parsers.expat import ExpatError
from zipfile import BadZipFile

import numpy as np
import shapely

from fdqmodel.errors import FdqError
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.mending.surfaces import Surface
from fdqmodel.geometry.projection import Map
from fdqmodel.geometry.reading.glb import read_glb
from fdqmodel.geometry.reading.layers import (
    SHAPEFILE_PARTS,
    read_geopackage,
    read_shapefile,
    read_zipped_shapefile,
)
from fdqmodel.geometry.reading.maps import read_geojson, read_wkt
from fdqmodel.geometry.reading.meshes import read_obj, read_off, read_stl
from fdqmodel.geometry.reading.ply import read_ply
from fdqmodel.geometry.reading.table import read_csv
from fdqmodel.geometry.reading.threemf import read_3mf

_READERS: dict[str, Callable[[bytes], Surface | Map]] = {
    ".geojson": read_geojson,
    ".json": read_geojson,
    ".wkt": read_wkt,
    ".csv": read_csv,
    ".tsv": read_csv,
    ".gpkg": read_geopackage,
    ".zip": read_zipped_shapefile,
    ".stl": read_stl,
    ".obj": read_obj,
    ".ply": read_ply,
    ".off": read_off,
    ".glb": read_glb,
    ".3mf": read_3mf,
}
GEOMETRY_SUFFIXES = (".shp", *_READERS)

# What a reader runs into when the content is not laid out as its format says.
_MALFORMED = (
    ArithmeticError,
    AttributeError,
    BadZipFile,
    EOFError,
    ExpatError,
    LookupError,
    RuntimeError,
    TypeError,
    ValueError,
    shapely.errors.ShapelyError,
    struct.error,
    zlib.error,
)


def read_shape(path: Path) -> Surface | Map:
    suffix = path.suffix.lower()
    if suffix not in GEOMETRY_SUFFIXES:
        mend = f"Export the shape as one of {', '.join(GEOMETRY_SUFFIXES)}."
        raise FdqError(
            f"The suffix {suffix!r} is not that of a geometry file. "
            + ("Give the .shp file beside it." if suffix in SHAPEFILE_PARTS else mend)
        )
    if not (content := _content(path)).strip():
        raise FdqError("The file is empty. Export the shape again.")
    try:
        # Coordinates that are not finite are refused later, with their place.
        with np.errstate(invalid="ignore", over="ignore"):
            if suffix == ".shp":
                return read_shapefile(_beside(path) | {suffix: content})
            return _READERS[suffix](content)
    except _MALFORMED as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).strip()[:200]
        raise FdqError(
            f"The file is damaged, cut short or not {suffix[1:].upper()} ({cause}). Check its "
            "suffix, or export it again."
        ) from error


def _content(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise FdqError("There is no such file. Give the path of a file on this computer.")
        check_limit(path.stat().st_size, "bytes")
        return path.read_bytes()
    except OSError as error:
        raise FdqError(f"The file cannot be opened: {error.strerror}.") from error


def _beside(path: Path) -> dict[str, bytes]:
    """The other parts of a shapefile."""
    others = (path.with_suffix(each) for own in SHAPEFILE_PARTS[1:] for each in (own.upper(), own))
    return {other.suffix.lower(): _content(other) for other in others if other.is_file()}
