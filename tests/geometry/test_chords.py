"""Chords against slow computations that share nothing with the library's."""

from fractions import Fraction
from itertools import pairwise, product

import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fdqmodel.geometry import Ball, Box, Domain, Ellipsoid, line_chords, on_boundary

seeded = settings(max_examples=30, derandomize=True, deadline=None, database=None)
placements = st.sampled_from([(1.0, 0.0), (1e-7, 0.0), (0.3, 5e6 + 0.1), (1e5 / 3, -7.7)])
# The six tetrahedra that fill a cube and meet their neighbours face to face.
KUHN = [
    np.cumsum([[0, 0, 0], *np.eye(3, dtype=int)[list(order)]], axis=0)
    for order in product(range(3), repeat=3)
    if len(set(order)) == 3
]


def union_of(intervals):
    merged = []
    for lo, hi in sorted(intervals):
        if merged and lo <= merged[-1][1] + 1e-9:
            merged[-1][1] = max(merged[-1][1], hi)
        else:
            merged.append([lo, hi])
    return merged


def check(domain, points, axis, spans_by_point, scale, offset):
    placed = points * scale + offset
    expected = np.full((len(points), 2), np.nan)
    for row, spans in enumerate(spans_by_point):
        for lo, hi in spans:
            if lo - 1e-9 <= points[row, axis] <= hi + 1e-9:
                expected[row] = lo, hi
    found = (np.column_stack(domain.chords(placed, axis)) - offset) / scale
    np.testing.assert_allclose(found, expected, atol=1e-6)
    np.testing.assert_array_equal(domain.contains(placed), ~np.isnan(expected[:, 0]))
    line, *ends = line_chords(domain, axis, placed)
    listed = [(row, *span) for row, spans in enumerate(spans_by_point) for span in spans]
    found = np.column_stack([line, (np.column_stack(ends) - offset) / scale])
    np.testing.assert_allclose(found, np.reshape(listed, (-1, 3)), atol=1e-6)


def exact_polygon_spans(rings, point, axis):
    """Cut the line at every edge, then classify each stretch in rational arithmetic."""
    level = Fraction(point[1 - axis])
    cuts, along_walls = [], []
    for ring in rings:
        for a, b in pairwise([(Fraction(v[axis]), Fraction(v[1 - axis])) for v in ring]):
            if a[1] == b[1] == level:
                along_walls.append(sorted([a[0], b[0]]))
            elif min(a[1], b[1]) <= level <= max(a[1], b[1]):
                cut = a[0] + (b[0] - a[0]) * (level - a[1]) / (b[1] - a[1])
                along_walls.append([cut, cut])
                cuts += [cut] if min(a[1], b[1]) < level else []
    cuts.sort()
    spans = [*along_walls, *zip(cuts[::2], cuts[1::2], strict=True)]
    return union_of([float(lo), float(hi)] for lo, hi in spans)


@seeded
@given(st.integers(0, 10**6), st.integers(0, 1), placements)
def test_polygons_on_a_lattice(seed, axis, placement):
    rng = np.random.default_rng(seed)
    triangles = shapely.get_parts(
        shapely.delaunay_triangles(shapely.multipoints(rng.integers(0, 7, (25, 2))))
    )
    outline = shapely.union_all(triangles[rng.random(len(triangles)) < 0.65])
    placed = shapely.transform(outline, lambda xy: xy * placement[0] + placement[1])
    assume(placed.is_valid and not placed.is_empty)
    rings = [ring.coords for ring in shapely.get_rings(shapely.get_parts(outline))]
    points = np.vstack([rng.integers(-1, 14, (60, 2)) / 2, rng.uniform(0, 6, (10, 2))])
    domain = Domain.of(placed)
    spans = [exact_polygon_spans(rings, point, axis) for point in points]
    check(domain, points, axis, spans, *placement)
    inside = domain.contains(points * placement[0] + placement[1])
    distance = shapely.distance(outline.boundary, shapely.points(points))
    np.testing.assert_array_equal(inside, shapely.dwithin(outline, shapely.points(points), 1e-9))
    np.testing.assert_array_equal(
        on_boundary(domain, points * placement[0] + placement[1]), distance < 1e-9
    )


def surface_of(tetrahedra):
    vertices, index = np.unique(tetrahedra.reshape(-1, 3), axis=0, return_inverse=True)
    cells = index.reshape(-1, 4)
    inverted = np.linalg.det(tetrahedra[:, 1:] - tetrahedra[:, :1]) < 0
    cells[inverted] = cells[inverted][:, [1, 0, 2, 3]]
    faces = cells[:, [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]].reshape(-1, 3)
    _, first, uses = np.unique(np.sort(faces), axis=0, return_index=True, return_counts=True)
    return vertices, faces[first[uses == 1]]


def spans_through_tetrahedra(tetrahedra, point, axis):
    """Clip the line to each tetrahedron's four half-spaces, and unite what is left."""
    barycentric = np.linalg.inv(np.dstack([tetrahedra, np.ones((len(tetrahedra), 4))]))
    foot = np.append(point, 1)
    foot[axis] = 0
    start, rate = foot @ barycentric, barycentric[:, axis]
    parallel = np.abs(rate) < 1e-12
    limit = -start / np.where(parallel, 1, rate)
    lo = np.where(~parallel & (rate > 0), limit, -np.inf).max(axis=1)
    hi = np.where(~parallel & (rate < 0), limit, np.inf).min(axis=1)
    met = (lo <= hi + 1e-12) & ~(parallel & (start < -1e-12)).any(axis=1)
    return union_of(zip(lo[met], hi[met], strict=True))


