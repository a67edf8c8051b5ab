import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import j0

from fdqmodel import (
    Ball,
    Box,
    Domain,
    Dt,
    Dx,
    Dy,
    Ellipsoid,
    FdqError,
    FdqWarning,
    Identity,
    Interval,
    Laplacian,
    LeftX,
    LeftY,
    LineDQ,
    Model,
    RieszX,
    RieszY,
    RieszZ,
    RightX,
    RightY,
    discretize,
)
from fdqmodel.discrete import implicit
from fdqmodel.support.switches import leaving_out

pytestmark = pytest.mark.usefixtures("unchecked")

DISC = Ball((0, 0), 1)
RIESZ = RieszX(1.6) + RieszY(1.6)
L_SHAPE = shapely.Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])
HOLED = shapely.Point(0, 0).buffer(1).difference(shapely.Point(0.2, 0.1).buffer(0.35))
SLIT = shapely.box(-1, 0, 1, 1).difference(shapely.box(0.011, 0.1, 0.012, 1))


def dense(operator, domain, method):
    dq = discretize(operator, domain, method)
    inner = ~dq.is_boundary
    columns = sparse.eye_array(len(inner)).tocsc()[:, inner].toarray()
    return dq, (dq.matrix @ columns)[inner]


@settings(max_examples=60)
@given(
    alpha=st.floats(1.1, 2),
    beta=st.floats(1.1, 2),
    share=st.sampled_from([0, 0.5, 1]) | st.floats(0, 1),
    kind=st.sampled_from(["flux", "caputo"]),
    speed=st.just(0) | st.floats(-20, 20),
    seed=st.integers(0, 10**6),
)
def test_no_mode_grows_on_random_shapes(alpha, beta, share, kind, speed, seed):
    if kind == "caputo":
        alpha, beta = max(alpha, 1.2 if share in (0, 0.5, 1) else 1.5), max(beta, 1.2)
    angles = np.linspace(0, 2 * np.pi, 9)[:-1]
    radii = np.random.default_rng(seed).uniform(0.4, 1, 8)
    star = shapely.Polygon(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))
    operator = share * LeftX(alpha, kind) + (1 - share) * RightX(alpha, kind) + RieszY(beta, kind)
    _, matrix = dense(operator + speed * Dx(), star, LineDQ(250))
    assert np.linalg.eigvals(matrix).real.max() < 0


@pytest.mark.parametrize(
    ("operator", "domain"),
    [
        (RieszX(1.3) + LeftY(1.8) - Dx(), HOLED),
        (RIESZ - 0.3 * Dy(), Box((0, 0), (2, 1))),
        ((lambda x: 1 + x * x) * RightY(1.5, "caputo"), DISC),
        (Laplacian(), L_SHAPE),
        (RIESZ + RieszZ(1.2), Ellipsoid((0, 0, 0), (1, 2, 1))),
    ],
)
def test_every_solver_gives_the_solution_of_the_matrix(operator, domain):
    dq, matrix = dense(operator, domain, LineDQ(1500))
    wall = np.where(dq.is_boundary, np.cos(dq.points[:, 0]), 0)
    expected = np.linalg.solve(matrix, -1 - (dq.matrix @ wall)[~dq.is_boundary])
    result = Model(-operator, domain, source=1, boundary=lambda x: np.cos(x)).solve(nodes=1500)
    np.testing.assert_allclose(result.u[~dq.is_boundary], expected, atol=1e-8)


@pytest.mark.parametrize(
    ("operator", "domain"),
    [(RIESZ, DISC), (RieszX(1.2) + RieszY(1.9), HOLED), (RIESZ + RieszZ(1.6), Ball((0, 0, 0), 1))],
)
def test_iterations_do_not_grow_with_the_size(operator, domain):
    model = Model(-operator, domain, source=lambda x: np.exp(x), boundary=0)
    for count in (5000, 80_000):
        assert 0 < model.solve(nodes=count).settings["iterations"] < 30


def test_strong_rotation_falls_back_to_a_direct_solve():
    swirl = -1e-4 * Laplacian() - (lambda y: y) * Dx() + (lambda x: x) * Dy()
    with leaving_out():
        result = Model(swirl, DISC, source=4e-4, boundary=0).solve()
    np.testing.assert_allclose(result.u, 1 - (result.points**2).sum(axis=1), atol=1e-8)


def test_helmholtz_falls_back_to_a_direct_solve():
    with leaving_out():
        result = Model(-Laplacian() - 400 * Identity(), DISC, source=1, boundary=0).solve()
    exact = (j0(20 * np.hypot(*result.points.T)) / j0(20) - 1) / 400
    assert np.abs(result.u - exact).max() < result.accuracy[0] < 0.02 * np.ptp(exact)


@pytest.mark.parametrize("time", [0, Dt()])
def test_fractional_terms_and_equal_steps_fall_back_too(time, monkeypatch):
    model = Model(time - RIESZ, DISC, source=1, boundary=0)
    settings = {"nodes": 2500} | ({"t_end": 1, "steps": 5} if time else {})
    iterated = model.solve(**settings)
    monkeypatch.setattr(implicit, "MOST_ITERATIONS", 3)
    np.testing.assert_allclose(model.solve(**settings).u, iterated.u, atol=1e-9)


def test_a_solve_that_does_not_converge_and_is_too_large_for_that_is_an_error(monkeypatch):
    monkeypatch.setattr(implicit, "MOST_ITERATIONS", 3)
    with pytest.raises(FdqError, match="did not converge"):
        Model(-RIESZ, DISC, source=1, boundary=0).solve(nodes=20_000)


