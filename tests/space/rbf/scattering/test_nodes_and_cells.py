import math

import numpy as np
import pytest
import shapely
import trimesh
from scipy.spatial import KDTree

from fdqmodel.errors import FdqError, FdqWarning
from fdqmodel.geometry import Ball, Box, Domain, Ellipsoid, Interval, on_boundary
from fdqmodel.space.rbf.scattering.cells import simplices
from fdqmodel.space.rbf.scattering.nodes import scatter_nodes

SQUARE = Box((0, 0), (1, 1))
TETRAHEDRON = trimesh.convex.convex_hull(np.vstack([np.zeros(3), np.eye(3)]))
WASHER = trimesh.creation.annulus(0.4, 1, 0.6, sections=48)
ISLAND = shapely.box(0, 0, 2, 1) - shapely.Point(0.5, 0.5).buffer(0.2)
SLIT = shapely.box(0, 0, 1, 1) - shapely.box(0.5, 0.3, 0.503, 2) | shapely.box(1.01, 0, 1.5, 1)


def nearest_distances(points):
    return KDTree(points).query(points, 2)[0][:, 1]


def volumes(points, cells):
    sides = points[cells[:, 1:]] - points[cells[:, :1]]
    return np.linalg.det(sides) / math.factorial(points.shape[1])


@pytest.mark.parametrize(
    ("shape", "count", "least_interior", "coverage"),
    [
        (Interval(0, 2), 9, 7, 1),
        (SQUARE, 12, 4, 1),
        (SQUARE, 1000, 850, 1),
        (Ellipsoid((0, 0), (1, 0.5)), 35, 12, 0.97),
        (ISLAND, 400, 280, 0.99),
        (Ball((0, 0, 0), 1), 74, 12, 0.85),
        (Box((0, 0, 0), (1, 1, 2)), 500, 180, 1),
        (TETRAHEDRON, 91, 6, 1),
        (WASHER, 800, 200, 0.97),
    ],
)
def test_nodes_are_even_and_cells_cover(shape, count, least_interior, coverage):
    domain = Domain.of(shape)
    points, is_boundary = scatter_nodes(domain, count, 0)
    assert points.shape == (count, domain.dim)
    assert domain.contains(points).all()
    np.testing.assert_array_equal(on_boundary(domain, points), is_boundary)
    assert (~is_boundary).sum() >= least_interior
    gaps = nearest_distances(points)
    assert gaps.max() < 2 * gaps.min()
    cells = simplices(domain, points, is_boundary)
    assert len(np.unique(cells)) == count
    assert volumes(points, cells).min() > 0
    assert volumes(points, cells).sum() / domain.measure == pytest.approx(1, 1 - coverage + 1e-9)


def test_corners_are_nodes_and_walls_are_kept_clear():
    outline = shapely.Polygon([(0, 0), (2, 0), (2, 0.7), (0.9, 0.8), (1, 2), (0, 1.7)])
    points, is_boundary = scatter_nodes(Domain.of(outline), 300, 1)
    assert KDTree(points).query(outline.exterior.coords)[0].max() < 1e-12
    clearance = shapely.distance(outline.boundary, shapely.points(points[~is_boundary]))
    assert clearance.min() > 0.5 * np.median(nearest_distances(points))


def test_a_cone_keeps_its_apex():
    points, _ = scatter_nodes(Domain.of(trimesh.creation.cone(1, 2)), 300, 0)
    assert KDTree(points).query([0, 0, 2])[0] < 1e-12


def test_a_ragged_outline_gets_no_more_nodes_than_a_smooth_one():
    angles = np.linspace(0, 2 * np.pi, 3000, endpoint=False)
    radii = 1 + np.random.default_rng(0).uniform(-0.005, 0.005, 3000)
    outline = shapely.Polygon(np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]))
    points, is_boundary = scatter_nodes(Domain.of(outline), 300, 0)
    assert is_boundary.sum() < 1.2 * scatter_nodes(Ball((0, 0), 1), 300, 0)[1].sum()
    assert np.ptp(nearest_distances(points)) < 0.07


def test_a_thin_plate_has_nodes_on_its_midplane():
    points, is_boundary = scatter_nodes(Box((0, 0, 0), (1, 1, 0.01)), 500, 0)
    assert (~is_boundary).sum() > 100
    np.testing.assert_allclose(points[~is_boundary, 2], 0.005, atol=0.0015)


