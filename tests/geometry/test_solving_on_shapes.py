"""Diffusion with RBFDQ on shapes with holes, slits, thin walls and several pieces."""

import numpy as np
import pytest
import shapely
import trimesh

from fdqmodel import (
    RBFDQ,
    Box,
    Domain,
    Dt,
    FdqWarning,
    Interval,
    Model,
    RieszX,
    RieszY,
    RieszZ,
    discretize,
)

pytestmark = pytest.mark.usefixtures("unchecked")

ISLAND = shapely.Polygon([(0, 0), (2, 0.1), (1.8, 1.2), (1, 0.9), (0.1, 1.1)]) - shapely.Point(
    0.6, 0.5
).buffer(0.2)
WASHER = trimesh.creation.annulus(0.4, 1, 0.8, sections=24)


def diffusion(dim):
    return sum(riesz(1.6) for riesz in (RieszX, RieszY, RieszZ)[:dim])


def slowest_rate(shape, count, seed=0):
    domain = Domain.of(shape)
    found = discretize(diffusion(domain.dim), domain, RBFDQ(count, seed=seed))
    inner = ~found.is_boundary
    return -np.linalg.eigvals(found.matrix[np.ix_(inner, inner)]).real.max()


def solve_placed(dim, scale, offset):
    if dim == 2:
        shape = shapely.transform(ISLAND, lambda xy: xy * scale + offset)
    else:
        shape = trimesh.Trimesh(WASHER.vertices * scale + offset, WASHER.faces, process=False)
    equation = Dt() - 0.05 * scale**1.6 * diffusion(dim)
    model = Model(equation, shape, initial=lambda x: 1 + np.sin((x - offset) / scale), boundary=0)
    return model.solve(0.5, 10, method=RBFDQ(300))


@pytest.mark.parametrize("dim", [2, 3])
def test_the_answer_does_not_depend_on_scale_or_place(dim):
    plain = solve_placed(dim, 1, 0)
    assert 0.1 < plain.u.max() < 2
    probes = 0.99 * plain.points[~plain.is_boundary]
    for scale, offset in [(250, 5e6 + 0.3), (1e-7, 0)]:
        placed = solve_placed(dim, scale, offset)
        np.testing.assert_allclose(placed.u, plain.u, atol=1e-5)
        np.testing.assert_allclose(placed(probes * scale + offset), plain(probes), atol=1e-5)
        assert placed.integral() / scale**dim == pytest.approx(plain.integral(), rel=1e-5)


@pytest.mark.parametrize("dim", [2, 3])
def test_separate_pieces_do_not_influence_each_other(dim):
    if dim == 2:
        shape = shapely.box(-1, 0, -0.001, 1) | shapely.box(0.001, 0, 1, 1)
    else:
        left, right = ([[x, 0, 0], [x + 1, 1, 1]] for x in (-1.001, 0.001))
        shape = trimesh.creation.box(bounds=left) + trimesh.creation.box(bounds=right)
    model = Model(-diffusion(dim), shape, boundary=lambda x: 1.0 * (x < 0))
    result = model.solve(method=RBFDQ(400))
    is_left = result.points[:, 0] < 0
    np.testing.assert_allclose(result.u, is_left, atol=1e-6)
    np.testing.assert_allclose(result(np.full(dim, 0.5)), 0)


@pytest.mark.parametrize(
    ("shape", "in_hole", "on_walls"),
    [
        (ISLAND, [(0.6, 0.5), (1, 1)], [(0.8, 0.5), (1, 0.05), (0, 0)]),
        (WASHER, [(0, 0, 0), (0.39, 0, 0.4)], [(0.4, 0, 0.1), (0.7, 0.1, 0.4), (1, 0, -0.4)]),
    ],
)
def test_values_are_nan_in_a_hole_and_numbers_on_its_wall(shape, in_hole, on_walls):
    model = Model(-diffusion(len(in_hole[0])), shape, boundary=lambda x: 2.0 + 0 * x)
    result = model.solve(method=RBFDQ(300))
    assert np.isnan(result(in_hole)).all()
    np.testing.assert_allclose(result(on_walls), 2, atol=1e-6)


def test_solving_warns_of_a_hole_that_the_nodes_miss():
    model = Model(-diffusion(2), ISLAND - shapely.Point(1.5, 0.5).buffer(0.003), boundary=0)
    with pytest.warns(FdqWarning, match="too few for this shape"):
        model.solve(method=RBFDQ(100))


def leak(width, count):
    shape = shapely.box(-1, 0, 1, 1) - shapely.box(-width / 2, 0.02, width / 2, 2)
    model = Model(-diffusion(2), shape, source=lambda x: 1.0 * (x < 0), boundary=0)
    result = model.solve(method=RBFDQ(count))
    return np.abs(result.u[result.points[:, 0] > 0]).max() / result.u.max()


def test_a_slit_leaks_little_and_a_narrow_one_is_warned_of():
    assert leak(0.1, 600) < 0.01
    with pytest.warns(FdqWarning, match="about 0.01 wide"):
        assert leak(0.01, 600) < 0.015


def test_a_slit_in_a_solid_is_warned_of():
    profile = [(0.4, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 0.51), (1, 0.51), (1, 1), (0.4, 1)]
    solid = trimesh.creation.revolve([*profile, profile[0]], sections=16)
    with pytest.warns(FdqWarning, match="leaks across"):
        discretize(RieszX(1.6), solid, RBFDQ(500))


def test_a_thin_plate_decays_like_its_cross_section():
    # Only the short paths matter, and a fine line of nodes gives their rate.
    line = discretize(RieszX(1.6), Interval(0, 0.05), RBFDQ(60))
    rate = -np.linalg.eigvals(line.matrix[1:-1, 1:-1]).real.max()
    assert slowest_rate(Box((0, 0, 0), (1, 1, 0.05)), 700) == pytest.approx(rate, rel=0.2)


def test_the_rim_of_a_plate_does_not_bend_the_profile_across_it():
    profile = [(0, 0), (0.9, 0), (1, 0.03), (1, 0.07), (0.9, 0.1), (0, 0.1)]
    plate = trimesh.creation.revolve(profile, sections=24)
    line = Model(-RieszX(1.6), Interval(0, 0.1), source=1, boundary=0).solve(method=RBFDQ(60))
    result = Model(-diffusion(3), plate, source=1, boundary=0).solve(method=RBFDQ(700))
    np.testing.assert_allclose(result([(0.2, 0.1, 0.05)]), line([0.05]), rtol=0.2)


def test_a_wall_far_thinner_than_the_spacing_is_warned_of_and_still_decays():
    tube = trimesh.creation.annulus(0.9, 1, 12, sections=24)
    with pytest.warns(FdqWarning, match="thick on average"):
        assert slowest_rate(tube, 600) > 0


@pytest.mark.parametrize("seed", range(3))
def test_small_pieces_have_no_growing_modes(seed):
    rng = np.random.default_rng(seed)
    ponds = [
        shapely.MultiPoint(rng.random((9, 2)) + np.array([2 * k, 0])).convex_hull for k in range(12)
    ]
    assert slowest_rate(shapely.MultiPolygon(ponds), 260, seed) > 5


@pytest.mark.parametrize("seed", range(2))
def test_lumps_far_apart_have_no_growing_modes(seed):
    lump = trimesh.creation.icosahedron()
    lumps = lump + lump.copy().apply_translation((9, 1, 2))
    assert slowest_rate(lumps, 400, seed) == pytest.approx(slowest_rate(lump, 200), rel=0.15)
