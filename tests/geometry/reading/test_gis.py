import json
import sys
import zipfile

import geopandas
import numpy as np
import pyproj
import pytest
import shapely

from fdqmodel import Box, Delta, Domain, Dt, FdqError, FdqWarning, Laplacian, Model, load

ISLAND = shapely.box(-87.2, 47.3, -87.0, 47.4)
LAKE = shapely.Polygon([(-88, 47), (-86, 47.1), (-86.5, 48), (-87.8, 47.9)]).difference(ISLAND)


def geodesic_area(shape):
    return pyproj.Geod(ellps="WGS84").geometry_area_perimeter(
        shapely.orient_polygons(shapely.segmentize(shape, 0.01))
    )[0]


def frame(shape=LAKE, crs=4326):
    return geopandas.GeoDataFrame({"name": ["a", "b"]}, geometry=[shape, None], crs=crs)


def saved(folder, suffix, table=None):
    table, path = frame() if table is None else table, folder / f"lake{suffix}"
    if suffix != ".zip":
        table.to_file(path)
        return path
    table.to_file(folder / "part.shp")
    with zipfile.ZipFile(path, "w") as archive:
        for part in folder.glob("part.*"):
            archive.write(part, f"data/{part.name.upper()}")
        archive.writestr("__MACOSX/data/._PART.SHP", "noise")
    return path


@pytest.mark.parametrize("suffix", [".shp", ".zip", ".gpkg", ".geojson"])
def test_a_map_in_degrees_warns_and_is_projected_as_the_warning_says(tmp_path, suffix):
    path = saved(tmp_path, suffix)
    with pytest.warns(FdqWarning, match='degrees.*crs="utm"'):
        assert Domain.load(path).measure == pytest.approx(LAKE.area)
    lake = Domain.load(path, crs="utm")
    assert lake.measure == pytest.approx(geodesic_area(LAKE), rel=1e-3)
    assert lake.contains(lake.project([(-87.5, 47.5), (-87.1, 47.35)])).tolist() == [True, False]


def test_a_point_on_the_central_meridian_has_its_known_place():
    assert Domain.of(LAKE, crs=32616).project((-87, 0)) == pytest.approx([500_000, 0], abs=1e-3)


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson"])
def test_a_projected_map_keeps_its_projection(tmp_path, suffix):
    lake = Domain.load(saved(tmp_path, suffix, frame().to_crs(32616)))
    assert lake.project((-87, 47.5))[0] == pytest.approx(500_000)


def test_web_mercator_warns_and_can_be_projected_anew():
    with pytest.warns(FdqWarning, match="Mercator"):
        Domain.of(frame().to_crs(3857))
    assert Domain.of(frame().to_crs(3857), "utm").measure == pytest.approx(
        Domain.of(frame().to_crs(32616)).measure
    )
    with pytest.warns(FdqWarning, match="distorts"):
        Domain.of(frame(), 3857)


@pytest.mark.parametrize(
    "shape",
    [
        shapely.box(150, -35, 151, -34),
        shapely.MultiPolygon(
            [shapely.box(179.5, -17, 180, -16), shapely.box(-180, -17, -179.5, -16)]
        ),
    ],
)
def test_the_south_and_the_date_line_get_their_zone(shape):
    domain = Domain.of(shape, crs="utm")
    assert domain.measure == pytest.approx(geodesic_area(shape), rel=3e-3)
    assert (domain.bounds > 0).all()


def test_objects_warn_only_if_they_say_that_they_are_in_degrees():
    class Pond:
        __geo_interface__ = LAKE.__geo_interface__

    for plain in (Pond(), frame(crs=None), frame(crs=None).geometry):
        assert Domain.of(plain).measure == pytest.approx(LAKE.area)
    for geographic in (frame(), frame(crs=7844).geometry, shapely.set_srid(LAKE, 4326)):
        with pytest.warns(FdqWarning, match="degrees"):
            Domain.of(geographic)


