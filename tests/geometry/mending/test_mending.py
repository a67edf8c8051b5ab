import numpy as np
import pytest
import shapely
import trimesh

from fdqmodel import Domain, FdqError, FdqWarning
from fdqmodel.geometry import from_record, mends_of, to_record


def box(lower, upper, inward=False):
    mesh = trimesh.creation.box(bounds=[np.broadcast_to(lower, 3), np.broadcast_to(upper, 3)])
    return trimesh.Trimesh(mesh.vertices, mesh.faces[:, :: -1 if inward else 1], process=False)


def joined(*meshes):
    return trimesh.util.concatenate(meshes)


def soup(mesh):
    corners = mesh.triangles.reshape(-1, 3)
    return trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False)


SOLIDS = {
    "inside out": (box(0, 2, inward=True), 8, 1),
    "one of two inside out": (joined(box(0, 2), box(3, 4, inward=True)), 9, 2),
    "cavity": (joined(box(0, 3), box(1, 2, inward=True)), 26, 1),
    "cavity, all inside out": (joined(box(0, 3, inward=True), box(1, 2)), 26, 1),
    "body in a cavity": (joined(box(0, 5), box(1, 4, inward=True), box(2, 3)), 99, 2),
    "overlap": (joined(box(0, 2), box(1, 3)), 15, 1),
    "overlap and cavity": (joined(box(0, 4), box(1, 2, inward=True), box(3, 5)), 70, 1),
    "shared face": (joined(box(0, 1), box((1, 0, 0), (2, 1, 1))), 2, 1),
    "part of a face": (joined(box(0, 3), box((3, 1, 1), (4, 2, 2))), 28, 1),
    "shared edge": (joined(box(0, 1), box((1, 1, 0), (2, 2, 1))), 2, 2),
    "twice": (joined(box(0, 2), box(0, 2)), 8, 1),
    "eight cubes": (joined(*(box(c, np.add(c, 1)) for c in np.ndindex(2, 2, 2))), 8, 1),
}


@pytest.mark.parametrize("name", SOLIDS)
@pytest.mark.parametrize("form", [lambda mesh: mesh, soup], ids=["indexed", "soup"])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-7, 0), (10, 5e6)])
def test_solids_get_their_true_volume_and_pieces(name, form, scale, shift):
    mesh, volume, pieces = SOLIDS[name]
    moved = trimesh.Trimesh(mesh.vertices * scale + shift, mesh.faces, process=False)
    domain = Domain.of(form(moved))
    assert domain.measure / scale**3 == pytest.approx(volume)
    assert f"pieces={pieces}," in repr(domain)
    assert from_record(*to_record(domain)).measure == domain.measure


def test_a_path_runs_through_united_bodies():
    lo, hi = Domain.of(SOLIDS["overlap"][0]).chords([1.5, 1.5, 1.5], "x")
    assert (lo[0], hi[0]) == (0, 3)


def test_mixed_winding_and_narrow_seams_are_mended():
    mesh = soup(box(0, 2))
    vertices = mesh.vertices + np.random.default_rng(0).uniform(0, 1e-7, mesh.vertices.shape)
    faces = np.vstack([mesh.faces[:3, ::-1], mesh.faces[3:]])
    domain = Domain.of(trimesh.Trimesh(vertices, faces, process=False))
    assert domain.measure == pytest.approx(8)
    assert "turned over 3 faces" in str(mends_of(domain))


def test_a_body_within_a_body_is_not_silently_a_cavity():
    assert Domain.of(trimesh.Scene([box(0, 3), box(1, 2)])).measure == pytest.approx(27)
    with pytest.warns(FdqWarning, match="read as cavities"):
        assert Domain.of(joined(box(0, 3), box(1, 2))).measure == pytest.approx(26)


def test_a_hairline_gap_is_pointed_out():
    with pytest.warns(FdqWarning, match="Two walls near"):
        Domain.of(joined(box(0, 1), box((1 + 1e-7, 0, 0), (2, 1, 1))))


def test_polygons_are_mended_and_united():
    overlapping = shapely.MultiPolygon([shapely.box(0, 0, 2, 2), shapely.box(1, 1, 3, 3)])
    assert Domain.of(overlapping).measure == pytest.approx(7)
    keyhole = shapely.Polygon([(0, 0), (2, 0), (1, 1), (3, 1), (2, 0), (4, 0), (4, 4), (0, 4)])
    assert Domain.of(keyhole).measure == pytest.approx(15)
    domain = Domain.of(shapely.Polygon([(0, 0, 1), (0, 2, 1), (0, 2, 1), (2, 0, 5)]))
    assert domain.measure == pytest.approx(2)
    assert mends_of(domain) == ("dropped the Z coordinates", "dropped 1 repeated points")
    with pytest.warns(FdqWarning, match="inner ring"):
        Domain.of(shapely.MultiPolygon([shapely.box(0, 0, 3, 3), shapely.box(1, 1, 2, 2)]))


def pierced_ball():
    ball = trimesh.creation.icosphere(2)
    ball.vertices[ball.vertices[:, 2] > 0.8, 2] = -2
    return ball


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        (shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), r"crosses.*\[1 1\]"),
        (shapely.Polygon([(0, 0), (1, 1), (2, 2)]), "zero area"),
        (shapely.Polygon([(0, 0), (4, 0), (2e19, 1e18)]), "zero area"),
        (shapely.Polygon([(1, 1)] * 4), "zero area"),
        (shapely.Polygon(np.random.default_rng(0).random((20_000, 2))), "crosses"),
        (shapely.Polygon([(0, 0), (4, 0), (4, 4)] * 5000), "retraces"),
        (shapely.Polygon([(0, 0), (1, np.inf), (2, 2)]), "Vertex 1 .*finite"),
        (shapely.Polygon([(0, 0), (1, 1e300), (2, 2)]), "Vertex 1 .*within"),
        (trimesh.Trimesh(box(0, 1).vertices, box(0, 1).faces[1:]), r"3 edges, such as from \("),
        (joined(box(0, 2), box(1, 3, inward=True)), "meant as a cut"),
        (pierced_ball(), "passes through itself near"),
    ],
)
def test_refusals_name_cause_and_place(shape, cause):
    with pytest.raises(FdqError, match=cause):
        Domain.of(shape)