@pytest.mark.parametrize(("scale", "offset"), [(1e-7, 0), (37.3, 5e6)])
@pytest.mark.parametrize(
    "build",
    [
        lambda move: Box(move(np.zeros(2)), move(np.ones(2))),
        lambda move: Box(move(np.zeros(3)), move(np.ones(3))),
        lambda move: Ellipsoid(move(np.zeros(2)), move(np.array([2, 1])) - move(0)),
        lambda move: Ball(move(np.zeros(3)), move(1) - move(0)),
        lambda move: Domain.of(shapely.transform(ISLAND, move)),
        lambda move: Domain.of(trimesh.Trimesh(move(WASHER.vertices), WASHER.faces, process=False)),
    ],
)
def test_nodes_move_with_the_shape(build, scale, offset):
    points, _ = scatter_nodes(build(lambda x: x), 300, 0)
    moved, _ = scatter_nodes(build(lambda x: x * scale + offset), 300, 0)
    np.testing.assert_allclose((moved - offset) / scale, points, atol=1e-7)


def test_too_few_nodes():
    with pytest.raises(FdqError, match="more nodes"):
        scatter_nodes(Box((0, 0, 0), (1, 1, 1)), 3, 0)
    with pytest.warns(FdqWarning, match="misses 1 of its holes"):
        scatter_nodes(Domain.of(ISLAND - shapely.Point(1.5, 0.5).buffer(0.003)), 100, 0)
    with pytest.warns(FdqWarning, match="1 of its 2 pieces"):
        scatter_nodes(Domain.of(ISLAND | shapely.box(3, 0, 3.01, 0.01)), 100, 0)


@pytest.mark.parametrize("seed", range(3))
def test_triangles_tile_a_slit_polygon_exactly(seed):
    outline = shapely.affinity.rotate(SLIT, 25 * seed)
    domain = Domain.of(outline)
    points, is_boundary = scatter_nodes(domain, 300, seed)
    cells = simplices(domain, points, is_boundary)
    assert volumes(points, cells).sum() == pytest.approx(outline.area)
    assert (shapely.union_all(shapely.polygons(points[cells])) ^ outline).area < 1e-9


@pytest.mark.parametrize("shape", [Box((0, 0, 0), (1, 1, 1)), shapely.box(0, 0, 1, 1)])
def test_cells_on_a_uniform_grid(shape):
    domain = Domain.of(shape)
    points = np.indices([7] * domain.dim).reshape(domain.dim, -1).T / 6
    sizes = volumes(points, simplices(domain, points, on_boundary(domain, points)))
    assert sizes.min() > 1e-4
    assert sizes.sum() == pytest.approx(1)


def test_no_tetrahedron_bridges_a_slit():
    profile = [(0.4, 0), (1, 0), (1, 0.5), (0.6, 0.5), (0.6, 0.51), (1, 0.51), (1, 1), (0.4, 1)]
    domain = Domain.of(trimesh.creation.revolve([*profile, profile[0]], sections=40))
    points, is_boundary = scatter_nodes(domain, 1200, 0)
    corners = points[simplices(domain, points, is_boundary)]
    beyond_root = (np.linalg.norm(corners[..., :2], axis=2) > 0.65).all(axis=1)
    bridges = (corners[..., 2].min(axis=1) < 0.505) & (corners[..., 2].max(axis=1) > 0.505)
    assert not (beyond_root & bridges).any()


@pytest.mark.parametrize("tilt", [0, 0.7])
def test_tetrahedra_fill_both_banks_of_a_slit(tilt):
    profile = [(0, 0), (1, 0), (1, 0.5), (0.3, 0.5), (0.3, 0.501), (1, 0.501), (1, 1), (0, 1)]
    turn = trimesh.transformations.rotation_matrix(tilt, (1, 2, 0))
    domain = Domain.of(trimesh.creation.revolve(profile, sections=6).apply_transform(turn))
    points, is_boundary = scatter_nodes(domain, 700, 0)
    cells = simplices(domain, points, is_boundary)
    assert len(np.unique(cells)) == 700
    assert 0.96 < volumes(points, cells).sum() / domain.measure < 1.005
    corners = (points @ turn[:3, :3])[cells]
    low, high = corners[:, :, None], corners[:, None]
    low, high = np.broadcast_arrays(low, high)
    rises = (low[..., 2] < 0.5005) & (high[..., 2] > 0.5005)
    low, high = low[rises], high[rises]
    passes = low + (high - low) * ((0.5005 - low[:, 2]) / (high - low)[:, 2])[:, None]
    assert np.linalg.norm(passes[:, :2], axis=1).max() < 0.45


@pytest.mark.parametrize("count", range(5, 14))
def test_a_handful_of_nodes_keeps_the_corners_of_a_square(count):
    points, is_boundary = scatter_nodes(SQUARE, count, 0)
    assert len(points) == count
    assert nearest_distances(points).min() > 0.1
    assert volumes(points, simplices(SQUARE, points, is_boundary)).sum() == pytest.approx(1)