@seeded
@given(st.integers(0, 10**6), st.integers(0, 2), placements, st.booleans())
def test_solids_made_of_random_tetrahedra(seed, axis, placement, sheared):
    rng = np.random.default_rng(seed)
    tetrahedra = np.array([t + cube for cube in product(range(3), repeat=3) for t in KUHN], float)
    tetrahedra = tetrahedra[rng.random(len(tetrahedra)) < rng.uniform(0.1, 0.9)]
    shear = np.array([[2, 1, 0], [0, 1, -1], [1, 0, 3]]) if sheared else np.eye(3)
    points = np.vstack([rng.integers(-1, 8, (120, 3)) / 2, rng.uniform(0, 3, (20, 3))]) @ shear
    tetrahedra = tetrahedra @ shear
    vertices, faces = surface_of(tetrahedra)
    mesh = trimesh.Trimesh(vertices * placement[0] + placement[1], faces, process=False)
    domain = Domain.of(mesh)
    spans = [spans_through_tetrahedra(tetrahedra, point, axis) for point in points]
    check(domain, points, axis, spans, *placement)
    volume = np.abs(np.linalg.det(tetrahedra[:, 1:] - tetrahedra[:, :1])).sum() / 6
    assert domain.measure / placement[0] ** 3 == pytest.approx(volume, rel=1e-6)


@pytest.mark.parametrize("axis", "xyz")
def test_long_thin_triangles(axis):
    domain = Domain.of(trimesh.creation.cylinder(radius=1, height=4, sections=2000))
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (3000, 3))
    half = 2 if axis == "z" else np.sqrt(1 - points[:, "yx".index(axis)] ** 2)
    lo, hi = domain.chords(points, axis)
    np.testing.assert_allclose(hi, half, atol=1e-5)
    np.testing.assert_allclose(lo, -half, atol=1e-5)


def test_ellipse_inside_tangent_and_outside():
    lo, hi = Ellipsoid((1, 0), (2, 1)).chords([(1, 0.6), (1, 1), (3, 0), (3, 1), (1e300, 0)], "x")
    np.testing.assert_allclose(lo, [-0.6, 1, -1, np.nan, np.nan])
    np.testing.assert_allclose(hi, [2.6, 1, 3, np.nan, np.nan])


def test_rounded_points_of_a_far_sphere_have_chords():
    directions = np.random.default_rng(0).normal(size=(2000, 3))
    directions[:50, 0] = 0
    points = 5e6 + directions / np.linalg.norm(directions, axis=1, keepdims=True)
    ball = Ball([5e6] * 3, 1)
    lo, hi = ball.chords(points, 0)
    assert on_boundary(ball, points).all()
    np.testing.assert_allclose(hi - lo, 2 * np.abs(points[:, 0] - 5e6), atol=1e-3)


def test_chords_of_a_box_end_exactly_on_its_walls():
    lo, hi = Box((0.1, 0.2), (0.7, 1.3)).chords([(0.1, 0.2), (0.3, 0.9)], "y")
    assert (lo.tolist(), hi.tolist()) == ([0.2, 0.2], [1.3, 1.3])


@seeded
@given(st.integers(0, 10**6), st.integers(0, 1), placements)
def test_star_polygons_off_the_lattice(seed, axis, placement):
    """Lines through every vertex, where no coordinate is a round number."""
    rng = np.random.default_rng(seed)
    angles = (np.arange(14) + rng.uniform(0.1, 0.9, 14)) * 2 * np.pi / 14
    shell = rng.uniform(1, 3, (14, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    outline = shapely.Polygon(shell, [0.25 * shell[::-1]])
    rings = [ring.coords for ring in shapely.get_rings(outline)]
    vertices = shapely.get_coordinates(outline)
    level_with_vertices = vertices.copy()
    level_with_vertices[:, axis] = rng.uniform(-3, 3, len(vertices))
    points = np.vstack([vertices, level_with_vertices, rng.uniform(-3, 3, (10, 2))])
    domain = Domain.of(shapely.transform(outline, lambda xy: xy * placement[0] + placement[1]))
    spans = [exact_polygon_spans(rings, point, axis) for point in points]
    check(domain, points, axis, spans, *placement)


@seeded
@given(st.integers(0, 10**6), st.integers(0, 2), placements)
def test_solids_off_the_lattice(seed, axis, placement):
    """Points at the vertices, on the edges and on the faces of irregular tetrahedra."""
    rng = np.random.default_rng(seed)
    lattice = np.array([t + cube for cube in product(range(2), repeat=3) for t in KUHN])
    moved = np.moveaxis(np.indices((3, 3, 3)), 0, -1) + rng.uniform(-0.15, 0.15, (3, 3, 3, 3))
    tetrahedra = moved[tuple(np.moveaxis(lattice[rng.random(len(lattice)) < 0.6], -1, 0))]
    vertices, faces = surface_of(tetrahedra)
    some = vertices[rng.choice(faces, 15)]
    points = np.vstack([vertices, some[:, :2].mean(axis=1), some.mean(axis=1)])
    scale, offset = placement
    domain = Domain.of(trimesh.Trimesh(vertices * scale + offset, faces, process=False))
    assert on_boundary(domain, points * scale + offset).all()
    points = np.vstack([points, rng.uniform(0, 2, (15, 3))])
    spans = [spans_through_tetrahedra(tetrahedra, point, axis) for point in points]
    check(domain, points, axis, spans, *placement)
