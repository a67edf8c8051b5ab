"""ESRI shapefiles and GeoPackages, through pyogrio.

GDAL picks its driver by the content, and some drivers follow links. So it sees only copies, in a
folder of their own, that begin as these formats do.
"""

from __future__ import annotations

import io
import tempfile
import warnings
from pathlib import Path, PurePosixPath
from zipfile import ZipFile

import shapely

from fdqmodel.errors import FdqError
from fdqmodel.geometry.limits import check_limit
from fdqmodel.geometry.projection import Map, gis

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj")
_STARTS = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0"}
_CHOOSE = (
    "Read the one you mean with geopandas.read_file(..., layer=...), and pass it to Domain.of."
)


def read_geopackage(content: bytes) -> Map:
    return _read(".gpkg", {".gpkg": content})


def read_shapefile(parts: dict[str, bytes]) -> Map:
    """`parts` has the content for each suffix."""
    if ".shx" not in parts:
        raise FdqError(
            "The shapefile's .shx is missing. Keep its .shp, .shx, .dbf and .prj together."
        )
    # GDAL would leave out the shapes that are cut off.
    if any(2 * int.from_bytes(parts[each][24:28]) > len(parts[each]) for each in (".shp", ".shx")):
        raise ValueError("it is shorter than its header says")
    return _read(".shp", parts)


def read_zipped_shapefile(content: bytes) -> Map:
    with ZipFile(io.BytesIO(content)) as archive:
        members = {PurePosixPath(each.filename.lower()): each for each in archive.infolist()}
        # macOS adds a hidden twin of every file.
        mains = [n for n in members if n.suffix == ".shp" and not n.name.startswith("._")]
        if not mains:
            raise FdqError("The archive holds no .shp file. Unpack it, and load the geometry file.")
        if len(mains) > 1:
            raise FdqError(f"The archive holds the layers {[n.stem for n in mains[:9]]}. {_CHOOSE}")
        own = {s: members[n] for s in SHAPEFILE_PARTS if (n := mains[0].with_suffix(s)) in members}
        check_limit(sum(member.file_size for member in own.values()), "bytes")
        parts = {}
        for suffix, member in own.items():
            with archive.open(member) as file:
                parts[suffix] = file.read(member.file_size)
    return read_shapefile(parts)


def _read(suffix: str, parts: dict[str, bytes]) -> Map:
    pyogrio = gis("pyogrio")
    if not parts[suffix].startswith(_STARTS[suffix]):
        raise ValueError("it does not begin as one")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of heights and measures, which are of no use
        for own, content in parts.items():
            Path(folder, "map" + own).write_bytes(content)
        path = str(Path(folder, "map" + suffix))
        layers = {name: kind for name, kind in pyogrio.list_layers(path) if kind}
        names = [
            name for name, kind in layers.items() if "Point" not in kind and "Line" not in kind
        ]
        if len(names) != 1:
            mend = _CHOOSE if names else "Give a layer of polygons."
            raise FdqError(f"The file has the layers {layers}. {mend}")
        notes, _, blobs, _ = pyogrio.raw.read(path, layer=names[0], columns=[])
    shapes = shapely.from_wkb(blobs[blobs != None], on_invalid="fix")  # noqa: E711
    check_limit(int(shapely.get_num_coordinates(shapes).sum()), "outline vertices")
    is_declared = notes["crs"] and not notes["crs"].startswith(("LOCAL_CS", "ENGCRS"))
    return Map(shapely.GeometryCollection(list(shapes)), notes["crs"] if is_declared else None)