@pytest.mark.parametrize(("scale", "shift"), [(1e-7, 0), (3e3, 5e6)])
def test_units_and_position_do_not_matter(scale, shift):
    def solved(scale, shift):
        shape = shapely.transform(HOLED, lambda points: scale * points + shift)
        model = Model(
            Dt() - scale**1.6 * RIESZ, shape, initial=1, boundary=lambda x: (x - shift) / scale
        )
        return model.solve(0.1, 10, method=LineDQ(4000)).u

    np.testing.assert_allclose(solved(scale, shift), solved(1, 0), atol=1e-7)


def test_nothing_crosses_between_close_pieces_or_a_slit():
    halves = shapely.box(-1, 0, 1, 1).difference(shapely.box(0.011, 0, 0.012, 1))
    for shape, leak in ((halves, 0), (SLIT, 5e-3)):
        result = Model(-RIESZ, shape, source=lambda x: x < 0.0115, boundary=0).solve(nodes=5000)
        x, y = result.points.T
        assert np.abs(result.u[(x > 0.0115) & (y > 0.3)]).max() <= leak * result.u.max()
        assert abs(result((0.014, 0.7))) <= (leak + 1e-6) * result.u.max()


@pytest.mark.parametrize(
    ("shape", "covered"),
    [
        (L_SHAPE, 1e-12),
        (HOLED, 3e-3),
        (SLIT, 1e-3),
        (Ball((0, 0, 0), 1), 0.02),
        (trimesh.creation.annulus(0.5, 1, 1), 0.02),
        (Box((0, 0, 0), (1, 2, 0.1)), 1e-12),
    ],
)
def test_cells_values_and_integrals_follow_the_domain(shape, covered):
    domain = Domain.of(shape)
    model = Model(Laplacian(), domain, exact=lambda x, y: np.exp(x) * np.cos(y))
    result = model.solve(method=LineDQ(6000))
    assert len(result.points) == pytest.approx(6000, rel=0.15)
    grid = result.to_pyvista()
    sizes = grid.compute_cell_sizes()["Area" if domain.dim == 2 else "Volume"]
    assert sizes.min() > 0
    assert sizes.sum() == pytest.approx(domain.measure, rel=covered)
    assert domain.contains(grid.cell_centers().points[:, : domain.dim]).all()
    assert domain.contains(result.points).all()

    np.testing.assert_allclose(result(result.points), result.u, atol=1e-9)
    probes = np.random.default_rng(0).uniform(*domain.bounds, (3000, domain.dim))
    inside = domain.contains(probes)
    on_wall = probes[inside]
    on_wall[:, 0] = domain.chords(on_wall, 0)[1]
    assert np.isnan(result(probes[~inside])).all()
    for points in (probes[inside], on_wall):
        expected = np.exp(points[:, 0]) * np.cos(points[:, 1])
        np.testing.assert_allclose(result(points), expected, atol=3e-3 if domain.dim == 3 else 5e-4)


def test_no_cell_crosses_a_slit_beyond_its_tip():
    grid = Model(Laplacian(), SLIT, boundary=0).solve(nodes=500).to_pyvista()
    for block in grid.cells_dict.values():
        x, y = grid.points[block].T[:2]
        assert not (
            (x.min(axis=0) < 0.0115) & (x.max(axis=0) > 0.0115) & (y.min(axis=0) > 0.1)
        ).any()


def test_the_default_method_is_recorded():
    def chosen(equation, **solve):
        return Model(equation, Interval(0, 1), boundary=0).solve(**solve).settings["method"]["name"]

    assert chosen(RieszX(1.5)) == chosen(RieszX(1.5), nodes=40) == "LineDQ"
    assert chosen(RieszX(1.5), nodes=np.linspace(0, 1, 9)) == "RBFDQ"
    assert chosen(LeftX(1.1, "caputo"), nodes=40) == "RBFDQ"


@pytest.mark.parametrize(
    ("equation", "method", "message"),
    [
        (LeftX(1.05, "caputo"), {}, "not stable.*RBFDQ"),
        (LeftX(1.3, "caputo") + 0.5 * RightX(1.3, "caputo"), {}, "not stable"),
        (LeftX(1.5) - 0.5 * RightX(1.5), {}, "differ in sign"),
        (RIESZ, {"nodes": 10**12}, "memory"),
        (RIESZ, {"spacing": 1e-9}, "memory"),
        (RIESZ, {"spacing": 0}, "greater than 0"),
        (RIESZ, {"nodes": 100, "spacing": 0.1}, "not both"),
        (RIESZ, {"nodes": [[0, 0]]}, "RBFDQ"),
    ],
)
def test_what_cannot_be_done_is_refused(equation, method, message):
    with pytest.raises(FdqError, match=message):
        Model(equation, DISC, boundary=0).solve(method=LineDQ(**method))


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (shapely.box(0, 0, 1, 1).difference(shapely.box(0.52, 0.52, 0.53, 0.53)), "misses a hole"),
        (shapely.box(0, 0, 1, 1).union(shapely.box(1.12, 0.52, 1.13, 0.53)), "1 of its 2 pieces"),
        (trimesh.creation.annulus(0.93, 1, 4), "thinner than"),
    ],
)
def test_a_feature_that_the_lattice_misses_gets_a_warning(shape, message):
    with pytest.warns(FdqWarning, match=message):
        Model(-RIESZ, shape, boundary=0).solve(method=LineDQ(spacing=0.1))