@pytest.mark.parametrize("has_pyproj", [True, False])
def test_degrees_are_told_whatever_their_code(tmp_path, monkeypatch, has_pyproj):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::7844"}}
    (tmp_path / "a.geojson").write_text(json.dumps(LAKE.__geo_interface__ | {"crs": crs}))
    if not has_pyproj:
        monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.warns(FdqWarning, match="degrees"):
        Domain.load(tmp_path / "a.geojson")


def test_an_empty_geometry_may_come_first(tmp_path):
    (tmp_path / "a.wkt").write_text(
        "POLYGON EMPTY\nPOINT Z EMPTY\nPOLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))"
    )
    assert Domain.load(tmp_path / "a.wkt").measure == 16


def test_the_projection_is_saved_with_a_result(tmp_path):
    lake = Domain.of(frame(), "utm")
    Model(-Laplacian(), lake, boundary=1).solve(nodes=800).save(tmp_path / "u.vtu")
    result = load(tmp_path / "u.vtu")
    assert result.domain.project((-87.5, 47.5)) == pytest.approx(lake.project((-87.5, 47.5)))


@pytest.mark.parametrize("package", ["pyogrio", "pyproj"])
def test_a_missing_extra_gives_the_install_line(tmp_path, monkeypatch, package):
    path = saved(tmp_path, ".shp")
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(FdqError, match=r'pip install "\.\[gis\]"'):
        Domain.load(path, crs="utm")


def test_nothing_that_a_file_names_is_opened(tmp_path):
    source = f"<SrcDataSource>{saved(tmp_path, '.shp')}</SrcDataSource>"
    link = f'<OGRVRTDataSource><OGRVRTLayer name="lake">{source}</OGRVRTLayer></OGRVRTDataSource>'
    (tmp_path / "link.gpkg").write_text(link)
    with pytest.raises(FdqError, match="not GPKG"):
        Domain.load(tmp_path / "link.gpkg")
    with pytest.raises(FdqError, match="another file"):
        Domain.of(frame(crs="+proj=longlat +ellps=WGS84 +nadgrids=shift.gsb"), "utm")


def test_several_layers_and_lost_parts_are_refused(tmp_path):
    path = saved(tmp_path, ".gpkg")
    frame(ISLAND).to_file(path, layer="islands")
    with pytest.raises(FdqError, match=r"islands.*layer="):
        Domain.load(path)
    path = saved(tmp_path, ".shp")
    with pytest.raises(FdqError, match=r"\.shp file beside"):
        Domain.load(path.with_suffix(".dbf"))
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(FdqError, match="cut short"):
        Domain.load(path)
    path.with_suffix(".shx").unlink()
    with pytest.raises(FdqError, match="shx is missing"):
        Domain.load(path)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: Domain.of(LAKE, 4326), "no projection"),
        (lambda: Domain.of(LAKE, "metres"), "unknown"),
        (lambda: Domain.of(shapely.box(0, 0, 900, 900), "utm"), "leave crs out"),
        (lambda: Domain.of(LAKE, "utm").project(np.array([47.5, -187.5])), "in that order"),
        (lambda: Box((0, 0), (1, 1)).project((0, 0)), "crs="),
    ],
)
def test_a_slip_is_refused(slip, message):
    with pytest.raises(FdqError, match=message):
        slip()


def test_slips_with_degrees_are_named():
    lake = Domain.of(frame(), crs="utm")
    model = Model(Dt() - 1e6 * Laplacian(), lake, source=1, boundary=0)
    wells = {"A": (-87.5, 47.5)}
    with pytest.raises(FdqError, match=r"degrees, use domain\.project"):
        model.solve(1, probes=wells)
    with pytest.raises(FdqError, match=r"degrees, use domain\.project"):
        Model(-Laplacian(), lake, source=Delta(wells["A"]), boundary=0)
    with pytest.warns(FdqWarning, match="longitude first"):
        lake.project((47.5, -87.5))
    with pytest.raises(FdqError, match=r"iloc\[\[0\]\]"):
        Domain.of(frame().iloc[0], crs="utm")
    result = model.solve(1, probes=lake.project(wells), nodes=300, check=False)
    assert result.probes["A"][-1] == pytest.approx(1, abs=1e-3)
    assert "EPSG:32616" in result._repr_html_()
